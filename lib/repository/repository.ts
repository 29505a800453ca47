import { sql } from 'kysely'
import type { TableBehavior } from '../api/behavior.js'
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
import type { NamedBehavior } from '../runtime/attached-behaviors.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Origin } from '../runtime/scope.js'
import { tableSql } from '../sql/pieces.js'
import { own, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import { keyData, keyIn } from '../write/record-input.js'
import { saveRecords } from '../write/records/record-saver.js'
import { deleteRows } from '../write/rows/row-deleter.js'
import type { Store } from '../write/session.js'
import { writeAtomically } from '../write/violations.js'
import { deleteAll, updateAll } from './bulk-calls.js'
import { createUnlessStored } from './find-or-create.js'
import { find } from './find.js'
import { FollowingTarget, type Target } from './following.js'
import { saveAndRead } from './save-calls.js'
import { RepositorySession } from './session.js'
import { whereSql } from './where.js'

export function createRepository(runtime: Runtime, typeName: string, origin: Origin): Repository {
  return withBehaviors(new RepositorySession(runtime.follower.latest, origin), typeName)
}

function withBehaviors(session: RepositorySession, typeName: string): Repository {
  const target = new FollowingTarget(session, typeName)
  const repository = new SessionRepository(target) as unknown as Repository
  const behaviors = (): readonly NamedBehavior[] => {
    const { session, entity } = target.latest
    return session.runtime.behaviors.of(entity.table)
  }
  for (const first of behaviors()) {
    // After a migration, the behavior has been attached anew.
    const latest = (): TableBehavior => behaviors().find(({ name }) => name === first.name) ?? first
    for (const [name, method] of Object.entries(first.methods ?? {}))
      repository[name] = (...args: never[]) =>
        (latest().methods?.[name] ?? method)(repository, ...args)
    for (const [name, create] of Object.entries(first.properties ?? {}))
      Object.defineProperty(repository, name, {
        get: () => (latest().properties?.[name] ?? create)(repository),
      })
  }
  return repository
}

class SessionRepository implements CoreRepository {
  readonly type: string
  readonly #target: FollowingTarget

  constructor(target: FollowingTarget) {
    this.type = target.latest.entity.type.name
    this.#target = target
  }

  get keyFields(): readonly string[] {
    return keyFieldsOf(this.#target.latest.entity).map(({ name }) => name)
  }

  get store(): Store {
    return this.#target.latest.store
  }

  without(...behaviors: string[]): Repository {
    const { session } = this.#target.latest
    const { behaviors: registry } = session.runtime.registries
    const unknown = behaviors.find((name) => !registry.has(name))
    if (unknown !== undefined)
      throw new RepositoryError(
        `There is no behavior "${unknown}"${suggest(unknown, registry.names)}`,
      )
    return withBehaviors(session.without(behaviors), this.type)
  }

  columnOf(fieldName: string): string {
    const fields = fieldsWithKey(this.#target.latest.entity)
    const field = fields.get(fieldName)
    if (!field) throw this.#hasNo('field', fieldName, fields.keys())
    return field.column.name
  }

  transaction<T>(work: (repository: Repository) => Promise<T>): Promise<T> {
    const run = (): Promise<T> => work(this as unknown as Repository)
    return this.#target.once(({ session, entity }) =>
      writeAtomically(session, entity, run, { retries: false }),
    )
  }

  get(key: unknown, options: GetOptions = {}): Promise<Row> {
    return this.#target.read(async ({ session, entity, store }) => {
      assertKnownOptions('get', options, ['contain', 'lock'])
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
    })
  }

  find(options?: FindOptions): Promise<Row[]>
  find(finder: string, options?: Readonly<Row>): Promise<Row[]>
  async find(first: FindOptions | string = {}, options: Readonly<Row> = {}): Promise<Row[]> {
    if (typeof first !== 'string')
      return this.#target.read(({ session, entity }) => find(session, entity, first))
    const { session, entity } = this.#target.latest
    const finders = Object.assign(
      {},
      ...session.behaviorsOf(entity.table).map((behavior) => behavior.finders),
    ) as Record<string, (options: Row) => FindOptions>
    const finder = own(finders, first)
    if (!finder) throw this.#hasNo('finder', first, Object.keys(finders))
    return this.find(await Promise.resolve(finder(options)))
  }

  async count(where: Readonly<Row> = {}): Promise<number> {
    const [row] = await this.#select(
      where,
      (source) => sql`select count(*) as count from ${source}`,
    )
    return Number(row!.count)
  }

  async exists(where: Readonly<Row> = {}): Promise<boolean> {
    const rows = await this.#select(where, (source) => sql`select 1 from ${source} limit 1`)
    return rows.length > 0
  }

  save(data: Readonly<Row>, options: SaveOptions = {}): Promise<Row> {
    return this.#saveOne('save', data, options, ['isNew'])
  }

  async saveMany(records: readonly Readonly<Row>[], options: SaveOptions = {}): Promise<Row[]> {
    assertKnownOptions('saveMany', options, ['fields', 'contain', 'isNew'])
    const inputs = records.map((data, index) => ({ data, path: [index] }))
    return this.#target.write(({ session, entity }) =>
      saveAndRead(session, entity, inputs, { ...options, action: 'save' }),
    )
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
      this.#target.write((target) =>
        writeAtomically(target.session, target.entity, async () => {
          // One lock for the whole table, not one per value: a collation may treat different spellings as equal.
          await target.store.lock()
          return (await existing()) ?? createUnlessStored(this, target, values, defaults)
        }),
      )
    )
  }

  updateAll(data: Readonly<Row>, where: Readonly<Row>): Promise<number> {
    return this.#target.write(({ session, entity }) => updateAll(session, entity, data, where))
  }

  delete(key: unknown): Promise<boolean> {
    return this.#target.write(async ({ session, entity }) => {
      const row = keyIn(entity, keyData(entity, key), [])!
      const work = (): Promise<number> => deleteRows(session, entity, [row])
      return (await writeAtomically(session, entity, work, { isDelete: true })) > 0
    })
  }

  deleteAll(where: Readonly<Row>): Promise<number> {
    return this.#target.write(({ session, entity }) => deleteAll(session, entity, where))
  }

  link(key: unknown, relation: string, targets: unknown): Promise<void> {
    return this.#target.write((target) => relink(target, 'link', key, relation, targets))
  }

  unlink(key: unknown, relation: string, targets: unknown): Promise<void> {
    return this.#target.write((target) => {
      const related = target.entity.relations.get(relation)?.target ?? target.entity
      const keys = toArray(targets).map((item) => ({
        ...keyData(related, item),
        _joinData: isObject(item) ? item._joinData : undefined,
      }))
      return relink(target, 'unlink', key, relation, keys)
    })
  }

  /** `query` gets the table and the WHERE clause. */
  #select(where: Readonly<Row>, query: (source: Sql) => Sql): Promise<Row[]> {
    return this.#target.read(async ({ session, entity, store }) => {
      const visitor = await session.visitor()
      visitor?.require(entity, 'read')
      const condition = await whereSql(session, entity, where)
      return (await store.execute(query(sql`${tableSql(store.table)} as t where ${condition}`)))
        .rows
    })
  }

  #hasNo(kind: string, name: string, known: Iterable<string>): Error {
    return new RepositoryError(`${this.type} has no ${kind} "${name}"${suggest(name, known)}`)
  }

  async #saveOne(
    action: SaveAction,
    data: Readonly<Row>,
    options: SaveOptions & UpsertOptions,
    more: string[] = [],
  ): Promise<Row> {
    assertKnownOptions(action, options, ['fields', 'contain', ...more])
    const inputs = [{ data, path: [] }]
    const [record] = await this.#target.write(({ session, entity }) =>
      saveAndRead(session, entity, inputs, { ...options, action }),
    )
    return record!
  }
}

async function relink(
  { session, entity }: Target,
  mode: 'link' | 'unlink',
  key: unknown,
  relation: string,
  targets: unknown,
): Promise<void> {
  if (!entity.relations.get(relation)?.saving)
    throw new RepositoryError(
      `${entity.type.name} has no relation "${relation}" to write${suggest(relation, entity.relations.keys())}`,
    )
  if (targets === undefined || targets === null) throw invalid('Must be set', [relation])
  const data = { ...keyData(entity, key), [relation]: targets }
  await writeAtomically(session, entity, () =>
    saveRecords(session, entity, [{ data, path: [] }], { action: 'save', mode }),
  )
}
