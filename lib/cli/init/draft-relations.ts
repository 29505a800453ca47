import { isUnique, type Catalog, type ForeignKey } from '../../api/catalog.js'
import type { RelationConfig } from '../../api/config.js'
import type { Choice } from './choose-tables.js'
import type { DraftType } from './draft-types.js'
import { camel, nameable, plural, wordsOf } from './naming.js'

/** What a reference column points to: `support_rep_id` gives `support`, `rep`. */
export function referenceWords({ columns, referencedColumns }: ForeignKey): readonly string[] {
  // Of several columns, those that have one name on both sides are a scope.
  const place = Math.max(
    0,
    columns.findLastIndex((name, index) => name !== referencedColumns[index]),
  )
  const words = nameable(wordsOf(columns[place]!), 'column')
  const endings = ['id', 'uid', 'uuid', 'fk', referencedColumns[place]!.toLowerCase()]
  return words.length > 1 && endings.includes(words.at(-1)!) ? words.slice(0, -1) : words
}

/** A setting that takes a column or a list. */
function oneOrAll(names: readonly string[]): string | string[] {
  return names.length === 1 ? names[0]! : [...names]
}

/** The same foreign key with its columns in the order of the key that it refers to, if it does. */
function inKeyOrder(key: ForeignKey, parent: DraftType | undefined): ForeignKey {
  const places = parent?.key.map((name) => key.referencedColumns.indexOf(name)) ?? []
  return places.length === key.columns.length && !places.includes(-1)
    ? {
        ...key,
        columns: places.map((place) => key.columns[place]!),
        referencedColumns: parent!.key,
      }
    : key
}

/** Adds both directions of each foreign key and junction table between the types. */
export function draftRelations(
  catalog: Catalog,
  types: readonly DraftType[],
  { junctions, whyWithheld, extensions }: Choice,
  isWanted: (child: DraftType, key: ForeignKey, parent: DraftType) => boolean,
  notes: string[],
): void {
  const typeOf = (key: ForeignKey): DraftType | undefined =>
    types.find(({ table }) => table === catalog.find(key.table))
  const links = types.flatMap((child) =>
    child.table.foreignKeys.flatMap((key) => {
      const parent = typeOf(key)
      if (!parent || key.columns.some((name) => whyWithheld(child.table, name))) return []
      if (!isWanted(child, key, parent)) return []
      const isNamedAlike =
        key.columns.length > 1 && key.columns.join() === key.referencedColumns.join()
      return {
        child,
        parent,
        key: inKeyOrder(key, parent),
        words: isNamedAlike ? parent.words : referenceWords(key),
      }
    }),
  )

  // To-one relations first, since they have the best claim to short names.
  for (const { child, parent, key, words } of links) {
    const names = [words, parent.words, [...parent.words, 'by', ...wordsOf(key.columns.at(-1)!)]]
    addRelation(child, parent, false, names, {
      sourceField: oneOrAll(key.columns),
      ...referenced(parent, key),
    })
  }
  for (const { child, parent, key, words } of links) {
    const isToMany = !isUnique(child.table, key.columns)
    const plain = isToMany ? plural(child.words) : child.words
    const qualified = [...plain, 'by', ...words]
    const isAmbiguous =
      child === parent ||
      links.filter((link) => link.child === child && link.parent === parent).length > 1
    const names =
      child === parent && camel(words) === 'parent'
        ? [['children'], qualified]
        : isAmbiguous
          ? [qualified]
          : [plain, qualified]
    addRelation(parent, child, isToMany, names, {
      storageType: 'foreignKey',
      foreignKeyField: oneOrAll(key.columns),
      ...referenced(parent, key),
    })
  }

  for (const { table, sides: declared, sorting } of junctions) {
    const ends = declared.map(typeOf)
    const sides = declared.map((side, index) => inKeyOrder(side, ends[index]))
    if (!sides.every((side, index) => ends[index]?.key.join() === side.referencedColumns.join())) {
      notes.push(
        `Left out the junction table ${table.reference}: it does not link the keys of two types`,
      )
      continue
    }
    for (const [from, to] of [
      [0, 1],
      [1, 0],
    ] as const) {
      const [owner, target] = [ends[from]!, ends[to]!]
      const plain = plural(owner === target ? referenceWords(sides[to]!) : target.words)
      const order =
        (from === 1 && extensions.askInit((rules) => rules.reverseOrderOf?.(table))) || sorting
      addRelation(owner, target, true, [plain, [...plain, 'via', ...wordsOf(table.name)]], {
        storageType: 'mmTable',
        mmTable: table.reference,
        mmSourceField: oneOrAll(sides[from]!.columns),
        mmTargetField: oneOrAll(sides[to]!.columns),
        ...(order !== undefined &&
          order !== extensions.conventions.junction?.sorting && { mmSortingField: order }),
      })
    }
  }
}

function referenced(parent: DraftType, key: ForeignKey): RelationConfig {
  return parent.key.join() === key.referencedColumns.join()
    ? {}
    : { referencedField: oneOrAll(key.referencedColumns) }
}

export function addRelation(
  owner: DraftType,
  target: DraftType,
  isToMany: boolean,
  names: (readonly string[])[],
  settings: RelationConfig,
): void {
  const name = owner.names.claim(names.map(camel), isToMany ? ['Connection'] : [])
  owner.relations.push({
    name,
    target,
    isToMany,
    settings: { targetType: target.targetName, ...settings },
  })
}
