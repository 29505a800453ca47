import { createServer } from 'node:http'
import library from 'postgraphile'

const handler = library.postgraphile(process.env.DATABASE_URL, 'public', { disableQueryLog: true })
await handler.getGraphQLSchema()
const server = createServer(handler)
server.listen(0, '127.0.0.1', () => process.send(`http://127.0.0.1:${server.address().port}`))
