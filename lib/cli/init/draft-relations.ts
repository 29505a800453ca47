import { BUILT_INS } from '../../../plugins/built-ins.js'
import { isUnique, type Catalog, type ForeignKey } from '../../api/catalog.js'
import type { RelationConfig } from '../../api/config.js'
import { looksSecret, type Junction } from './choose-tables.js'
import type { DraftType } from './draft-types.js'
import { camel, nameable, plural, wordsOf } from './naming.js'

/** What a reference column points to: `support_rep_id` gives `support`, `rep`. */
export function referenceWords({ columns, referencedColumns }: ForeignKey): readonly string[] {
  const words = nameable(wordsOf(columns[0]!), 'column')
  const endings = ['id', 'uid', 'uuid', 'fk', referencedColumns[0]!.toLowerCase()]
  return words.length > 1 && endings.includes(words.at(-1)!) ? words.slice(0, -1) : words
}

/** Adds both directions of each foreign key and junction table between the types. */
export function draftRelations(
  catalog: Catalog,
  types: readonly DraftType[],
  junctions: readonly Junction[],
  notes: string[],
): void {
  const typeOf = (key: ForeignKey): DraftType | undefined =>
    types.find(({ table }) => table === catalog.find(key.table))
  const links = types.flatMap((child) =>
    child.table.foreignKeys.flatMap((key) => {
      const parent = typeOf(key)
      if (!parent || [...key.columns, ...key.referencedColumns].some(looksSecret)) return []
      if (key.columns.length === 1) return [{ child, parent, key, column: key.columns[0]! }]
      notes.push(
        `Left out the foreign key ${key.name} of ${child.table.reference}: it has several columns`,
      )
      return []
    }),
  )

  // To-one relations first, since they have the best claim to short names.
  for (const { child, parent, key, column } of links) {
    const names = [referenceWords(key), parent.words, [...parent.words, 'by', ...wordsOf(column)]]
    addRelation(child, parent, false, names, { sourceField: column, ...referenced(parent, key) })
  }
  for (const { child, parent, key, column } of links) {
    const isToMany = !isUnique(child.table, [column])
    const plain = isToMany ? plural(child.words) : child.words
    const qualified = [...plain, 'by', ...referenceWords(key)]
    const isAmbiguous =
      child === parent ||
      links.filter((link) => link.child === child && link.parent === parent).length > 1
    const names =
      child === parent && camel(referenceWords(key)) === 'parent'
        ? [['children'], qualified]
        : isAmbiguous
          ? [qualified]
          : [plain, qualified]
    addRelation(parent, child, isToMany, names, {
      storageType: 'foreignKey',
      foreignKeyField: column,
      ...referenced(parent, key),
    })
  }

  for (const { table, sides, sorting } of junctions) {
    const ends = sides.map(typeOf)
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
      const plain = plural(owner === target ? referenceWords(sides[to]) : target.words)
      const order =
        (from === 1 && BUILT_INS.askInit((rules) => rules.reverseOrderOf?.(table))) || sorting
      addRelation(owner, target, true, [plain, [...plain, 'via', ...wordsOf(table.name)]], {
        storageType: 'mmTable',
        mmTable: table.reference,
        mmSourceField: sides[from].columns[0]!,
        mmTargetField: sides[to].columns[0]!,
        ...(order !== undefined &&
          order !== BUILT_INS.conventions.junction?.sorting && { mmSortingField: order }),
      })
    }
  }
}

function referenced(parent: DraftType, key: ForeignKey): RelationConfig {
  return parent.key.join() === key.referencedColumns.join()
    ? {}
    : { referencedField: key.referencedColumns[0] }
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
    settings: { targetType: target.name, ...settings },
  })
}
