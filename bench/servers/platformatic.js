import sqlGraphql from '@platformatic/sql-graphql'
import { plugin as sqlMapper } from '@platformatic/sql-mapper'
import Fastify from 'fastify'

const app = Fastify()
await app.register(sqlMapper, { connectionString: process.env.DATABASE_URL, poolSize: 10 })
await app.register(sqlGraphql, { jit: 1 })
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
