import { readFileSync } from 'node:fs'
import { parseFragment } from 'parse5'
import { yearsOf } from '../../../dist/plugins/epigraf/model/dates.js'
import { counted } from '../../../dist/plugins/epigraf/model/marks.js'
import { parseMarkup } from '../../../dist/plugins/epigraf/model/markup.js'
import { render } from '../../../dist/plugins/epigraf/model/render.js'
import { TypeConfigs } from '../../../dist/plugins/epigraf/model/type-configs.js'
import { createRandom } from '../../property/world.js'
import { projectFile } from '../../support/files.js'
import t from '../../support/tap.js'
import { EXAMPLE, epigrafDatabase, startEpigraf, type } from './collection.js'

const typesOf = (configs) =>
  new TypeConfigs(
    Object.entries(configs).map(([name, config]) => ({
      scope: 'links',
      name,
      config: JSON.stringify(config),
    })),
  )
const rendered = (xml, configs, format = 'txt', annotations = () => undefined) =>
  render({ markup: parseMarkup(xml), types: typesOf(configs), annotations }, format)

t.test('attributes feed the parts of a tag, in each format', async (t) => {
  const gap = {
    tag_type: 'text',
    prefix: '[',
    postfix: ']',
    attributes: { n: { render: 'text', repeat: '.', default: '–' }, by: { render: 'postfix' } },
    ttl: { prefix: '' },
    txt: { postfix: '>' },
  }
  t.equal(
    rendered('<gap n="2" by="?"/><gap/><gap n="ca. 5"/><gap n="5000"/>', { gap }),
    '[..?>[–>[ca. 5>[5000>',
  )
  t.equal(
    rendered('<b>*</b><gap/>', { gap, b: { md: { prefix: '**', postfix: '**' } } }, 'md'),
    '**\\***\\[–\\]',
  )
  t.equal(rendered('<gap n="1"/>', { gap }, 'ttl'), '.>')
  t.equal(rendered('a<lb>b</lb>', { lb: { tag_type: 'break', md: { tag_type: 'empty' } } }), 'a\nb')
})

t.test('HTML has the documented classes, and only a safe href', async (t) => {
  t.equal(
    rendered('<ex id="1" by="A&amp;B">e</ex>', { ex: { prefix: '<', postfix: '>' } }, 'html'),
    '<span class="xml_tag xml_tag_ex xml_bracket" data-tagid="1" data-type="ex" data-attr-by="A&amp;B">' +
      '<span class="xml_bracket_open">&lt;</span><span class="xml_bracket_content">e</span><span class="xml_bracket_close">&gt;</span></span>',
  )
  const web = {
    tag_type: 'format',
    attributes: { href: { render: 'attribute' }, onclick: { render: 'attribute' } },
  }
  const link = (href) => rendered(`<web href="${href}" onclick="x">a</web>`, { web }, 'html')
  t.match(
    link('https://example.org/?a&amp;b'),
    /^<a .* href="https:\/\/example.org\/\?a&amp;b">a<\/a>$/,
  )
  for (const href of ['javascript:x', ' JAVA&#9;SCRIPT:x', 'data:text/html,x'])
    t.notMatch(link(href), / (href|onclick)=/)
})

t.test('random markup loses and reorders no enclosed letter', async (t) => {
  const { int, pick, chance, times } = createRandom(process.env.PROPERTY_SEED ?? 'typograph')
  const names = ['a', 'b', 'c', 'd', 'unknown']
  const textOf = (node) => node.value ?? node.childNodes.map(textOf).join('')
  for (let run = 0; run < 500; run++) {
    const place = () => pick(['text', 'prefix', 'postfix', 'attribute'])
    // The two other kinds stand for a text of their own, and enclose nothing.
    const kind = () => ({
      tag_type: pick(['bracket', 'format', 'break', 'odd', undefined]),
      prefix: pick(['', '<', '[']),
      postfix: pick(['', '&', ']']),
      content: '#',
    })
    const config = () => ({
      ...kind(),
      html: { ...(chance(0.3) && kind()), tag: pick(['b', 'sup', 'script', undefined]) },
      ...(chance(0.3) && { txt: kind() }),
      fields: { to: { render: place() }, name: { render: place() } },
      attributes: { n: { render: place(), repeat: '.' } },
    })
    const configs = {
      ...Object.fromEntries(names.slice(0, -1).map((name) => [name, config()])),
      sign: { tag_type: pick(['text', 'empty']), content: '†' },
    }
    let letters = ''
    const markup = (depth) =>
      times(0, 4, () => {
        if (depth === 0 || chance(0.4)) return (letters += pick([...'aBßωж𐌰'])).match(/.$/u)[0]
        const name = pick([...names, 'sign'])
        return `<${name} id="${int(1, 3)}" n="${int(0, 3)}">${name === 'sign' ? '' : markup(depth - 1)}</${name}>`
      }).join('')
    const xml = markup(4)
    const annotations = (id) => ({
      links: times(0, 2, () => ({ target: 'properties-1', iri: '', value: '12' })),
      footnote: id === '1' ? { mark: '7' } : undefined,
    })
    for (const format of ['txt', 'md', 'ttl', 'html']) {
      const text = rendered(xml, configs, format, annotations)
      const found = (format === 'html' ? textOf(parseFragment(text)) : text).replace(/\P{L}/gu, '')
      if (found !== letters)
        return t.equal(found, letters, `${format}: ${xml} ${JSON.stringify(configs)}`)
    }
  }
  t.pass('in 500 runs')
})

t.test('marks are counted in each style', async (t) => {
  t.same(
    ['numeric', 'alphabetic', 'alphabetic-upper', 'roman', 'greek'].map((style) =>
      counted(29, style),
    ),
    ['29', 'ac', 'AC', 'xxix', 'αε'],
  )
})

t.test('years follow from a dating', async (t) => {
  for (const [dating, years] of Object.entries({
    1431: [1431, 1431],
    '1430 – 1450?': [1430, 1450],
    '1430/31': [1430, 1431],
    '1431-05-02': [1431, 1431],
    '2.5.1431': [1431, 1431],
    'um 1600': [1595, 1605],
    '15. Jh.': [1401, 1500],
    '2. H. 15. Jh.': [1451, 1500],
    '3.V.15.Jh.': [1451, 1475],
    'Ende des 15. Jahrhunderts': [1486, 1500],
    '14./15. Jh.': [1301, 1500],
    '1. H. 2. Jh. v. Chr.': [-200, -151],
    '50-20 v. Chr.': [-50, -20],
    '3. H. 15. Jh.': undefined,
    Gothic: undefined,
  }))
    t.same(yearsOf(dating), years, dating)
})

t.test("the manual's example", async (t) => {
  const manual = readFileSync(projectFile('docs/epigraf-text.md'), 'utf8')
  const [file, query, result] = [...manual.matchAll(/^```\w.*\n([^]*?)^```/gm)].map(
    ([, code]) => code,
  )
  const api = await startEpigraf(t, await epigrafDatabase(t))
  await api.import(file)
  t.same(await api.data(query), JSON.parse(result).data)
})

const database = await epigrafDatabase(t)
const api = await startEpigraf(t, database)
await api.import(EXAMPLE)
const lookUp = async (path, fields) =>
  (await api.data(`{ iri(path: "${path}") { ... on Item { ${fields} } } }`)).iri

t.test('each format has the same text, with marks counted through the article', async (t) => {
  const text =
    'anno · d(omi)ni · m · cccc · xxxia · me · fecit · conradus / vivos · voco · mor[tuos]b · plango · [....]'
  t.same(
    await lookUp(
      'items/transcription/bell-text',
      'contentText rendered(field: "content", as: TEXT)',
    ),
    { contentText: text, rendered: text },
  )
  t.match((await api.get('articles/view/1.ttl')).body, `"${text}"`)
  t.match(
    (await api.get('articles/view/1.md')).body,
    /1427\.2 The same .* stone EW 2, .* compare EW 2\\\[Text\\\].*## Notes\n\n\\\[1\\\] An older.*\\\[2\\\] See the parish chronicle/s,
  )
})

t.test('a tag may have several links, and an id several ranges', async (t) => {
  await api.import(`<epi>
    ${type('links', 'both', { tag_type: 'bracket', fields: { to: { render: 'postfix' } }, postfix: '|' })}
    ${type('items', 'rich', { fields: { source_addition: { format: 'xml' } } })}
    <section id="sections/text/part" articles_id="articles/inscription/bell" parent_id="sections/text/bell-text"><name>2</name></section>
    <item id="items/rich/one" sections_id="sections/text/bell-text"><source_addition><both id="m">a</both>b<both id="m">c</both> <ref id="s"/></source_addition></item>
    ${['persons/konrad', 'places/mill'].map((path) => `<link id="links/both/${path.slice(-4)}" from_id="items/rich/one" from_field="source_addition" from_tagid="m" to_id="properties/${path}"/>`).join('')}
    <link id="links/ref/part" from_id="items/rich/one" from_field="source_addition" from_tagid="s" to_id="sections/text/part"/>
  </epi>`)
  const labels = 'Konrad, bell founder, Ellerbach › Upper mill'
  const { sourceAdditionText, sourceAdditionHtml } = await lookUp(
    'items/rich/one',
    'sourceAdditionText sourceAdditionHtml',
  )
  t.equal(sourceAdditionText, `a${labels}|bc${labels}| Text.2`)
  t.equal(sourceAdditionHtml.split(`data-tagid="m" data-type="both" title="${labels}"`).length, 3)
})
