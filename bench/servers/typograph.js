import { pathToFileURL } from 'node:url'
import Fastify from 'fastify'
import { TENANT, sessionSettings } from './tenant.js'

const [build, configFile] = process.argv.slice(2)
const { default: typograph } = await import(pathToFileURL(`${build}/dist/lib/index.js`))

const VARIANTS = {
  rules: {
    configFile: configFile.replace('typograph.yaml', 'tenants.yaml'),
    identify: () => ({ role: 'member', tenant: TENANT }),
  },
  policies: { sessionSettings },
  computed: { mercurius: { schema: 'extend type Expert { address: String }' } },
  transformed: { configFile: configFile.replace('typograph.yaml', 'transformed.yaml') },
}

const app = Fastify({ pluginTimeout: 0 })
const { VARIANT } = process.env
await app.register(typograph, { configFile, authorize: () => true, ...VARIANTS[VARIANT] })
const { resolvers, transformers } = app.typograph
if (VARIANT === 'computed')
  resolvers.register('Expert.address', ({ email }) => email.toLowerCase(), { needs: ['email'] })
if (VARIANT === 'transformed') transformers.register('lowerCase', (text) => text.toLowerCase())
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
