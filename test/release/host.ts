// A host written against the first release. It must compile, and answer alike, under each later one.
import Fastify from 'fastify'
import typograph, {
  PreparedPostgresDialect,
  WriteError,
  enableFields,
  type Authorize,
  type Behavior,
  type Column,
  type Comparator,
  type DeleteEvent,
  type FindOptions,
  type Hook,
  type Lookup,
  type MappedTable,
  type Registry,
  type Repository,
  type RequestContext,
  type Resolver,
  type RowSql,
  type SaveEvent,
  type SaveOptions,
  type TableStore,
  type Transformer,
  type Tree,
  type TreePosition,
  type Typograph,
  type TypographConfig,
  type TypographOptions,
} from 'fastify-typograph'
import { FORMATS, createEpigrafTables, type Format } from 'fastify-typograph/epigraf'
import { Kysely, sql } from 'kysely'

const db = new Kysely<unknown>({
  dialect: new PreparedPostgresDialect({ connectionString: process.env.DATABASE_URL, max: 3 }),
})
await sql`create table topic (
  uid serial primary key, title text not null, slug text, tenant int not null default 7, hidden int not null default 0,
  parent_id int, lft int, rght int, created timestamptz, deleted_at timestamptz)`.execute(db)

const config: TypographConfig = {
  schemaFiles: ['host.graphql'],
  tableMapping: { topics: 'topic' },
  relations: { Topic: { below: { storageType: 'tree', axis: 'descendants' } } },
  fieldTransforms: { Topic: { slug: 'path' } },
  mutationMapping: { saveTopic: { type: 'Topic', action: 'save' } },
  tables: {
    topic: {
      behaviors: { tenant: true, timestamp: true, sluggable: true, softDelete: true, tree: true },
    },
  },
  extensionPaths: { site: '.' },
  typolinks: { records: { topic: '/topics/{slug}' } },
  limits: { maxDepth: 5 },
  strict: true,
}
const authorize: Authorize = ({ action }) => action === 'save'
const options: TypographOptions = { db, config, authorize, prefix: '/api', userGroups: () => [1] }

const seen: unknown[] = []
const tenantOf: Lookup<number> = ({ request }: RequestContext) =>
  Number(request?.headers['x-tenant'] ?? 7)
const keyOf = (table: MappedTable): Column => table.key[0]!
const count = async (store: TableStore): Promise<number> =>
  (await store.select({}, { columns: [keyOf(store.table).name], withHidden: true })).length
const afterCommit: Hook<SaveEvent | DeleteEvent> = ({ action }) => void seen.push(action)
const tenant: Behavior = () => ({
  rowCondition: (row: RowSql) => row.equals('tenant', tenantOf),
  beforeSave: ({ values, reject }) => void (values.title === 'No' && reject('Not that', 'title')),
  afterCommit,
  finders: { first: (): FindOptions => ({ orderBy: 'title', limit: 1 }) },
  methods: { total: (repository: Repository) => count(repository.store) },
})
const total: Resolver = (_args, context) => count(context.repository('Topic').store)
const path: Transformer = (value: string, { request }) => `${request.url}/${value}`
const backwards: Comparator = (a, b) => b.localeCompare(a)

const app = Fastify()
await app.register(typograph, options)
await app.register(async ({ typograph: own }: { typograph: Typograph }) => {
  const behaviors: Registry<Behavior> = own.behaviors
  behaviors.register('tenant', tenant)
  behaviors.register('enableFields', enableFields({ userGroups: () => null }))
  own.resolvers.register('total', total)
  own.transformers.register('path', path)
  own.comparators.register('backwards', backwards)
})
await app.ready()

const topics = app.typograph.repository('Topic')
const allowed: SaveOptions = { fields: ['title'] }
await topics.saveMany([{ title: 'Äpfel' }, { title: 'Birnen' }, { title: 'Gone' }], allowed)
const [tree, position]: [Tree, TreePosition] = [topics.tree, 'firstChild']
await tree.move(2, 1, position)
seen.push(await topics.delete(3), await topics.undelete(3), await topics.find('first'), [
  ...(await tree.list()),
])
seen.push(
  await topics.save({ title: 'No' }).catch((error) => error instanceof WriteError && error.errors),
)

for (const query of [
  'mutation { saveTopic(input: { title: "New" }) { uid } }',
  '{ total topics(sortBy: "title") { slug below { title } } }',
]) {
  seen.push((await app.inject({ method: 'POST', url: '/api/graphql', payload: { query } })).json())
}
const formats: Format[] = FORMATS
seen.push(formats.includes('csv'), await createEpigrafTables(db, topics.store.dialect.name, []))

console.log(JSON.stringify(seen))
await app.close()
await db.destroy()
