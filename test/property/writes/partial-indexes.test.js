import assert from 'node:assert/strict'
import { startApp } from '../../support/app.js'
import { SERIAL, engine, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'

const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 60)
const { int, chance, pick, times } = createRandom(seed)

/** The condition of an index, in SQL and for the model. */
const CONDITIONS = [
  ['state = 0', (state) => state === 0],
  ['state is null or state > 1', (state) => state === null || state > 1],
  ['state <> 1', (state) => state !== null && state !== 1],
]

function indexSql(condition) {
  if (engine !== 'mysql') return `create unique index on tag (name) where ${condition}`
  return pick([
    `alter table tag add live integer as (if(${condition}, 1, null)), add unique (name, live)`,
    `alter table tag add live varchar(9) as (case when ${condition} then name end) stored, add unique (live)`,
  ])
}

const drawTag = () => ({
  name: pick(['a', 'b', "it's", '?']),
  ...(chance(0.4) && { weight: int(1, 2) }),
  ...(chance(0.3) && { state: pick([null, 0, 1, 2]) }),
})

for (const [condition, isIndexed] of CONDITIONS) {
  t.test(`records are found among the rows with ${condition} (seed ${seed})`, async (t) => {
    const database = await scratchDatabase(t)
    const usual = [0, 2].find(isIndexed)
    await database.run(`
      create table tag (id ${SERIAL}, name varchar(9) not null, weight integer, state integer default ${usual});
      ${indexSql(condition)};
      create table post (id integer primary key, topic integer);
      create table post_tag (post integer not null, tag integer not null, sorting integer not null);
      insert into post (id) values (1);`)
    const byName = { targetType: 'Tag', conflict: ['name'] }
    const junction = {
      storageType: 'mmTable',
      mmTable: 'post_tag',
      mmSourceField: 'post',
      mmTargetField: 'tag',
    }
    const { app, logs } = await startApp(t, {
      db: database.db,
      sdl: `
        type Query { posts: [Post!]! }
        type Post { id: Int!  topic: Tag  tags: [Tag!]! }
        type Tag { id: Int!  name: String!  weight: Int  state: Int }`,
      config: {
        tableMapping: { posts: 'post', Tag: 'tag' },
        relations: { Post: { topic: byName, tags: { ...byName, ...junction } } },
      },
    })
    const [posts, tags] = ['Post', 'Tag'].map((type) => app.typograph.repository(type))

    // The model is the list of tags in the order of their keys.
    const model = []
    const liveTag = (name) => model.find((tag) => tag.name === name && isIndexed(tag.state))
    const isOutside = (record) => 'state' in record && !isIndexed(record.state)
    const disagree = (a, b) =>
      a.name === b.name &&
      !isOutside(a) &&
      !isOutside(b) &&
      Object.keys(a).some((field) => field in b && a[field] !== b[field])
    function put(record) {
      if (isOutside(record)) return model.push({ weight: null, ...record }) - 1
      if (!liveTag(record.name)) model.push({ name: record.name, weight: null, state: usual })
      return model.indexOf(Object.assign(liveTag(record.name), record))
    }
    let stored = []

    for (let step = 0; step < runs; step++) {
      let [given, expected] = [[], []]
      const one = drawTag()
      // Equal records outside the index may be saved as one, so these get weights of their own.
      const many = times(0, 5, drawTag).map((tag, place) =>
        isOutside(tag) ? { ...tag, weight: 10 + place } : tag,
      )
      const kind = model.length > 0 ? pick(['upsert', 'nested', 'state', 'state']) : 'upsert'
      if (kind === 'upsert') {
        given = [await tags.upsert(one, { conflict: ['name'] })]
        expected = [put(one)]
      } else if (
        kind === 'nested' &&
        many.some((a) => [one, ...many].some((b) => disagree(a, b)))
      ) {
        await assert.rejects(
          posts.save({ id: 1, topic: one, tags: many }),
          /Differs from an earlier mention/,
        )
      } else if (kind === 'nested') {
        const post = await posts.save({ id: 1, topic: one, tags: many })
        given = [post.topic, ...post.tags]
        expected = [one, ...many].map(put)
      } else {
        const [place, state] = [int(0, model.length - 1), pick([null, 0, 1, 2])]
        const tag = model[place]
        const saving = tags.save({ id: stored[place].id, state })
        if (isIndexed(state) && (liveTag(tag.name) ?? tag) !== tag)
          await assert.rejects(saving, /name: Is already taken/)
        else tag.state = await saving.then(() => state)
      }
      stored = await tags.find()
      const text = JSON.stringify({ step, kind, one, many })
      assert.deepEqual(
        stored,
        model.map((tag, place) => ({ id: stored[place]?.id, ...tag })),
        text,
      )
      assert.deepEqual(
        given.map(({ id }) => id),
        expected.map((place) => stored[place].id),
        text,
      )
      logs.length = 0
    }
    t.ok(model.length > 4)
  })
}
