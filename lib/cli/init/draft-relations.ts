import { isUnique, type Catalog, type ForeignKey, type Table } from '../../api/catalog.js'
import type { RelationConfig } from '../../api/config.js'
import { groupBy } from '../../util/collections.js'
import { plural, wordsOf } from '../../util/words.js'
import type { Choice } from './choose-tables.js'
import type { DraftType } from './draft-types.js'
import { camel, nameable } from './naming.js'

/** The words that name a foreign key's relation: `support_rep_id` gives `support`, `rep`. */
export function referenceWords({ columns, referencedColumns }: ForeignKey): readonly string[] {
  // In a composite key, a column with the same name on both sides, such as the tenant, names nothing.
  const lastOwn = columns.findLastIndex((name, index) => name !== referencedColumns[index])
  const place = Math.max(0, lastOwn)
  const words = nameable(wordsOf(columns[place]!), 'column')
  const endings = ['id', 'uid', 'uuid', 'fk', referencedColumns[place]!.toLowerCase()]
  const hasEnding = words.length > 1 && endings.some((ending) => ending === words.at(-1))
  return hasEnding ? words.slice(0, -1) : words
}

/** The value for a setting that takes one column or a list of them. */
export function oneOrAll(names: readonly string[]): string | string[] {
  return names.length === 1 ? names[0]! : [...names]
}

/** Puts a foreign key's columns in the order of the parent's key, if that key is what it refers to. */
function inKeyOrder(key: ForeignKey, parent: DraftType): ForeignKey {
  const columns = parent.key.flatMap(
    (name) => key.columns[key.referencedColumns.indexOf(name)] ?? [],
  )
  const isToKey = columns.length === parent.key.length && columns.length === key.columns.length
  return isToKey ? { ...key, columns, referencedColumns: parent.key } : key
}

/** Adds both directions of each foreign key and junction table between the types. */
export function draftRelations(
  catalog: Catalog,
  types: readonly DraftType[],
  { junctions, whyWithheld, extensions }: Choice,
  isWanted: (child: DraftType, key: ForeignKey, parent: DraftType) => boolean,
  notes: string[],
): void {
  const byTable = new Map<Table | undefined, DraftType>(types.map((type) => [type.table, type]))
  const typeOf = (key: ForeignKey): DraftType | undefined => byTable.get(catalog.find(key.table))
  const links = types.flatMap((child) =>
    child.table.foreignKeys.flatMap((key) => {
      const parent = typeOf(key)
      if (!parent || key.columns.some((name) => whyWithheld(child.table, name))) return []
      if (!isWanted(child, key, parent)) return []
      const isNamedAlike =
        key.columns.length > 1 && key.columns.join() === key.referencedColumns.join()
      const words = isNamedAlike ? parent.words : referenceWords(key)
      return { child, parent, key: inKeyOrder(key, parent), words }
    }),
  )

  // To-one relations first, so that they get the short names where two relations compete.
  for (const { child, parent, key, words } of links) {
    const names = [words, parent.words, [...parent.words, 'by', ...wordsOf(key.columns.at(-1)!)]]
    addRelation(child, parent, false, names, {
      sourceField: oneOrAll(key.columns),
      ...referenced(parent, key),
    })
  }
  const linksFrom = groupBy(links, ({ child }) => child)
  for (const { child, parent, key, words } of links) {
    const isToMany = !isUnique(child.table, key.columns)
    const plain = isToMany ? plural(child.words) : child.words
    const qualified = [...plain, 'by', ...words]
    const isAmbiguous =
      child === parent || linksFrom.get(child)!.filter((link) => link.parent === parent).length > 1
    const names = isAmbiguous ? [qualified] : [plain, qualified]
    if (child === parent && camel(words) === 'parent') names.unshift(['children'])
    addRelation(parent, child, isToMany, names, {
      storageType: 'foreignKey',
      foreignKeyField: oneOrAll(key.columns),
      ...referenced(parent, key),
    })
  }

  for (const { table, sides, sorting } of junctions) {
    const [first, second] = sides.map((side) => junctionEnd(side, typeOf(side)))
    if (!first || !second) {
      notes.push(
        `Left out the junction table ${table.reference}: it does not link two types with keys`,
      )
      continue
    }
    for (const from of [first, second]) {
      const to = from === first ? second : first
      const [owner, target] = [from.type, to.type]
      const plain = plural(owner === target ? referenceWords(to.key) : target.words)
      const order =
        (from === second && extensions.askInit((rules) => rules.reverseOrderOf?.(table))) || sorting
      addRelation(owner, target, true, [plain, [...plain, 'via', ...wordsOf(table.name)]], {
        storageType: 'mmTable',
        mmTable: table.reference,
        mmSourceField: oneOrAll(from.key.columns),
        mmTargetField: oneOrAll(to.key.columns),
        ...referenced(owner, from.key, 'mmReferencedField'),
        ...referenced(target, to.key),
        ...(order !== undefined &&
          order !== extensions.conventions.junction?.sorting && { mmSortingField: order }),
      })
    }
  }
}

/** One side of a junction table. Undefined unless it leads to a type with a key. */
function junctionEnd(side: ForeignKey, type?: DraftType) {
  return type && type.key.length > 0 ? { type, key: inKeyOrder(side, type) } : undefined
}

/** Names the columns that a foreign key refers to, unless they are the parent's key. */
function referenced(
  parent: DraftType,
  { referencedColumns }: ForeignKey,
  setting: 'referencedField' | 'mmReferencedField' = 'referencedField',
): RelationConfig {
  return parent.key.join() === referencedColumns.join()
    ? {}
    : { [setting]: oneOrAll(referencedColumns) }
}

export function addRelation(
  owner: DraftType,
  target: DraftType,
  isToMany: boolean,
  names: (readonly string[])[],
  settings: RelationConfig,
): void {
  const name = owner.names.claim(names.map(camel), isToMany ? ['Connection'] : [])
  const withTarget = { targetType: target.targetName, ...settings }
  owner.relations.push({ name, target, isToMany, settings: withTarget })
}
