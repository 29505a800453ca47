import { pathToFileURL } from 'node:url'
import Fastify from 'fastify'
import { TENANT, sessionSettings } from './tenant.js'

const [build, configFile] = process.argv.slice(2)
const { default: typograph } = await import(pathToFileURL(`${build}/dist/lib/index.js`))

const GUARDS = {
  rules: {
    configFile: configFile.replace('typograph.yaml', 'tenants.yaml'),
    identify: () => ({ role: 'member', tenant: TENANT }),
  },
  policies: { sessionSettings },
}

const app = Fastify()
await app.register(typograph, { configFile, authorize: () => true, ...GUARDS[process.env.GUARD] })
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
