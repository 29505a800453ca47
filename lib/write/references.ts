import type { Column, MappedTable } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import type { Model, Storage } from '../model/model.js'
import { groupBy, remember } from '../util/collections.js'
import { toKey, toKeys } from '../values/references.js'
import { SessionStore } from './session-store.js'
import type { Session } from './session.js'

interface Target {
  readonly from: Column
  readonly table: MappedTable
  readonly column: Column
  readonly storage: Storage
}

const targetsByModel = new WeakMap<Model, Map<Column, Target[]>>()

/** What each column refers to, whichever side declares the relation. */
function targetsOf(model: Model): Map<Column, Target[]> {
  const targets = [...model.entities.values()].flatMap(({ table, relations }) =>
    [...relations.values()].flatMap(({ saving, reference, storage, target }): Target[] => {
      if (!saving || !table || !reference.column || storage.kind === 'junction') return []
      if (saving.as !== 'foreignKey')
        return [
          {
            from: reference.column,
            table: target.table,
            column: storage.targetColumn,
            storage,
          },
        ]
      // With `match`, the column may refer to other tables too.
      const isShared = storage.kind === 'direct' && storage.match.length > 0
      return isShared
        ? []
        : [{ from: storage.targetColumn, table, column: reference.column, storage }]
    }),
  )
  return groupBy(targets, ({ from }) => from)
}

/** The columns in which `values` would newly refer to a row that is missing or hidden. */
export async function badReferences(
  session: Session,
  table: MappedTable,
  values: Readonly<Row>,
  previous?: Readonly<Row>,
): Promise<string[]> {
  const { model } = session.runtime
  const targets = remember(targetsByModel, model, () => targetsOf(model))
  const bad: string[] = []
  for (const [name, value] of Object.entries(values)) {
    const candidates = targets.get(table.columns.get(name)!) ?? []
    let isGood = candidates.length === 0
    for (const { table: target, column, storage } of candidates) {
      const keysOf = (reference: unknown) =>
        storage.kind === 'list'
          ? toKeys(storage, reference)
          : [toKey(column, reference, storage.zeroIsKey) ?? []].flat()
      const added = keysOf(value).filter((key) => !keysOf(previous?.[name]).includes(key))
      if (added.length === 0) {
        // A 0 that this relation passes over may name a row for another one.
        isGood ||= storage.zeroIsKey || !candidates.some((other) => other.storage.zeroIsKey)
      } else if (!isGood) {
        const found = await new SessionStore(session, target).select(
          { [column.name]: added },
          { columns: [column.name] },
        )
        isGood = found.length >= added.length
      }
    }
    if (!isGood) bad.push(name)
  }
  return bad
}
