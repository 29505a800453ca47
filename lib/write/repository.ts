import { sql } from 'kysely'
import { RepositoryError } from '../api/errors.js'
import { NO_LIMITS } from '../api/limits.js'
import type { CoreRepository, FindOptions, Repository, SaveOptions } from '../api/repository.js'
import type { TableStore } from '../api/store.js'
import type { Row } from '../api/values.js'
import { WriteError, invalid, notFound } from '../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../model/key-fields.js'
import type { TableEntity } from '../model/model.js'
import { FilterParser, isOperators } from '../plan/parse-filters.js'
import { conditionSql } from '../sql/conditions.js'
import { boundCondition } from '../sql/row-condition.js'
import { SqlWriter, allOf } from '../sql/sql-writer.js'
import type { Runtime } from '../state/runtime.js'
import type { Origin } from '../state/scope.js'
import { own, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { checkedWhere, filtersOf, find } from './find.js'
import { RecordSaver, keyIn, pathsFor, type Guard, type RecordOptions } from './record-saver.js'
import { badReferences } from './references.js'
import { RowWriter, explainViolations } from './row-writer.js'
import { SessionStore } from './session-store.js'
import { Session } from './session.js'
import { atomically } from './transaction.js'

export function createRepository(
  runtime: Runtime,
  typeName: string,
  { request, graphql }: Origin,
  guard?: Guard,
): Repository {
  const { entities } = runtime.model
  const entity = entities.get(typeName)
  if (!entity?.table)
    throw new RepositoryError(
      `The type "${typeName}" is not mapped to a table${suggest(typeName, entities.keys())}`,
    )
  return withBehaviors(new Session(runtime, { request, graphql }), entity as TableEntity, guard)
}

function withBehaviors(
  session: Session,
  entity: TableEntity,
  guard: Guard | undefined,
): Repository {
  const repository = new SessionRepository(session, entity, guard) as unknown as Repository
  for (const { methods = {}, properties = {} } of session.runtime.behaviors.of(entity.table)) {
    for (const [name, method] of Object.entries(methods))
      repository[name] = (...args: never[]) => method(repository, ...args)
    for (const [name, create] of Object.entries(properties))
      Object.defineProperty(repository, name, { get: () => create(repository) })
  }
  return repository
}

class SessionRepository implements CoreRepository {
  readonly type: string
  readonly keyFields: readonly string[]
  readonly store: TableStore
  readonly #session: Session
  readonly #entity: TableEntity
  readonly #guard: Guard | undefined

  constructor(session: Session, entity: TableEntity, guard: Guard | undefined) {
    this.type = entity.type.name
    this.keyFields = keyFieldsOf(entity).map(({ name }) => name)
    this.store = new SessionStore(session, entity.table)
    this.#session = session
    this.#entity = entity
    this.#guard = guard
  }

  without(...behaviors: string[]): Repository {
    const { runtime, origin, skip } = this.#session
    const { behaviors: registry } = runtime.registries
    const unknown = behaviors.find((name) => !registry.has(name))
    if (unknown)
      throw new RepositoryError(
        `There is no behavior "${unknown}"${suggest(unknown, registry.names)}`,
      )
    return withBehaviors(
      new Session(runtime, origin, [...skip, ...behaviors]),
      this.#entity,
      this.#guard,
    )
  }

  columnOf(fieldName: string): string {
    const fields = fieldsWithKey(this.#entity)
    const field = fields.get(fieldName)
    if (!field)
      throw new RepositoryError(
        `${this.type} has no field "${fieldName}"${suggest(fieldName, fields.keys())}`,
      )
    return field.column.name
  }

  transaction<T>(work: (repository: Repository) => Promise<T>): Promise<T> {
    const write = () =>
      atomically(this.#session.runtime.database, () => work(this as unknown as Repository), {
        retries: false,
      })
    return explainViolations(
      this.#session,
      { table: this.#entity.table, pathOf: pathsFor(this.#entity, []) },
      write,
    )
  }

  async get(key: unknown, { contain }: Pick<FindOptions, 'contain'> = {}): Promise<Row> {
    const [record] = await this.find({ where: this.#keyData(key), contain })
    if (!record) throw notFound(this.type, Object.values(this.#keyData(key)))
    return record
  }

  find(options?: FindOptions): Promise<Row[]>
  find(finder: string, options?: Readonly<Row>): Promise<Row[]>
  async find(first: FindOptions | string = {}, options: Readonly<Row> = {}): Promise<Row[]> {
    if (typeof first !== 'string') return find(this.#session, this.#entity, first)
    const finders = Object.assign(
      {},
      ...this.#session.behaviorsOf(this.#entity.table).map((behavior) => behavior.finders),
    ) as Record<string, (options: Row) => FindOptions>
    const finder = own(finders, first)
    if (!finder)
      throw new RepositoryError(
        `${this.type} has no finder "${first}"${suggest(first, Object.keys(finders))}`,
      )
    return this.find(await Promise.resolve(finder(options)))
  }

  async save(data: Readonly<Row>, options: SaveOptions = {}): Promise<Row> {
    const [record] = await this.#saveAll([[data, { path: [] }]], options)
    return record!
  }

  saveMany(records: readonly Readonly<Row>[], options: SaveOptions = {}): Promise<Row[]> {
    return this.#saveAll(
      records.map((data, index) => [data, { path: [index] }]),
      options,
    )
  }

  async findOrCreate(values: Readonly<Row>, defaults: Readonly<Row> = {}): Promise<Row> {
    if (Object.keys(values).length === 0) throw invalid('findOrCreate needs values to look for')
    const existing = async (): Promise<Row | undefined> =>
      (await this.find({ where: values, limit: 1 }))[0]
    return (
      (await existing()) ??
      this.#atomically(async () => {
        // One lock for the table, since a collation may take different values for the same.
        await this.store.lock()
        return (await existing()) ?? this.save({ ...defaults, ...values }, { isNew: true })
      })
    )
  }

  async updateAll(data: Readonly<Row>, where: Readonly<Row>): Promise<number> {
    const [session, entity] = [this.#session, this.#entity]
    const parser = new FilterParser(NO_LIMITS)
    const condition = parser.parse(filtersOf(entity), checkedWhere(entity, where))
    if (Object.keys(where).length === 0)
      throw invalid('updateAll needs a condition. For every row, pass { and: [] }')
    const pathOf = pathsFor(entity, [], data)
    const saver = new RecordSaver(session)
    const values = saver.marshal(entity, data, [])
    saver.writer.assertValid()
    if (
      Object.keys(values).length === 0 ||
      Object.keys(data).some((name) => entity.relations.has(name))
    ) {
      throw invalid('updateAll needs values, and takes no relations')
    }
    const [bad] = await badReferences(session, entity.table, values)
    if (bad) throw invalid('Refers to a row that does not exist', pathOf(bad))

    const writer = new SqlWriter(session.runtime.database.dialect, (table) =>
      session.behaviorsOf(table),
    )
    const matches = allOf([
      conditionSql(writer, condition, 't'),
      ...writer.rowConditions(entity.table, 't'),
    ])
    const bound = await boundCondition(writer, matches, session.scope.context, parser.values)
    return this.#atomically(() => this.store.update({}, values, sql`${bound}`)).catch(
      (error: unknown) => {
        const isByColumn =
          error instanceof WriteError &&
          error.errors.every(({ path }) => entity.table.columns.has(String(path[0])))
        throw isByColumn
          ? invalid(error.errors[0]!.message, pathOf(String(error.errors[0]!.path[0])))
          : error
      },
    )
  }

  async delete(key: unknown): Promise<boolean> {
    const { table } = this.#entity
    const data = this.#keyData(key)
    await this.#guard?.(this.type, 'delete', data)
    return this.#atomically(async () => {
      const writer = new RowWriter(this.#session)
      const [previous] = await (
        await writer.open(table)
      ).select(keyIn(this.#entity, data, [])!, { forUpdate: true })
      if (previous) await writer.delete({ table, previous, pathOf: pathsFor(this.#entity, []) })
      return previous !== undefined
    })
  }

  async link(key: unknown, relation: string, targets: unknown): Promise<void> {
    await this.#saveAll(
      [[this.#relationData(key, relation, targets), { path: [], mode: 'link' }]],
      { contain: [] },
    )
  }

  async unlink(key: unknown, relation: string, targets: unknown): Promise<void> {
    const { target } = this.#entity.relations.get(relation) ?? { target: this.#entity }
    const keys = toArray(targets).map((item) => keyData(target, item))
    await this.#saveAll([[this.#relationData(key, relation, keys), { path: [], mode: 'unlink' }]], {
      contain: [],
    })
  }

  #relationData(key: unknown, relation: string, targets: unknown): Row {
    const { relations } = this.#entity
    if (!relations.get(relation)?.saving)
      throw new RepositoryError(
        `${this.type} has no relation "${relation}" to write${suggest(relation, relations.keys())}`,
      )
    if (targets === undefined || targets === null) throw invalid('Must be set', [relation])
    return { ...this.#keyData(key), [relation]: targets }
  }

  #saveAll(
    records: [Readonly<Row>, RecordOptions][],
    { fields, isNew, contain }: SaveOptions,
  ): Promise<Row[]> {
    const entity = this.#entity
    return this.#atomically(async () => {
      const saver = new RecordSaver(this.#session, this.#guard)
      const rows = []
      for (const [data, options] of records)
        rows.push(await saver.save(entity, data, { ...options, fields, isNew }))
      saver.writer.assertValid()

      const saved: Row[] = []
      for (const [index, row] of rows.entries()) {
        const where = Object.fromEntries(
          keyFieldsOf(entity).map(({ name, column }) => [name, row![column.name]]),
        )
        const given = Object.keys(records[index]![0]).filter((name) => entity.relations.has(name))
        // The write may have hidden the row. Its writer still gets it back, without relations.
        const [record] = await this.find({ where, contain: contain ?? given })
        saved.push(
          record ??
            (await this.without(...this.#session.runtime.registries.behaviors.names).get(where)),
        )
      }
      return saved
    })
  }

  #atomically<T>(work: () => Promise<T>): Promise<T> {
    const write = { table: this.#entity.table, pathOf: pathsFor(this.#entity, []) }
    return explainViolations(this.#session, write, () =>
      atomically(this.#session.runtime.database, work),
    )
  }

  #keyData(key: unknown): Row {
    return keyData(this.#entity, key)
  }
}

/** A key, given alone or in a record, as an object of the key's fields. */
function keyData(entity: TableEntity, key: unknown): Row {
  const data = Object.fromEntries(
    keyFieldsOf(entity).map(({ name }) => [name, isOperators(key) ? key[name] : key]),
  )
  keyIn(entity, data, [])
  return data
}
