import { fileURLToPath } from 'node:url'
import Fastify from 'fastify'
import typograph from '../../dist/lib/index.js'

const app = Fastify()
await app.register(typograph, {
  configFile: fileURLToPath(new URL('../typograph.yaml', import.meta.url)),
})
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
