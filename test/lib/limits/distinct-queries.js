// Run by memory.test.js. Prints the heap's size, in MB, at points of a stream of distinct queries.
import assert from 'node:assert/strict'
import Fastify from 'fastify'
import typograph from 'fastify-typograph'

const app = Fastify()
await app.register(typograph, { configFile: process.argv[2] })
await app.ready()

function heap() {
  globalThis.gc()
  return Math.round(process.memoryUsage().heapUsed / 2 ** 20)
}

async function send(from, to, queryFor) {
  for (let start = from; start < to; start += 10) {
    const batch = Array.from({ length: 10 }, async (_, offset) => {
      const n = start + offset
      // Some come twice, and so are compiled and prepared.
      for (let run = n % 5 === 0 ? 0 : 1; run < 2; run++) {
        assert.equal((await app.graphql(queryFor(n))).errors, undefined)
      }
    })
    await Promise.all(batch)
  }
  return heap()
}

const small = (n) => `{ a${n}: expert(uid: ${n % 9}) { givenName disciplines { name } } }`
const large = (n) => `{ a${n}: __typename ${'#\n'.repeat(9000)} } # ${'x'.repeat(500_000)}`

const sizes = [await send(0, 5000, small), await send(5000, 20_000, small), 0]
for (let start = 0; start < 400; start += 20) {
  sizes[2] = Math.max(sizes[2], await send(start, start + 20, large))
}
console.log(JSON.stringify(sizes))
await app.close()
