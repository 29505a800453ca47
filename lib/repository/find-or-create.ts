import { isDeepStrictEqual } from 'node:util'
import type { CoreRepository } from '../api/repository.js'
import type { Row } from '../api/values.js'
import type { Target } from './following.js'

/** Undoes an insert whose row turns out to be there already. */
class FoundAfterAll extends Error {
  readonly record: Row

  constructor(record: Row) {
    super('The record exists')
    this.record = record
  }
}

/**
 * Inserts the record that `findOrCreate` has not found by `values`. A hook or a trigger may store those
 * changed, as in lower case. If another row has the changed values, that one is given, and nothing is inserted.
 */
export async function createUnlessStored(
  repository: CoreRepository,
  { session, entity }: Target,
  values: Readonly<Row>,
  defaults: Readonly<Row>,
): Promise<Row> {
  async function create(): Promise<Row> {
    const record = await repository.save({ ...defaults, ...values }, { isNew: true })
    const changed = Object.keys(values).filter(
      (name) => entity.fields.get(name)?.isScalar && !isDeepStrictEqual(record[name], values[name]),
    )
    if (changed.length === 0) return record
    const stored = Object.fromEntries(changed.map((name) => [name, record[name]]))
    const found = await repository.find({ where: { ...values, ...stored }, limit: 2 })
    const older = found.find((other) =>
      repository.keyFields.some((name) => other[name] !== record[name]),
    )
    if (older && found.length > 1) throw new FoundAfterAll(older)
    return record
  }
  try {
    return await session.atomically(create, { retries: false })
  } catch (error) {
    if (error instanceof FoundAfterAll) return error.record
    throw error
  }
}
