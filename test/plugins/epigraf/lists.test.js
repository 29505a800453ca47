import t from '../../support/tap.js'
import { EXAMPLE, epigrafDatabase, startEpigraf, type } from './collection.js'

const database = await epigrafDatabase(t)
const api = await startEpigraf(t, database)
await api.import(EXAMPLE)
const idOf = async (name) =>
  (await database.run(`select id from properties where norm_iri = '${name}'`))[0].id
const numbers = async (query) =>
  (await api.get(`articles.json?${query}`))
    .json()
    .articles.map(({ signature }) => Number(signature.slice(3)))

t.test('articles are searched, narrowed and sorted', async (t) => {
  const [town, konrad] = [await idOf('ellerbach'), await idOf('konrad')]
  for (const [query, expected] of Object.entries({
    'term=DOMINI': [1],
    'term=vivos+voco': [1],
    'term=person': [],
    'term=%25': [],
    'term=bridge&field=name': [3],
    'term=2&field=id': [2],
    'date=1440-1460': [2],
    'date=15.+Jh.': [1, 2],
    [`properties.places.selected=${town}`]: [],
    [`properties.places.selected=${town}&properties.places.flags=des`]: [1, 2],
    [`properties.places.selected=${town}&properties.places.flags=des,inv`]: [3],
    [`properties.persons.selected=${konrad}&term=mill`]: [1, 2],
    'properties.persons.flags=all': [1, 2],
    'sort=material&direction=desc': [2, 3, 1],
    'sort=name&limit=2&page=2': [1],
  }))
    t.same(await numbers(query), expected, query)
})

t.test('a stored index is searched in place of the text', async (t) => {
  await api.import(
    'id;section;value;content\nitems/search/one;sections/text/bridge-text;latin;hucusque',
  )
  t.same(
    [
      await numbers('term=usque'),
      await numbers('term=usque&field=text.latin'),
      await numbers('term=vivos'),
    ],
    [[3], [3], []],
  )
})

t.test('columns come in every format', async (t) => {
  const get = async (format) =>
    (await api.get(`articles.${format}?columns=signature,place&limit=1`)).body
  t.same(JSON.parse(await get('json')).articles, [
    { signature: 'EW 1', place: 'Ellerbach › St Walburga' },
  ])
  t.equal(await get('csv'), '\ufeffsignature;place\nEW 1;Ellerbach › St Walburga\n')
  t.match(
    await get('xml'),
    '<article><signature>EW 1</signature><place>Ellerbach › St Walburga</place></article>',
  )
  t.match(await get('md'), '| EW 1 | Ellerbach › St Walburga |')
  t.same(
    (await api.get('properties/index/persons.json?columns=lemma,articles_count&term=konr')).json()
      .properties,
    [{ lemma: 'Konrad, bell founder', articles_count: '2' }],
  )
})

t.test('what a list does not know is an error', async (t) => {
  for (const [query, message] of Object.entries({
    'columns=plase': /no column "plase". Choose from .*place/,
    'sort=status': /no column "status"/,
    'sort=name&direction=up': /no direction "up"/,
    'field=status': /no field "status"/,
    'date=soon': /"soon" is none such as/,
    'properties.places.flags=dse': /no flag "dse"/,
    'properties.places.selected=x': /takes ids/,
  }))
    for (const format of ['json', 'ttl'])
      t.match(
        await api
          .get(`articles.${format}?${query}`)
          .then((response) => [response.statusCode, response.json().message]),
        [400, message],
      )
})

t.test(
  'keys have conditions, virtual fields and pipes, and a mistake in one is reported',
  async (t) => {
    const expected = {
      'items.{*}[itemtype=object,location].property.lemma|collapse:+': 'Bronze+St Walburga',
      'items.*[itemtype!=prose].itemtype|count': '3',
      'items.*.property.iri_path|ltrunc:properties/|max': 'places/church',
      'items.*.value|split: |filter:^\\d|padzero:5': '00112',
      '{project.name}: {[norm_data,signature]}': 'Inscriptions of the Eller valley: EW 1',
      'project.description|json:a.b|strip|trim': 'deep',
      'project.description.a.c': '1, 2',
    }
    const keys = [...Object.keys(expected), 'items.*.proprety', 'name|shout', 'items[typo=1].value']
    await api.import(`<epi>
    ${type('articles', 'inscription', { columns: Object.fromEntries(keys.map((key, index) => [`c${index}`, { key, public: true }])) })}
    <project id="projects/survey/eller"><description format="text">{"a": {"b": " &lt;i&gt;deep", "c": [1, 2]}}</description></project>
  </epi>`)
    const [first] = (
      await api.get(`articles.json?columns=${Object.keys(expected).map((_, index) => `c${index}`)}`)
    ).json().articles
    t.same(Object.values(first), Object.values(expected))
    t.match((await api.get('articles.json?columns=c8')).json(), { message: /no pipe "shout"/ })
    t.match((await startEpigraf(t, database)).logged('warn'), [
      /inscription, columns.c7: items have no "proprety"/,
      /no pipe "shout"/,
      /items have no "typo"/,
    ])
  },
)

t.test("GraphQL has a property's articles and its see-also target", async (t) => {
  t.same(
    await api.data(
      `{ property(id: ${await idOf('walpurgis')}) { related { lemma articles { signature } } } }`,
    ),
    {
      property: { related: { lemma: 'St Walburga', articles: [{ signature: 'EW 1' }] } },
    },
  )
})
