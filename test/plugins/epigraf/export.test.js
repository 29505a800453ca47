import { Readable } from 'node:stream'
import { parse } from 'csv-parse/sync'
import { JsonLdParser } from 'jsonld-streaming-parser'
import { Parser } from 'n3'
import { RdfXmlParser } from 'rdfxml-streaming-parser'
import { EDITION, epigrafDatabase, startEpigraf } from './collection.js'
import t from '../../support/tap.js'

const database = await epigrafDatabase(t)
const api = await startEpigraf(t, database)
await api.import(EDITION)
const [listed, opened, closed] = (
  await database.run('select id from articles order by signature')
).map(({ id }) => id)

async function triplesIn(format, text) {
  const quads = []
  if (format === 'ttl') quads.push(...new Parser().parse(text))
  else
    for await (const quad of Readable.from([text]).pipe(
      format === 'rdf' ? new RdfXmlParser() : new JsonLdParser(),
    ))
      quads.push(quad)
  const kindOf = ({ datatype }) => datatype?.value.split('#')[1] ?? 'iri'
  return quads
    .map(
      ({ subject, predicate, object }) =>
        `${subject.value} ${predicate.value} ${object.value} (${kindOf(object)})`,
    )
    .sort()
}

t.test('independent parsers read the same triples from the three RDF formats', async (t) => {
  const subject = 'https://example.org/iri/articles/stone/listed'
  const all = await triplesIn('ttl', await api.export('ttl'))
  t.ok(all.includes(`${subject} https://schema.org/text Draft (string)`))
  for (const format of ['ttl', 'rdf', 'jsonld']) {
    t.same(await triplesIn(format, (await api.get(`articles/view/${listed}.${format}`)).body), [
      `${subject} http://www.w3.org/1999/02/22-rdf-syntax-ns#type https://schema.org/Thing (iri)`,
      `${subject} https://schema.org/about https://example.org/iri/properties/places/harbour (iri)`,
      `${subject} https://schema.org/name =1+1 "Süd" & <b> (string)`,
      `${subject} https://schema.org/position 7 (integer)`,
      `${subject} https://schema.org/text d(e)o <i>[…] portus (string)`,
    ])
    t.same(await triplesIn(format, await api.export(format)), all)
  }
})

t.test('lists are paged, in RDF with Hydra', async (t) => {
  const url = 'https://example.org/epi/properties/index/places?limit=1'
  for (const format of ['ttl', 'rdf', 'jsonld']) {
    const triples = await triplesIn(
      format,
      (await api.get(`properties/index/places.${format}?limit=1`)).body,
    )
    t.same(
      triples
        .filter((triple) => /#(member|next|previous|totalItems) /.test(triple))
        .map((triple) => triple.replace(/ \S+#/, ' ')),
      [
        `${url} member https://example.org/epi/iri/properties/places/town (iri)`,
        `${url} totalItems 2 (integer)`,
        `${url}&page=1 next ${url}&page=2 (iri)`,
      ],
    )
  }
  t.match((await api.get('properties/index/places?limit=1&page=2')).json(), {
    properties: [{ lemma: 'Harbour' }],
    pagination: { count: 2, page_next: false },
  })
  t.equal((await api.get('articles?page=0')).statusCode, 400)
})

t.test('the format comes from the extension or from Accept', async (t) => {
  const typeOf = async (...request) =>
    (await api.get(...request)).headers['content-type'].split(';')[0]
  t.equal(await typeOf('articles'), 'application/json')
  t.equal(await typeOf('articles', { accept: 'text/turtle, */*;q=0.1' }), 'text/turtle')
  t.equal(await typeOf('articles.csv', { accept: 'text/turtle' }), 'text/csv')
  t.equal((await api.get('articles', { accept: 'image/png' })).statusCode, 406)
  t.equal(
    (await api.get('iri/items/text/line', { accept: 'application/xml' })).headers.location,
    `/epi/articles/view/${listed}.xml`,
  )
  t.equal(
    (await api.get(`articles/view/${listed}.md`)).body.split('\n\n').slice(2, 4).join('|'),
    '## Front|*Text*: d(e)o \\<i\\>\\[…\\] portus',
  )
})

t.test('routes show what GraphQL does', async (t) => {
  const paths = [
    `articles/view/${opened}`,
    `articles/view/${closed}`,
    'articles/view/x',
    'iri/articles/stone/closed',
    'iri/items/text/under',
  ]
  t.same(
    await Promise.all(paths.map(async (path) => (await api.get(path)).statusCode)),
    [200, 404, 404, 404, 404],
  )
  t.equal((await api.get('articles')).json().articles.length, 1)
  for (const format of ['json', 'xml', 'csv', 'md']) {
    const { body } = await api.get(`articles/view/${listed}.${format}`)
    t.match(body, /portus/)
    t.notMatch(body, /Draft|Under|Back|cave|closed|For editors/i)
  }
})

t.test('CSV and XML come back whole, and no cell is a formula', async (t) => {
  const texts = [
    '=A1',
    "'=A1",
    '+1',
    '-2',
    '@x',
    '\tx',
    ' =x',
    "'plain",
    ' spaced ',
    'a\r\nb\rc',
    '<a',
    '<b>x</b>',
    'a &amp; b',
    '😀"',
  ]
  const items = api.app.typograph.repository('Item')
  await items.saveMany(
    texts.map((text, index) => ({
      itemtype: 'text',
      normIri: `n${index}`,
      value: text,
      content: text,
      posX: -1,
    })),
  )
  const [json, csv, xml] = [
    await api.export('json'),
    await api.export('csv'),
    await api.export('xml'),
  ]
  t.same(
    parse(csv, { delimiter: ';', bom: true })
      .flat()
      .filter((cell) => /^\s*[=+\-@]|^[\t\r]/.test(cell)),
    [],
  )
  for (const file of [csv, xml]) {
    await database.empty()
    t.same((await api.import(file)).warnings, [])
    t.same(JSON.parse(await api.export('json')), JSON.parse(json))
  }
})

t.test('access rules hold for exports and imports', async (t) => {
  const types = 'Type Project Article Section Item Property Link Footnote'.split(' ')
  const access = {
    anonymous: { Article: { read: { fields: ['name'] } } },
    reader: {
      ...Object.fromEntries(types.map((type) => [type, true])),
      Article: { read: { where: { signature: 'A' } } },
    },
    admin: true,
  }
  const guarded = await startEpigraf(t, database, {
    access,
    identify: ({ headers: { role } }) => role && { role },
  })
  const statusOf = async (id, role) =>
    (await guarded.get(`articles/view/${id}.xml`, role && { role })).statusCode
  t.same(
    [
      await statusOf(listed),
      await statusOf(listed, 'nobody'),
      await statusOf(listed, 'reader'),
      await statusOf(opened, 'reader'),
      await statusOf(opened, 'admin'),
    ],
    [403, 403, 200, 404, 200],
  )
  const importAs = async (role) =>
    (
      await guarded.app.inject({
        method: 'POST',
        url: '/epi/import?preview',
        headers: { role, 'content-type': 'text/xml' },
        payload: EDITION,
      })
    ).statusCode
  t.same([await importAs('reader'), await importAs('admin')], [403, 200])
})
