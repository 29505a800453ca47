import { fileURLToPath, pathToFileURL } from 'node:url'
import Fastify from 'fastify'

const { default: typograph } = await import(pathToFileURL(`${process.argv[2]}/dist/lib/index.js`))

const app = Fastify()
await app.register(typograph, {
  configFile: fileURLToPath(new URL('../typograph.yaml', import.meta.url)),
})
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
