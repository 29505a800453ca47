import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import typograph from 'fastify-typograph'
import epigraf, { createEpigrafTables } from 'fastify-typograph/epigraf'
import { stringify } from 'yaml'
import { createApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith, projectFile } from '../../support/files.js'

const TABLES =
  'links footnotes items sections articles projects properties types users notes files'.split(' ')

export async function epigrafDatabase(t, serverUrl) {
  const database = await scratchDatabase(t, serverUrl)
  await createEpigrafTables(database.db, database.dialect.name, [])
  return {
    ...database,
    empty: () => database.run(TABLES.map((name) => `delete from ${name};`).join('\n')),
  }
}

/** An app with the sub-plugin. `settings` is the value of `epigraf`. */
export async function startEpigraf(
  t,
  { db },
  { settings, access, minPublishedFor, layout, ...options } = {},
) {
  const site = stringify({
    imports: [{ resource: 'EXT:fastify-typograph/schema/epigraf.yaml' }],
    typograph: { strict: true, access, catalogCheckMs: 0 },
    epigraf: { baseUrl: 'https://example.org/epi/', ...settings },
  })
  const api = createApp(t)
  const configFile = join(directoryWith(t, { 'config.yaml': site }), 'config.yaml')
  await api.app.register(typograph, { db, configFile, ...options })
  await api.app.register(epigraf, { minPublishedFor, layout })
  await api.app.ready()

  return Object.assign(api, {
    import: (file, more) => api.app.epigraf.import(Buffer.from(file), more),
    page: (path, headers) =>
      api.app.inject({ url: `/epi/${path}`, headers: { accept: 'text/html', ...headers } }),
    get: (path, headers) => api.app.inject({ url: `/epi/${path}`, headers }),
    async export(format) {
      let text = ''
      for await (const chunk of api.app.epigraf.export(format)) text += chunk
      return text
    },
  })
}

export const type = (scope, name, config) =>
  `<type id="types/${scope}/${name}"><name>${name}</name><config format="json">${JSON.stringify(config)}</config></type>`

export const EXAMPLE = readFileSync(projectFile('templates/epigraf/example.xml'), 'utf8')

/** A small invented edition, with each level of publication. */
export const EDITION = `<?xml version="1.0"?>
<epi>
  ${type('items', 'text', {
    fields: { content: { format: 'xml', caption: 'Text' } },
    triples: {
      templates: [{ subject: 'epi:{root.iri}', predicate: 'schema:text', object: '{content}' }],
    },
  })}
  ${type('articles', 'stone', {
    triples: {
      namespaces: { epi: 'https://example.org/iri/', schema: 'https://schema.org/' },
      templates: [
        { subject: 'epi:{iri}', predicate: 'rdf:type', object: 'schema:Thing' },
        { subject: 'epi:{iri}', predicate: 'schema:name', object: '{name}' },
        { subject: 'epi:{iri}', predicate: 'schema:position', object: '{sortno}^^xsd:integer' },
        {
          subject: 'epi:{iri}',
          predicate: 'schema:about',
          object: 'epi:{items.*[itemtype=text].property.iri}',
        },
        { subject: 'epi:{iri}', predicate: 'schema:sameAs', object: '{norm_data}' },
      ],
    },
  })}
  ${type('links', 'ex', { tag_type: 'bracket', prefix: '(', postfix: ')' })}
  ${type('links', 'bold', { tag_type: 'format', html_tag: 'b' })}
  ${type('links', 'gap', { tag_type: 'text', content: '[…]', html_tag: 'script' })}
  ${type('links', 'place', { tag_type: 'format' })}
  <property id="properties/places/harbour" published="4" parent_id="properties/places/town"><lemma>Harbour</lemma></property>
  <property id="properties/places/town" published="4"><lemma>Town</lemma></property>
  <property id="properties/places/cave" published="1"><lemma>Cave</lemma></property>
  <project id="projects/survey/coast" published="4">
    <name>Coast</name>
    <article id="articles/stone/listed" published="4" sortno="7">
      <name>=1+1 "Süd" &amp; &lt;b&gt;</name><signature>A</signature><status>For editors</status>
      <section id="sections/text/front">
        <name>Front</name>
        <item id="items/text/line" properties_id="properties/places/harbour" links_id="articles/stone/opened">
          <content>d<ex id="t1">e</ex>o <bold id="t2">&lt;i&gt;</bold><gap id="t3" /> <place id="t4">portus</place><note id="t5" /></content>
        </item>
        <item id="items/text/draft" published="1"><content>Draft</content></item>
        <item id="items/pointer/secret" properties_id="properties/places/cave" links_id="articles/stone/closed" />
      </section>
      <section id="sections/text/edge" parent_id="sections/text/front"><name>Edge</name></section>
      <section id="sections/text/margin" parent_id="sections/text/back"><name>Margin</name><item id="items/text/aside"><content>Under too</content></item></section>
      <section id="sections/text/back" published="2"><name>Back</name><item id="items/text/under"><content>Under</content></item></section>
    </article>
    <article id="articles/stone/opened" published="3"><name>Opened</name><signature>B</signature></article>
    <article id="articles/stone/closed" published="0"><name>Closed</name><signature>C</signature></article>
  </project>
  <link id="links/place/first" root_id="articles/stone/listed" from_id="items/text/line" from_field="content" from_tagid="t4" to_id="properties/places/harbour" />
  <footnote id="footnotes/note/first" root_id="articles/stone/listed" from_tagid="t5"><name>1</name><content>A <ex id="t6">n</ex>ote</content></footnote>
</epi>`
