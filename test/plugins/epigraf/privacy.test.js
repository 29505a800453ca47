import { FORMATS } from 'fastify-typograph/epigraf'
import t from '../../support/tap.js'
import { epigrafDatabase, startEpigraf, type } from './collection.js'

const database = await epigrafDatabase(t)
const api = await startEpigraf(t, database, {
  minPublishedFor: ({ headers }) => (headers.editor ? 0 : undefined),
})
const column = (key) => ({ key, public: true, default: true })
const hidden = { public: false }
const note = (id, from, field) =>
  `<footnote id="footnotes/note/${id}" from_id="${from}" from_field="${field}" from_tagid="${id}"><content>SECRET ${id}</content></footnote>`

await api.import(`<epi>
  ${type('articles', 'stone', {
    fields: { norm_data: hidden },
    columns: {
      all: column('items.*.content'),
      notes: column('footnotes.*.content'),
      more: column(
        '{items.*.translation}{items.*.file_source}{items.*.property.path}{norm_data}{sections.*.comment}',
      ),
      inner: { key: 'name' },
    },
    triples: {
      namespaces: { ex: 'https://example.org/' },
      templates: ['{items.*.content}', '{items.*.translation}', '{norm_data}'].map((object) => ({
        subject: 'ex:a',
        predicate: 'ex:b',
        object,
      })),
    },
  })}
  ${type('items', 'text', { fields: { content: { format: 'xml' }, translation: hidden, property: hidden, file_source: 'Source' } })}
  ${type('items', 'memo', hidden)}
  ${type('sections', 'drafts', hidden)}
  ${type('links', 'ref', { tag_type: 'text', fields: { to: { render: 'text' } } })}
  <type id="types/properties/lenders" published="0" />
  <property id="properties/lenders/one" published="4"><lemma>SECRET lender</lemma></property>
  <property id="properties/places/mill" published="4"><lemma>Mill</lemma></property>
  <article id="articles/stone/one" published="4">
    <name>Stone</name><norm_data>SECRET number</norm_data>
    <section id="sections/text/front">
      <name>Front</name><comment>SECRET comment<note id="c"/></comment>
      <item id="items/text/line" properties_id="properties/places/mill">
        <content format="xml">Thus far<ref id="r" value="a > SECRET label"/></content>
        <translation>SECRET translation</translation><file_source>SECRET source</file_source>
      </item>
      <item id="items/open/line" properties_id="properties/lenders/one"><content>Further</content><translation>Open</translation></item>
      <item id="items/memo/one"><content>SECRET memo</content></item>
    </section>
    <section id="sections/drafts/one"><name>SECRET section</name></section>
    <section id="sections/text/below" parent_id="sections/drafts/one"><name>SECRET below</name><item id="items/open/below"><content>SECRET item</content></item></section>
    <link id="links/ref/r" from_id="items/text/line" from_field="content" from_tagid="r" to_id="properties/lenders/one"/>
    ${note('c', 'sections/text/front', 'comment')}${note('c2', 'sections/text/front', '')}${note('t', 'items/text/line', 'translation')}${note('m', 'items/memo/one', 'content')}
  </article>
</epi>`)

const ITEM =
  'content contentHtml contentXml translation translationText fileSource rendered(field: "translation") property { lemma } links { target { ... on Property { lemma } } }'
const QUERY = `{
  articles { normData sections { name } items { ${ITEM} } footnotes { content } }
  properties { lemma articles { normData } }
  iri(path: "items/text/line") { ... on Item { ${ITEM} } }
}`

t.test('a guest gets nothing private, by any route', async (t) => {
  const data = await api.data(QUERY)
  t.notMatch(JSON.stringify(data), 'SECRET')
  t.match(data, {
    articles: [
      { items: [{ content: 'Thus far<ref id="r" />', property: null }, { translation: 'Open' }] },
    ],
    properties: [{ articles: [] }],
    iri: { property: null },
  })
  t.equal(
    new Set(
      JSON.stringify(await api.data(QUERY, {}, { headers: { editor: 'yes' } })).match(
        /SECRET \w+/g,
      ),
    ).size,
    13,
    'an editor does',
  )

  for (const format of [...FORMATS, 'html']) {
    for (const path of [
      `articles/view/1.${format}`,
      `articles.${format}`,
      `articles.${format}?columns=all,notes,more`,
    ]) {
      const { statusCode, body } = await api.get(path)
      t.same([statusCode, /SECRET|places\/mill|Mill/.exec(body)?.[0]], [200, undefined], path)
    }
  }
})

t.test('nor by a search, a filter or an order', async (t) => {
  const count = async (query, headers) =>
    (await api.get(`articles.json?${query}`, headers)).json().pagination.count
  for (const query of [
    'term=SECRET',
    'term=SECRET&field=captions',
    'properties.places.flags=all',
    'properties.lenders.selected=1',
  ])
    t.same([await count(query), await count(query, { editor: 'yes' })], [0, 1], query)
  t.equal((await api.get('articles.json?columns=inner')).statusCode, 400)
  t.match(await api.error('{ articlesConnection(orderBy: "normData") { edges { cursor } } }'), {
    code: 'FORBIDDEN',
  })
})

t.test('importing a download again changes nothing', async (t) => {
  for (const headers of [{}, { editor: 'yes' }])
    for (const path of ['articles/view/1.csv', 'articles/view/1.xml', 'articles.csv'])
      t.same((await api.import((await api.get(path, headers)).rawPayload)).changes, [], path)
})

t.test("a label is left out where a role may not read the target's name", async (t) => {
  const everything = Object.fromEntries(
    'Article Section Item Link Footnote'.split(' ').map((name) => [name, true]),
  )
  const limited = await startEpigraf(t, database, {
    settings: { minPublished: 0 },
    access: { anonymous: { ...everything, Property: { read: { fields: ['id'] } } } },
  })
  t.same(
    (await limited.data('{ articles { items(itemtype: "text") { contentText content } } }'))
      .articles[0].items,
    [{ contentText: 'Thus far', content: 'Thus far<ref id="r" />' }],
  )
  t.equal((await limited.page('articles/view/1')).statusCode, 403)
})

t.test("a footnote goes with the item that a role's rule hides", async (t) => {
  const everything = Object.fromEntries(
    'Project Article Section Property Link Footnote Type'.split(' ').map((name) => [name, true]),
  )
  const limited = await startEpigraf(t, database, {
    settings: { minPublished: 0 },
    access: { anonymous: { ...everything, Item: { read: { where: { itemtype: 'text' } } } } },
  })
  for (const format of ['json', 'html'])
    t.same((await limited.get(`articles/view/1.${format}`)).body.match(/SECRET [mt]\b/g), [
      'SECRET t',
    ])
})
