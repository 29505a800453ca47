// Run by trees.test.js: four writers make random moves, and print a dot for each.
import Fastify from 'fastify'
import typograph, { WriteError } from 'fastify-typograph'
import { createRandom } from '../../../property/world.js'

const [configFile, seed, moves] = process.argv.slice(2)
const app = Fastify()
await app.register(typograph, { configFile })
await app.ready()
const { tree } = app.typograph.repository('Node')
const { int, pick } = createRandom(seed)

async function move() {
  try {
    await tree.move(
      int(1, 60),
      int(1, 60),
      pick(['firstChild', 'lastChild', 'prevSibling', 'nextSibling']),
    )
    process.stdout.write('.')
  } catch (error) {
    if (!(error instanceof WriteError && /under itself/.test(error.message))) throw error
    await move()
  }
}

let left = Number(moves)
async function write() {
  while (left-- > 0) await move()
}
await Promise.all([write(), write(), write(), write()])
await app.close()
