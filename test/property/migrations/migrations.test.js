import assert from 'node:assert/strict'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'
import { Requests, comparable } from './requests.js'
import { World, config, sdl } from './world.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=1000 npm test -- property/migrations
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 60)

t.test(
  `between random migrations, no answer is wrong and the app recovers (seed ${seed})`,
  async (t) => {
    const random = createRandom(seed)
    const world = new World(random)
    const database = await scratchDatabase(t)
    await database.run(world.script)
    const connection = database.url ? { databaseUrl: database.url } : { db: database.db }
    // There is no timed check, so each request must find out by itself.
    const api = await startApp(t, { ...connection, sdl, config, authorize: () => true })
    const requests = new Requests(world, random, database.run)
    const counts = { answered: 0, written: 0, refused: 0, inFlight: 0 }
    const history = []
    const explain = (query, variables, errors) => {
      const causes = api.logs.flatMap(({ err }) => err?.message ?? [])
      const told = JSON.stringify({ errors, causes, variables })
      return [told, query, 'after', ...history.slice(-4)].join('\n')
    }

    /** Only a column that is missing for now excuses an error. */
    function noteRefusal(story) {
      assert.ok(world.renamed, story)
      counts.refused++
    }

    async function read() {
      const { query, expect } = await requests.drawQuery()
      const { data, errors } = await api.send(query)
      if (errors) return noteRefusal(explain(query, undefined, errors))
      assert.equal(comparable(data), comparable(await expect()), explain(query))
      counts.answered++
    }

    async function write() {
      const { query, variables, stored, written, answer } = await requests.drawWrite()
      const before = await stored()
      const { data, errors } = await api.send(query, variables)
      const story = explain(query, variables, errors)
      if (errors) {
        const wasSaved = errors.some(
          ({ message, path }) => /was saved/.test(message) || path.length > 1,
        )
        assert.deepEqual(await stored(), wasSaved ? written : before, story)
        return wasSaved ? undefined : noteRefusal(story)
      }
      assert.deepEqual(await stored(), written, story)
      assert.deepEqual(Object.values(data)[0], answer, story)
      counts.written++
    }

    /** A query that overlaps a migration has the answer from before it or from after it. */
    async function migrate() {
      const { query, expect } = await requests.drawQuery()
      const wasRenamed = world.renamed
      const { preparation, migration } = world.drawMigration()
      history.push(migration)
      if (preparation) await database.run(preparation)
      const isAtomic = !wasRenamed && !world.renamed && !migration.includes('\n')
      const before = isAtomic && (await expect().catch(() => undefined))
      if (!before) return database.run(migration)
      const [{ data, errors }] = await Promise.all([api.send(query), database.run(migration)])
      const after = await expect().catch(() => undefined)
      if (errors || !after) return
      assert.ok([before, after].map(comparable).includes(comparable(data)), explain(query, data))
      counts.inFlight++
    }

    for (let run = 0; run < runs; run++) {
      for (let step = random.int(1, 6); step > 0; step--)
        await (random.chance(0.3) ? write : read)()
      await migrate()
      api.logs.length = 0
    }
    t.ok(counts.answered > runs, `${counts.answered} queries were answered`)
    t.ok(counts.written > runs / 3, `${counts.written} writes were made`)
    t.ok(counts.inFlight > runs / 4, `${counts.inFlight} queries overlapped a migration`)
    t.ok(counts.refused > 0, `${counts.refused} requests were refused`)
  },
)
