import { sql } from 'kysely'
import type { SaveAction } from '../api/config.js'
import { RepositoryError } from '../api/errors.js'
import { assertKnownOptions } from '../api/options.js'
import type {
  CoreRepository,
  FindOptions,
  GetOptions,
  Repository,
  SaveOptions,
  UpsertOptions,
  WriteOptions,
} from '../api/repository.js'
import type { Sql } from '../api/sql.js'
import type { Row } from '../api/values.js'
import { invalid, notFound } from '../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../model/key-fields.js'
import type { TableEntity } from '../model/model.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Origin } from '../runtime/scope.js'
import { tableSql } from '../sql/pieces.js'
import { own, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { keyData, keyIn } from '../write/record-input.js'
import { saveRecords } from '../write/records/record-saver.js'
import { deleteRows } from '../write/rows/row-deleter.js'
import type { Store } from '../write/session.js'
import { writeAtomically } from '../write/violations.js'
import { deleteAll, updateAll } from './bulk-calls.js'
import { find } from './find.js'
import { saveAndRead } from './save-calls.js'
import { RepositorySession } from './session.js'
import { whereSql } from './where.js'

export function createRepository(runtime: Runtime, typeName: string, origin: Origin): Repository {
  const { entities } = runtime.model
  const entity = entities.get(typeName)
  if (!entity?.table)
    throw new RepositoryError(
      `The type "${typeName}" is not mapped to a table${suggest(typeName, entities.keys())}`,
    )
  return withBehaviors(new RepositorySession(runtime, origin), entity as TableEntity)
}

function withBehaviors(session: RepositorySession, entity: TableEntity): Repository {
  const repository = new SessionRepository(session, entity) as unknown as Repository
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
  readonly store: Store
  readonly #session: RepositorySession
  readonly #entity: TableEntity

  constructor(session: RepositorySession, entity: TableEntity) {
    this.type = entity.type.name
    this.keyFields = keyFieldsOf(entity).map(({ name }) => name)
    this.store = session.storeOf(entity)
    this.#session = session
    this.#entity = entity
  }

  without(...behaviors: string[]): Repository {
    const { behaviors: registry } = this.#session.runtime.registries
    const unknown = behaviors.find((name) => !registry.has(name))
    if (unknown)
      throw new RepositoryError(
        `There is no behavior "${unknown}"${suggest(unknown, registry.names)}`,
      )
    return withBehaviors(this.#session.without(behaviors), this.#entity)
  }

  columnOf(fieldName: string): string {
    const fields = fieldsWithKey(this.#entity)
    const field = fields.get(fieldName)
    if (!field) throw this.#hasNo('field', fieldName, fields.keys())
    return field.column.name
  }

  transaction<T>(work: (repository: Repository) => Promise<T>): Promise<T> {
    const run = (): Promise<T> => work(this as unknown as Repository)
    return writeAtomically(this.#session, this.#entity, run, { retries: false })
  }

  async get(key: unknown, options: GetOptions = {}): Promise<Row> {
    assertKnownOptions('get', options, ['contain', 'lock'])
    const [session, entity, store] = [this.#session, this.#entity, this.store]
    const where = keyData(entity, key)
    const visitor = await session.visitor()
    visitor?.require(entity, 'read')
    if (options.lock) {
      if (!session.db.isTransaction) throw new RepositoryError('A lock needs a transaction')
      const filter = keyIn(entity, where, [])!
      await store.select(filter, { columns: Object.keys(filter), lock: store.dialect.changeLock })
    }
    const { contain } = options
    const [record] = await find(session, entity, { where, contain }, { isByKey: true })
    if (!record) throw notFound(this.type, Object.values(where))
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
    if (!finder) throw this.#hasNo('finder', first, Object.keys(finders))
    return this.find(await Promise.resolve(finder(options)))
  }

  async count(where: Readonly<Row> = {}): Promise<number> {
    const source = await this.#readableRows(where)
    const { rows } = await this.store.execute(sql`select count(*) as count from ${source}`)
    return Number(rows[0]!.count)
  }

  async exists(where: Readonly<Row> = {}): Promise<boolean> {
    const source = await this.#readableRows(where)
    const { rows } = await this.store.execute(sql`select 1 from ${source} limit 1`)
    return rows.length > 0
  }

  save(data: Readonly<Row>, options: SaveOptions = {}): Promise<Row> {
    return this.#saveOne('save', data, options, ['isNew'])
  }

  async saveMany(records: readonly Readonly<Row>[], options: SaveOptions = {}): Promise<Row[]> {
    assertKnownOptions('saveMany', options, ['fields', 'contain', 'isNew'])
    const inputs = records.map((data, index) => ({ data, path: [index] }))
    return saveAndRead(this.#session, this.#entity, inputs, { ...options, action: 'save' })
  }

  create(data: Readonly<Row>, options: WriteOptions = {}): Promise<Row> {
    return this.#saveOne('create', data, options)
  }

  update(data: Readonly<Row>, options: WriteOptions = {}): Promise<Row> {
    return this.#saveOne('update', data, options)
  }

  upsert(data: Readonly<Row>, options: UpsertOptions = {}): Promise<Row> {
    return this.#saveOne('upsert', data, options, ['conflict'])
  }

  async findOrCreate(values: Readonly<Row>, defaults: Readonly<Row> = {}): Promise<Row> {
    if (Object.keys(values).length === 0) throw invalid('findOrCreate needs values to look for')
    const existing = async (): Promise<Row | undefined> =>
      (await this.find({ where: values, limit: 1 }))[0]
    return (
      (await existing()) ??
      writeAtomically(this.#session, this.#entity, async () => {
        // One lock for the whole table, not one per value: a collation may treat different spellings as equal.
        await this.store.lock()
        return (await existing()) ?? this.save({ ...defaults, ...values }, { isNew: true })
      })
    )
  }

  updateAll(data: Readonly<Row>, where: Readonly<Row>): Promise<number> {
    return updateAll(this.#session, this.#entity, data, where)
  }

  async delete(key: unknown): Promise<boolean> {
    const [session, entity] = [this.#session, this.#entity]
    const row = keyIn(entity, keyData(entity, key), [])!
    const work = (): Promise<number> => deleteRows(session, entity, [row])
    return (await writeAtomically(session, entity, work, { isDelete: true })) > 0
  }

  deleteAll(where: Readonly<Row>): Promise<number> {
    return deleteAll(this.#session, this.#entity, where)
  }

  /** The table and the WHERE clause of a SELECT. */
  async #readableRows(where: Readonly<Row>): Promise<Sql> {
    const visitor = await this.#session.visitor()
    visitor?.require(this.#entity, 'read')
    const condition = await whereSql(this.#session, this.#entity, where)
    return sql`${tableSql(this.store.table)} as t where ${condition}`
  }

  #hasNo(kind: string, name: string, known: Iterable<string>): Error {
    return new RepositoryError(`${this.type} has no ${kind} "${name}"${suggest(name, known)}`)
  }

  async link(key: unknown, relation: string, targets: unknown): Promise<void> {
    await this.#relink('link', key, relation, targets)
  }

  async unlink(key: unknown, relation: string, targets: unknown): Promise<void> {
    const { target } = this.#entity.relations.get(relation) ?? { target: this.#entity }
    const keys = toArray(targets).map((item) => keyData(target, item))
    await this.#relink('unlink', key, relation, keys)
  }

  async #relink(
    mode: 'link' | 'unlink',
    key: unknown,
    relation: string,
    targets: unknown,
  ): Promise<void> {
    const [session, entity] = [this.#session, this.#entity]
    if (!entity.relations.get(relation)?.saving)
      throw new RepositoryError(
        `${this.type} has no relation "${relation}" to write${suggest(relation, entity.relations.keys())}`,
      )
    if (targets === undefined || targets === null) throw invalid('Must be set', [relation])
    const data = { ...keyData(entity, key), [relation]: targets }
    await writeAtomically(session, entity, () =>
      saveRecords(session, entity, [{ data, path: [] }], { action: 'save', mode }),
    )
  }

  async #saveOne(
    action: SaveAction,
    data: Readonly<Row>,
    options: SaveOptions & UpsertOptions,
    more: string[] = [],
  ): Promise<Row> {
    assertKnownOptions(action, options, ['fields', 'contain', ...more])
    const inputs = [{ data, path: [] }]
    const [record] = await saveAndRead(this.#session, this.#entity, inputs, { ...options, action })
    return record!
  }
}
