import { EDITION, epigrafDatabase, startEpigraf } from './collection.js'
import t from '../../support/tap.js'

const database = await epigrafDatabase(t)
const minPublishedFor = ({ headers }) => (headers['x-role'] === 'editor' ? 0 : undefined)
const api = await startEpigraf(t, database, { minPublishedFor })
await api.import(EDITION)
const asEditor = { headers: { 'x-role': 'editor' } }
const lookUp = async (path, selection, options) =>
  (await api.data(`{ iri(path: "${path}") { ${selection} } }`, {}, options)).iri
const names = (rows) => rows.map(({ name }) => name)

t.test('a guest lists level 4, opens level 3, and the host raises a request', async (t) => {
  const list =
    '{ articles(orderBy: "signature") { id signature } articlesConnection { totalCount } projects { articles { id } } }'
  const [guest, editor] = [await api.data(list), await api.data(list, {}, asEditor)]
  t.same(
    [guest.articles.length, guest.articlesConnection.totalCount, guest.projects[0].articles.length],
    [1, 1, 1],
  )
  t.same(
    editor.articles.map(({ signature }) => signature),
    ['A', 'B', 'C'],
  )
  const opened = await api.data(
    `{ ${editor.articles.map(({ id, signature }) => `${signature}: article(id: ${id}) { signature }`)} }`,
  )
  t.same(opened, { A: { signature: 'A' }, B: { signature: 'B' }, C: null })
})

t.test('parts inherit the level of what contains them', async (t) => {
  const query = '{ articles(signature: "A") { sections { name children { name } } items { iri } } }'
  const [guest] = (await api.data(query)).articles
  t.same(guest.sections, [
    { name: 'Front', children: [{ name: 'Edge' }] },
    { name: 'Edge', children: [] },
  ])
  t.same(guest.items, [{ iri: 'items/text/line' }, { iri: 'items/pointer/secret' }])
  t.same(names((await api.data(query, {}, asEditor)).articles[0].sections), [
    'Front',
    'Edge',
    'Back',
    'Margin',
  ])
  t.equal(await lookUp('items/text/under', '__typename'), null)
  t.same(await lookUp('items/text/under', '__typename', asEditor), { __typename: 'Item' })
})

t.test('targets are polymorphic, and hidden ones are null', async (t) => {
  const item =
    '... on Item { property { lemma ancestors { lemma } } target { ... on Article { name } } links { source { __typename } target { ... on Property { lemma } } } }'
  t.same(await lookUp('items/text/line', item), {
    property: { lemma: 'Harbour', ancestors: [{ lemma: 'Town' }] },
    target: { name: 'Opened' },
    links: [{ source: { __typename: 'Item' }, target: { lemma: 'Harbour' } }],
  })
  t.same(await lookUp('items/pointer/secret', item), { property: null, target: null, links: [] })
  t.same(await api.data('{ properties(propertytype: "places") { lemma } }'), {
    properties: [{ lemma: 'Town' }, { lemma: 'Harbour' }],
  })
})

t.test('annotated text comes as HTML, text and XML', async (t) => {
  const item = await lookUp(
    'items/text/line',
    '... on Item { contentHtml contentText contentXml property { id } footnotes { contentText } }',
  )
  t.equal(item.contentText, 'd(e)o <i>[…] portus')
  t.match(
    item.contentHtml,
    '<b class="xml_tag xml_tag_bold xml_format" data-tagid="t2" data-type="bold">&lt;i&gt;</b><span class="xml_tag xml_tag_gap xml_text"',
  )
  t.match(
    item.contentXml,
    `<place id="t4" data-link-target="properties-${item.property.id}" data-link-iri="properties/places/harbour" data-link-value="Town › Harbour">`,
  )
  t.same(item.footnotes, [{ contentText: 'A (n)ote' }])

  await database.run("update items set content = '<script>x' where norm_iri = 'draft'")
  t.same(await lookUp('items/text/draft', '... on Item { contentHtml }', asEditor), {
    contentHtml: '&lt;script&gt;x',
  })
  t.same([...api.logged('warn'), ...api.logged('error')], [])
})

t.test('a save keeps a version, and neither versions nor deleted rows show', async (t) => {
  const open = await startEpigraf(t, database, { settings: { minPublished: 0 } })
  const [articles, sections] = ['Article', 'Section'].map((type) =>
    open.app.typograph.repository(type),
  )
  const [{ id }] = await articles.find({ where: { signature: 'A' } })
  await articles.save({ id, name: 'Renamed' })
  t.same(await database.run(`select name, deleted from articles where version_id = ${id}`), [
    { name: 'Renamed', deleted: 2 },
  ])
  await sections.save({ name: 'Top', articlesId: id })
  const [front] = await sections.find({ where: { name: 'Front' } })
  await sections.delete(front.id)
  t.same(await sections.tree.verify(), [])
  t.same(
    await open.data(
      '{ articles(signature: "A") { sections { name } items { iri } links { id } footnotes { id } } }',
    ),
    {
      articles: [
        {
          sections: [{ name: 'Back' }, { name: 'Margin' }, { name: 'Top' }],
          items: [{ iri: 'items/text/aside' }, { iri: 'items/text/under' }],
          links: [],
          footnotes: [],
        },
      ],
    },
  )
})

t.test('a wrong setting stops the start', async (t) => {
  await t.rejects(startEpigraf(t, database, { settings: { minPublished: 9 } }), /level from 0 to 4/)
  await t.rejects(
    startEpigraf(t, database, { settings: { minPublishd: 0 } }),
    /no setting "minPublishd"/,
  )
})
