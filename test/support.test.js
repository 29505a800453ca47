// The database makes no difference to this file.
import { Test } from 'tap'
import { startApp } from './support/app.js'
import { scratchDatabase } from './support/database.js'
import { makeStrict } from './support/strict.js'
import t from './support/tap.js'

function passes(name, found, wanted) {
  const trial = new Test({ name: 'trial', silent: true })
  makeStrict(trial)
  const isPassing = trial[name](found, wanted)
  trial.end()
  return isPassing
}

t.test('comparisons fail on what is wrong', async (t) => {
  t.equal(t.same.name, 'assertion', 'this test has them too')
  for (const [name, found, right, wrong] of [
    ['same', { id: '1' }, { id: '1' }, { id: 1 }],
    ['match', { id: '1', more: 2 }, { id: '1' }, { id: 1 }],
    ['match', { rows: [1] }, { rows: [1] }, { rows: [] }],
    ['match', [{ id: 1 }, { id: 2 }], [{ id: 1 }, { id: 2 }], [{ id: 1 }]],
    ['match', { text: 'abc' }, { text: 'b' }, { text: '' }],
    ['hasStrict', { rows: [1, 2] }, { rows: [1, 2] }, { rows: [1] }],
  ])
    t.same([passes(name, found, right), passes(name, found, wrong)], [true, false], name)
  t.same([passes('notMatch', 'a', /b/), passes('notMatch', undefined, /b/)], [true, false])
})

t.test('a query is held against an app that only interprets', async (t) => {
  let apps = 0
  const api = await startApp(t, {
    db: (await scratchDatabase(t)).db,
    sdl: 'type Query { app: Int }',
    extend({ resolvers }) {
      const number = ++apps
      resolvers.register('app', () => number)
    },
  })
  await t.rejects(api.query('{ app }'), /"app":1[^]*"app":2/)
})
