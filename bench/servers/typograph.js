import { pathToFileURL } from 'node:url'
import Fastify from 'fastify'

const [build, configFile] = process.argv.slice(2)
const { default: typograph } = await import(pathToFileURL(`${build}/dist/lib/index.js`))

const app = Fastify()
await app.register(typograph, { configFile, authorize: () => true })
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
