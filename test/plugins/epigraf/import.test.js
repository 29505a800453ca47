import iconv from 'iconv-lite'
import { EDITION, epigrafDatabase, startEpigraf, type } from './collection.js'
import t from '../../support/tap.js'

const database = await epigrafDatabase(t)
const api = await startEpigraf(t, database, {
  settings: { minPublished: 0, maxImportBytes: 20_000 },
  authorize: ({ request, action }) => action === 'import' && request.headers['x-role'] === 'editor',
})
t.beforeEach(database.empty)
const live = async (table, column) =>
  (await database.run(`select ${column} as v from ${table} where deleted = 0 order by id`)).map(
    ({ v }) => v,
  )
const problemsOf = (file) =>
  api.import(file).then(
    () => Promise.reject(new Error('The import went through')),
    (error) =>
      error.problems?.map(({ line, message }) => `${line}: ${message}`) ?? Promise.reject(error),
  )

const CSV = `id;name;lemma;parent_id
properties/places/quay;"Kai; ""Süd""
€";Quay;properties-tmp1
properties-tmp1;Hafen;Harbour;
`

t.test('a file with IRIs changes nothing the second time', async (t) => {
  t.equal((await api.import(EDITION)).changes.length, 24)
  const before = await api.export('json')
  t.strictSame(await api.import(EDITION), { changes: [], unchanged: 24, deleted: 0, warnings: [] })
  t.equal(await api.export('json'), before)
})

t.test('temporary ids point forwards, database ids update, and trees are rebuilt', async (t) => {
  await api.import(
    'id,type,lemma,parent\nproperties-tmp2,places,Quay,properties-tmp1\nproperties-tmp1,places,Harbour,',
  )
  const { properties } = await api.data('{ properties { lemma lft rght level } }')
  t.same(properties.map(Object.values), [
    ['Harbour', 1, 4, 0],
    ['Quay', 2, 3, 1],
  ])
  const [id] = await live('properties', 'id')
  const { warnings } = await api.import(
    `id;lemma;name;colour;_fields\nproperties-${id};Pier;Ignored;red;lemma`,
  )
  t.same(
    [await live('properties', 'lemma'), await live('properties', 'name')],
    [
      ['Pier', 'Harbour'],
      [null, null],
    ],
  )
  t.same(warnings, ['The column "colour" is unknown and was ignored'])
  t.ok((await api.app.typograph.repository('Property').save({ lemma: 'Next' })).id > id + 1)
})

t.test('_action clears, skips and links', async (t) => {
  await api.import(EDITION)
  const { deleted } = await api.import(`id;name;sections_id;_action
sections/text/front;Front;;clear
items/text/line;;sections/text/front;
articles/stone/opened;Skipped;;skip
articles/stone/absent;Skipped;;skip
articles/stone/closed;Linked;;link
articles/stone/new;Linked;;link`)
  t.equal(deleted, 2)
  t.same(await live('items', 'norm_iri'), ['line', 'aside', 'under'])
  t.same((await live('articles', 'name')).slice(1), ['Opened', 'Closed', 'Linked'])
})

t.test('a preview lists the changes and writes nothing', async (t) => {
  await api.import('id;name\narticles/a/one;One')
  const { changes } = await api.import('id;name\narticles/a/one;Uno\narticles/a/two;Due', {
    preview: true,
  })
  t.same(changes, [
    { action: 'update', table: 'articles', line: 2, id: 'articles/a/one', columns: ['name'] },
    { action: 'create', table: 'articles', line: 3, id: 'articles/a/two' },
  ])
  t.same(await live('articles', 'name'), ['One'])
})

t.test('all problems are reported with their lines, and nothing is written', async (t) => {
  t.match(
    await problemsOf(
      'id;name;sortno;project\narticles/a/one;"Two\nlines";1;\narticles/a/two;B;many;\n\narticles/a/three;C;;projects-tmp9\narticles-999999;D;;\nnothing/at/all;;;\narticles/a/four;a;;;b',
    ),
    [
      /^4: sortno "many"/,
      /^6: projects_id "projects-tmp9" names no row/,
      /^7: There is no row/,
      /^8: The id/,
      /^9: .*under no header/,
    ],
  )
  t.match(
    await problemsOf('id;parent\nproperties/a/x;properties/a/y\nproperties/a/y;properties/a/x'),
    [/in a circle/],
  )
  t.match(await problemsOf('id;name\narticles/a/one;"open'), [/^2: A quote is opened/])
  t.match(await problemsOf('id;name;Name\n'), [/"name" twice/])
  t.match(await problemsOf('id;Date Start\nitems/a/b;NaN'), [/^2: date_start "NaN"/])
  t.match(await problemsOf(''), [/no header/])
  t.match(await problemsOf('<epi>\n<article id="articles/a/b">\n<name></article></epi>'), [
    /^3: Malformed XML/,
  ])
  t.match(
    await problemsOf(
      '<!DOCTYPE epi [<!ENTITY e "text">]>\n<article id="articles/a/b"><name>&e;</name></article>',
    ),
    [/^2: .*DTD are not expanded/],
  )
  t.same([await live('articles', 'id'), await live('properties', 'id')], [[], []])
})

t.test('files as spreadsheets save them give what the clean one does', async (t) => {
  const clean = CSV.replaceAll('properties-tmp1', 'properties/places/harbour')
  await api.import(clean)
  t.same(await live('properties', 'name'), ['Kai; "Süd"\n€', 'Hafen'])
  const delimited = (delimiter) => clean.replace(/;(?! )/g, delimiter)
  const variants = {
    comma: delimited(','),
    tab: delimited('\t'),
    'byte-order mark': `\ufeff${clean}`,
    'UTF-16 LE': iconv.encode(delimited('\t'), 'utf-16le', { addBOM: true }),
    'UTF-16 BE': iconv.encode(clean, 'utf-16be', { addBOM: true }),
    'Windows-1252': iconv.encode(clean, 'windows-1252'),
    CRLF: clean.replaceAll('\n', '\r\n'),
    'CRLF between rows only': clean.replace(/\n(?!€)/g, '\r\n'),
    headers: clean.replace(/.*/, (header) => header.toUpperCase().replaceAll(';', ' ; ')),
    'blank rows': `\n${clean.replace('\n', '\n;;;\n\n')};;;\n`,
    title: `Places, by name;;;\n${clean}`,
    'sep line': `sep=|\n${delimited('|')}`,
  }
  for (const [name, file] of Object.entries(variants))
    t.hasStrict(await api.import(file), { unchanged: 2 }, name)
})

t.test('the route needs authorize, and refuses a large file', async (t) => {
  const post = (url, payload, role) =>
    api.app.inject({
      method: 'POST',
      url,
      payload,
      headers: { 'content-type': 'text/csv', 'x-role': role },
    })
  const file = 'name;signature\nOne;A'
  t.equal((await post('/epi/articles/import', file, 'guest')).statusCode, 403)
  t.equal((await post('/epi/articles/import?preview', file, 'editor')).json().changes.length, 1)
  t.same(await live('articles', 'name'), [])
  t.equal((await post('/epi/articles/import', file, 'editor')).statusCode, 200)
  t.same(await live('articles', 'name'), ['One'])
  t.match((await post('/epi/import', file, 'editor')).json(), { problems: [{ line: 2 }] })
  const large = await post('/epi/import', 'x'.repeat(20_001), 'editor')
  t.match([large.statusCode, large.json().message], [413, /epigraf\.maxImportBytes/])
})

t.test('items follow their section into its article', async (t) => {
  await api.import(
    'id;article\narticles/a/one;\narticles/a/two;\nsections/s/one;articles/a/one\nsections/s/two;articles/a/two',
  )
  const [one, two] = await live('articles', 'id')
  for (const [file, article] of [
    ['id;section\nitems/i/x;sections/s/one', one],
    ['id;section\nitems/i/x;sections/s/two', two],
    ['id;article\nsections/s/two;articles/a/one', one],
  ]) {
    await api.import(file)
    t.same(await live('items', 'articles_id'), [article])
  }
  await api.import('id;_action\narticles/a/one;clear\nitems/i/x;')
  t.same(await live('sections', 'norm_iri'), ['two'])
  await api.import('id;deleted\narticles/a/one;1')
  t.same(await live('items', 'id'), [])
})

t.test('IRIs that normalize alike stay two rows', async (t) => {
  const file = 'id;name\narticles/a/Tür;One\narticles/a/tuer;Two'
  await api.import(file)
  for (const again of [file, await api.export('csv')]) t.same((await api.import(again)).changes, [])
})

t.test('XML gives links their root, and text stays text in a known row', async (t) => {
  await api.import(
    EDITION.replaceAll(
      /<footnote (.*?)root_id="(.*?)"(.*)/g,
      '<article id="$2"><footnote $1$3</article>',
    ),
  )
  t.same(await live('footnotes', 'root_id'), (await live('articles', 'id')).slice(0, 1))
  await api.import(
    `<item id="items-${(await live('items', 'id'))[0]}"><content>&lt;b&gt;</content></item>`,
  )
  t.equal((await live('items', 'content'))[0], '&lt;b&gt;')
})

t.test('no value is dropped or misplaced in silence', async (t) => {
  t.match(
    await problemsOf(
      'id;type;published;_fields\narticles/a/x;other;;\narticles/a/y;;44;\narticles/a/z;;;nmae',
    ),
    [/^2: articletype "other" contradicts/, /^3: .*from 0 to 4/, /^4: _fields names "nmae"/],
  )
  t.match(await problemsOf('id;name\narticles/a/x;A\narticles/a/y\0;B'), [/^3: norm_iri/])
  t.match(
    await problemsOf(
      '<epi>\n<artikel id="x"/>\n<type id="types/a/b"><name/><name/>\n<config format="json">{</config></type></epi>',
    ),
    [/^2: <artikel> has an id/, /^3: .*twice/, /^4: .*valid JSON/],
  )
  t.match(
    (await api.import('id;name;content\narticles/a/x;"Ave\narticles/a/y;Nail 5";Text')).warnings,
    [/stray quote/, /articles has no column "content"/],
  )
})

t.test('an import keeps a copy of what it changes, and derives years', async (t) => {
  const dated = (date) => `id;date\nitems/text/one;${date}`
  await api.import(dated('1431'))
  for (let round = 0; round < 2; round++) await api.import(dated('15. Jh.'))
  t.same(
    (await database.run('select deleted, date_start, date_end from items order by id')).map(
      Object.values,
    ),
    [
      [0, 1401, 1500],
      [2, 1401, 1500],
    ],
  )
  await api.import('id;date;date_start;date_end\nitems/text/one;Late Gothic;1401;1500')
  t.same(await database.run('select date_end from items where deleted = 0'), [{ date_end: 1500 }])
  t.match((await api.import(dated('Gothic'))).warnings, [/no years follow from the date "Gothic"/])
  const [{ id }] = await database.run('select id from items where deleted = 0')
  t.match(
    await api.app.typograph
      .repository('Item')
      .without('published')
      .save({ id, dateValue: 'um 1600' }),
    { dateStart: 1595, dateEnd: 1605 },
  )
})

t.test('files, notes and meta are exported and imported', async (t) => {
  await database.insert('files', [
    { name: 'a.jpg', path: 'x', type: 'jpg', size: 7 },
    { name: 'a.jpg', path: 'y', type: null, size: null },
  ])
  await database.insert('notes', [
    { notetype: 'wiki', norm_iri: 'rules', name: 'Rules', content: '<p>Keep</p>' },
  ])
  await database.run("insert into meta (name, value) values ('motto', 'Thus far')")
  const rows = async () =>
    Promise.all(
      [
        'name, path, type, size from files',
        'norm_iri, name, content, format from notes',
        'name, value from meta',
      ].map((part) => database.run(`select ${part} order by 1, 2`)),
    )
  const before = await rows()
  for (const format of ['csv', 'xml']) {
    const file = await api.export(format)
    t.same((await api.import(file)).changes, [])
    await database.run(
      "delete from files;\ndelete from notes;\ndelete from meta where name = 'motto';",
    )
    await api.import(file)
    t.same(await rows(), before, format)
  }
})

t.test('a default IRI is found with the prefix epi_ and without', async (t) => {
  const prefixed = await startEpigraf(t, database, {
    settings: { minPublished: 0, database: 'epi_town' },
  })
  await database.insert('articles', [{ id: 7, articletype: 'stone' }])
  for (const name of ['epi_town', 'town']) {
    t.same(
      await prefixed.data(`{ iri(path: "articles/stone/${name}~7") { ... on Article { iri } } }`),
      { iri: { iri: 'articles/stone/epi_town~7' } },
    )
    t.match((await prefixed.import(`id;name\narticles/stone/${name}~7;${name}`)).changes, [
      { action: 'update' },
    ])
  }
})

t.test('a JSON field takes elements as its keys, or refuses them', async (t) => {
  const withMeta = (meta) =>
    `<epi>${type('items', 'image', { fields: { file_meta: { format: 'json' } } })}<item id="items/image/a"><file_meta>${meta}</file_meta></item></epi>`
  await api.import(withMeta('<by>A &amp; B</by><tag>x</tag><tag>y</tag>'))
  t.same(await database.run('select file_meta from items'), [
    { file_meta: '{"by":"A & B","tag":["x","y"]}' },
  ])
  await t.rejects(api.import(withMeta('loose <by>A</by>')), /file_meta is a JSON field/)
})
