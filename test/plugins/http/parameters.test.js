// The database makes no difference to this file.
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { openSocket } from '../../support/socket.js'
import t from '../../support/tap.js'

const { db } = await scratchDatabase(t)
const { app, send } = await startApp(t, {
  db,
  sdl: 'type Query { echo(text: String): String }  type Subscription { tick: Int }',
  mercurius: {
    allowBatchedQueries: true,
    subscription: { fullWsTransport: true },
    resolvers: {
      Query: { echo: (_root, { text }) => text },
      Subscription: {
        tick: {
          async *subscribe() {
            yield { tick: 1 }
          },
        },
      },
    },
  },
})

t.test('an empty operationName is none', async (t) => {
  const query = 'query Named { echo(text: "a") }'
  const [parameters, answer] = [{ query, operationName: '' }, { data: { echo: 'a' } }]
  const json = async (options) => (await app.inject({ url: '/graphql', ...options })).json()
  t.same(await json({ query: parameters }), answer)
  t.same(await json({ query: parameters, headers: { upgrade: 'h2c' } }), answer)
  t.same(await json({ method: 'POST', payload: parameters }), answer)
  t.same(await json({ method: 'POST', payload: [parameters, parameters] }), [answer, answer])
  const several = `${query} query Other { echo }`
  t.same(await send(several, {}, { operationName: '' }), await send(several, {}))

  const ask = await openSocket(t, `${await app.listen({ host: '127.0.0.1', port: 0 })}/graphql`)
  t.same(await ask(parameters), answer)
  t.same(await ask({ query: 'subscription { tick }', operationName: '' }), { data: { tick: 1 } })
  t.same(
    await ask({
      query: `${query} query Other($operationName: String) { echo(text: $operationName) }`,
      operationName: 'Other',
      variables: { operationName: '' },
    }),
    { data: { echo: '' } },
    'a variable of that name stays',
  )
})

t.test('the media type is the one that Accept ranks highest', async (t) => {
  const [strict, json] = ['application/graphql-response+json', 'application/json']
  for (const [accept, type] of [
    ['', json],
    ['*/*', json],
    ['application/*', json],
    ['text/html', json],
    [',;, =', json],
    ['Application/GraphQL-Response+JSON', strict],
    [`${json}, ${strict}`, strict],
    [`*/*, ${strict}`, strict],
    [`${strict};q=0.1, */*`, json],
    [`${strict};q=0`, json],
    [`${strict} ; Q=0.5, ${json};q=0.501`, json],
    [`${json};q=0, */*`, strict],
    [`${json};q=0.5, application/*`, strict],
    [`*/*, application/*;q=0.1, ${strict};q=0.2`, strict],
    [`${strict}; charset="UTF-8", ${json}; charset=utf-8`, strict],
    [`${strict}, ${strict};charset=utf-8;q=0.1, ${json};q=0.5`, json],
    [`${strict};charset=iso-8859-1, ${json};q=0.1`, json],
    [`${strict};q=0.9;extension=1, ${json};q=0.1`, strict],
    [`text/html;note="a, ${strict}, b", ${json};q=0.1`, json],
    [`${strict}-seq, ${json};q=0.1`, json],
  ]) {
    const answers = []
    for (const query of ['{ echo }', '{ nope }']) {
      const response = await app.inject({ url: '/graphql', query: { query }, headers: { accept } })
      answers.push(`${response.statusCode} ${response.headers['content-type'].split(';')[0]}`)
    }
    t.same(answers, [`200 ${type}`, `${type === strict ? 400 : 200} ${type}`], accept)
  }
})
