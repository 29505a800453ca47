// Compiled against the installed package by scripts/check-package.js.
import Fastify from 'fastify'
import typograph, {
  PreparedPostgresDialect,
  type Behavior,
  type Extension,
} from 'fastify-typograph'
import { Kysely } from 'kysely'

const db = new Kysely<{ expert: { uid: number } }>({
  dialect: new PreparedPostgresDialect({ connectionString: process.env.DATABASE_URL }),
})

const tenant: Behavior = () => ({
  rowCondition: (row) => row.equals('tenant', ({ request }) => request?.headers['x-tenant']),
})

declare module 'fastify-typograph' {
  interface TypographConfig {
    greeting?: string
  }
}
const greeting: Extension<{ greeting?: string }> = {
  settings: { greeting: { type: 'string' } },
  sdl: ({ settings }) => settings.greeting && 'extend type Query { greeting: String }',
  provide: ({ config }) => ({
    resolvers: { greeting: () => config.settings.greeting },
    onRead: ({ tables, request }) => request?.log.info(tables.join()),
  }),
  command: ({ siteCommand }) => siteCommand('greet'),
}
// @ts-expect-error Only the shipped features have conventions.
export const unpublished: Extension = { conventions: {} }

const app = Fastify()
await Fastify().register(typograph, {
  config: { schemaFiles: [], greeting: 'Hi' },
  extensions: [greeting],
})
await app.register(typograph, { db, configFile: 'config.yaml', mercurius: { graphiql: true } })
await app.register(async (app) => {
  app.typograph.resolvers.register('A.b', (row, args, { now }) => row[args.c] < now, {
    needs: ['d'],
  })
  app.typograph.resolvers.register('A.c', (_row, _args, { now }) => now.getTime())
  app.typograph.resolvers.register('some', (args: { uid: number }, { db }, info) =>
    db.selectFrom(info.fieldName).selectAll().where('uid', '=', args.uid).execute(),
  )
  app.typograph.transformers.register('path', (value: string, { request }) => request.url + value)
  app.typograph.comparators.register('german', new Intl.Collator('de').compare)
  app.typograph.behaviors.register('tenant', tenant)
  // @ts-expect-error A comparator returns a number.
  app.typograph.comparators.register('wrong', (a) => a)
})
await app.graphql('{ __typename }')
