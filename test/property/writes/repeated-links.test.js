import assert from 'node:assert/strict'
import { LINE_KEYS, createBaskets, line } from '../../support/baskets.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'

const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 40)
const { int, chance, pick, shuffled, times } = createRandom(seed)

// The model is a list of lines for each basket. They come from few values, so that many are alike or equal.

const drawLine = () => ({ id: int(1, 3), size: pick(['S', 'M', 'L']), amount: pick([null, 1, 2]) })
const toInput = ({ id, size, amount }) => line(id, size, amount)
const textOf = ({ id, size, amount }) => `${id} ${size} ${amount}`

/** A call as a function of the repository, and the lines that it must leave. */
function drawCall(id, lines) {
  const shirt = int(1, 3)
  const some = lines.length > 0 ? pick(lines) : drawLine()
  const edited = shuffled([
    ...lines
      .filter(() => chance(0.8))
      .map((old) => (chance(0.3) ? { ...drawLine(), id: old.id } : old)),
    ...times(0, 4, drawLine),
  ])
  const saving = (name, entries) => (baskets) => baskets.save({ id, [name]: entries })
  const replace = [saving('shirts', edited.map(toInput)), edited]
  const added = drawLine()
  return pick([
    replace,
    replace,
    replace,
    [
      saving(
        'shirts',
        lines.map((old) => old.id),
      ),
      lines,
    ],
    [async (baskets) => baskets.save(await baskets.get(id, { contain: ['shirts'] })), lines],
    [saving('added', [...lines, added].map(toInput)), [...lines, added]],
    [(baskets) => baskets.unlink(id, 'shirts', [shirt]), lines.filter((old) => old.id !== shirt)],
    [
      (baskets) => baskets.unlink(id, 'shirts', [toInput(some)]),
      lines.filter((old) => textOf(old) !== textOf(some)),
    ],
  ])
}

for (const [name, keys] of Object.entries(LINE_KEYS)) {
  for (const isSorted of keys.includes('sorting') ? [true] : [false, true]) {
    const title = `repeated links agree with a model, with ${name}${isSorted ? ' and a sorting column' : ''}`
    t.test(`${title} (seed ${seed})`, async (t) => {
      const { start } = await createBaskets(t, keys, { isSorted })
      const { baskets, logs } = await start(t)
      const model = { 1: [], 2: [] }
      const inOrder = (lines) => (isSorted ? lines.map(textOf) : lines.map(textOf).sort())
      let repeats = 0

      for (let step = 0; step < runs; step++) {
        const id = int(1, 2)
        const [run, next] = drawCall(id, model[id])
        const text = JSON.stringify({ step, before: model[id], next })
        const isAllowed =
          !keys.includes('size') ||
          new Set(next.map((one) => one.id + one.size)).size === next.length
        if (isAllowed) await assert.doesNotReject(run(baskets), text)
        else await assert.rejects(run(baskets), /Is already taken/, text)
        if (isAllowed) model[id] = next

        const found = await baskets.find({ where: { id: [1, 2] }, contain: ['shirts'] })
        for (const basket of found) {
          const lines = basket.shirts.map((shirt) => ({ id: shirt.id, ...shirt._joinData }))
          assert.deepEqual(inOrder(lines), inOrder(model[basket.id]), text)
        }
        if (new Set(model[id].map((one) => one.id)).size < model[id].length) repeats++
        logs.length = 0
      }
      t.ok(repeats > 0)
    })
  }
}

for (const name of ['a key of its own', 'no key']) {
  t.test(
    `a save as read keeps tied and missing positions, with ${name} (seed ${seed})`,
    async (t) => {
      const { database, start, lines } = await createBaskets(
        t,
        `, sorting integer ${LINE_KEYS[name]}`,
        { isSorted: false },
      )
      const { app } = await start(t)
      const all = () => lines('basket_id, shirt_id, size, amount, sorting')
      for (let step = 0; step < runs / 2; step++) {
        const rows = times(
          2,
          9,
          () => `(${int(1, 2)}, ${int(1, 3)}, ${int(1, 3)}, ${pick([null, 0, 0, 5])})`,
        )
        await database.run(
          `delete from line;
        insert into line (basket_id, shirt_id, amount, sorting) values ${rows.join()}`,
        )
        const before = await all()
        const [type, relation] = pick([
          ['Basket', 'shirts'],
          ['Shirt', 'baskets'],
        ])
        const repository = app.typograph.repository(type)
        const read = () => repository.get(1, { contain: [relation] })
        const record = await read()
        const ids = record[relation].map(({ id }) => id)
        await repository.save(record)
        await repository.save({ id: 1, [relation]: ids })
        assert.deepEqual(await all(), before, type)

        const moved = shuffled(ids)
        await repository.save({ id: 1, [relation]: moved })
        t.same(
          (await read())[relation].map(({ id }) => id),
          moved,
        )
      }
    },
  )
}

t.test(`which line keeps a buyer does not depend on any order (seed ${seed})`, async (t) => {
  const { database, start, lines } = await createBaskets(t, LINE_KEYS['a key of its own'])
  const { baskets } = await start(t)
  const draw = () => ({ id: 1, size: pick(['S', 'M', 'L']), amount: int(1, 3) })
  let [saved, refused] = [0, 0]
  for (let step = 0; step < runs; step++) {
    const stored = times(1, 3, draw).map(
      ({ size, amount }, buyer) => `(1, 1, '${size}', ${amount}, ${buyer})`,
    )
    const given = times(1, 4, draw).map(toInput)
    const outcomes = new Set()
    for (const [rows, shirts] of [
      [stored, given],
      [stored.toReversed(), given],
      [stored, given.toReversed()],
    ]) {
      await database.run(
        `delete from line;
        insert into line (basket_id, shirt_id, size, amount, buyer) values ${rows.join()}`,
      )
      try {
        await baskets.save({ id: 1, shirts })
        outcomes.add(String(await lines('size, amount, buyer')))
        saved++
      } catch (error) {
        assert.match(error.message, /Does not say which/)
        refused++
      }
    }
    assert.ok(outcomes.size <= 1, JSON.stringify({ stored, given, outcomes: [...outcomes] }))
  }
  t.ok(saved > 0 && refused > 0)
})
