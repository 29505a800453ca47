import assert from 'node:assert/strict'
import { scratchDatabase } from '../../support/database.js'
import { SHOP, startShop } from '../../support/shop.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'
import { billsOf, emptyShop, write } from './model.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=5000 npm test -- property/writes
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 120)
const { int, chance, pick, times } = createRandom(seed)

const word = () => pick(['a', 'b', "it's", '"', '?', '\\'])
const maybe = (probability, create) => (chance(probability) ? create() : {})
const named = (keyName, key) => pick([key, { [keyName]: key }, { [keyName]: key, name: word() }])
const labelKey = () => (chance(0.9) ? int(1, 5) : int(6, 30))
const label = () =>
  chance(0.2) ? { id: labelKey(), _joinData: { addedBy: word() } } : named('id', labelKey())
const line = () => ({
  lineNo: int(1, 40),
  ...maybe(0.99, () => ({ item: word() })),
  ...maybe(0.5, () => ({ quantity: chance(0.02) ? 0 : pick([null, 1, 2]) })),
})
const drawBill = () => ({
  id: int(1, 6),
  ...maybe(0.3, () => ({ number: pick(['A', 'B', 'C', null]) })),
  ...maybe(0.5, () => ({ note: word() })),
  ...maybe(0.3, () => ({ currency: chance(0.2) ? null : named('code', pick(['X', 'Y'])) })),
  ...maybe(0.5, () => ({ lines: times(0, pick([4, 30]), line) })),
  ...maybe(0.3, () => ({ receipt: chance(0.3) ? null : { file: word() } })),
  ...maybe(0.5, () => ({ labels: times(0, 4, label) })),
  ...maybe(0.3, () => ({ extras: times(0, 4, () => int(1, 5)) })),
})

/** A call as a function of the repository, and the same of the model. */
function drawCall() {
  const action = pick([
    'create',
    'upsert',
    'upsert',
    'save',
    'update',
    'saveMany',
    'byNumber',
    'delete',
  ])
  const data = drawBill()
  const many = [data, drawBill(), drawBill()]
  const numbered = { ...data, number: pick(['A', 'B', 'C']) }
  const calls = {
    delete: [(bills) => bills.delete(data.id), (shop) => shop.bills.delete(data.id)],
    saveMany: [
      (bills) => bills.saveMany(many),
      (shop) => many.forEach((record) => write(shop, 'save', record)),
    ],
    byNumber: [
      (bills) => bills.upsert(numbered, { conflict: ['number'] }),
      (shop) => write(shop, 'upsert', numbered, true),
    ],
  }
  const [run, apply] = calls[action] ?? [
    (bills) => bills[action](data),
    (shop) => write(shop, action, data),
  ]
  return {
    run,
    apply,
    text: `${action} ${JSON.stringify({ saveMany: many, byNumber: numbered }[action] ?? data)}`,
  }
}

t.test(`random writes agree with a model, also with a fault midway (seed ${seed})`, async (t) => {
  const database = await scratchDatabase(t)
  await database.run(SHOP)
  let rowsToFault = Infinity
  function count({ store }) {
    // A statement that the database refuses, after others have gone through.
    if (rowsToFault-- === 0) return store.db.selectFrom('no_such_table').selectAll().execute()
  }
  const faulty = { faulty: () => ({ afterSave: count, afterDelete: count }) }
  const apps = [
    await startShop(t, database),
    await startShop(t, database, {
      behaviors: Object.fromEntries(
        ['bill', 'line', 'label', 'bill_label', 'receipt'].map((table) => [table, faulty]),
      ),
    }),
  ]

  let shop = emptyShop()
  const outcomes = { done: 0, refused: 0, faulted: 0 }
  for (let step = 0; step < runs; step++) {
    const { run, apply, text } = drawCall()
    const { bills, logs } = pick(apps)
    const next = structuredClone(shop)
    const isAllowed = await Promise.resolve(next)
      .then(apply)
      .then(
        () => true,
        () => false,
      )

    rowsToFault = chance(0.4) ? int(0, 3) : Infinity
    const error = await run(bills).then(
      () => undefined,
      (reason) => reason,
    )
    const outcome = !error ? 'done' : rowsToFault < 0 ? 'faulted' : 'refused'
    assert.ok(
      outcome === 'faulted' || (isAllowed ? !error : error?.name === 'WriteError'),
      `${error ?? 'No error'} for ${text}`,
    )
    outcomes[outcome]++
    if (!error) shop = next

    const found = await bills.find({
      contain: ['currency', 'receipt', 'lines', 'labels', 'extras'],
    })
    for (const bill of found) {
      for (const name of ['version', 'requiredNote']) delete bill[name]
      delete bill.receipt?.id
    }
    assert.deepEqual(found, billsOf(shop), text)
    logs.length = 0
  }
  t.ok(
    outcomes.done > runs / 4 && outcomes.refused > runs / 20 && outcomes.faulted > runs / 60,
    JSON.stringify(outcomes),
  )
})
