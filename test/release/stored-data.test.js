import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PAGE_INFO } from '../support/app.js'
import { directoryWith } from '../support/files.js'
import t from '../support/tap.js'
import { current, needsRelease, released } from './versions.js'

const EVERYTHING = `{
  taxonomies { uid name description disciplines { uid } }
  disciplines { uid name description taxonomy { uid } experts { uid } relatedDisciplines { uid } }
  experts { uid firstName lastName email biography primaryDiscipline { uid } disciplines { uid } }
}`

// By key, by several terms in both directions, and by a place in a junction table.
const WALKS = {
  key: ['expertConnection(#)', (data) => data.expertConnection],
  order: ['ordered(#, orderBy: ["-lastName", "email"])', (data) => data.ordered],
  position: ['discipline(uid: 3) { linked(#)', (data) => data.discipline.linked, '}'],
}

function addWalks(cwd) {
  const site = join(cwd, 'config/sites/main')
  const append = (name, change) =>
    writeFileSync(join(site, name), change(readFileSync(join(site, name), 'utf8')))
  const page = 'first: Int, after: String, last: Int, before: String'
  append(
    'schema/ExampleQuery.graphql',
    (sdl) => `${sdl}
    extend type Query { ordered(${page}, orderBy: [String!]): ExpertConnection }
    extend type Discipline { linked(${page}): ExpertConnection }`,
  )
  writeFileSync(
    join(site, 'walks.yaml'),
    `typograph:
  tableMapping: { ordered: tx_typograph_example_experts }
  relations:
    Discipline:
      linked: { targetType: experts, storageType: mmTable, mmTable: tx_typograph_example_experts_disciplines_mm, mmSourceField: uid_foreign, mmTargetField: uid_local, mmSortingField: sorting_foreign }`,
  )
  append('config.yaml', (yaml) => `${yaml}\nimports: [{ resource: walks.yaml }]\n`)
}

async function pageOf({ query }, [field, pick, end = ''], args) {
  const { data, errors } = await query(
    `{ ${field.replace('#', args)} { edges { cursor node { uid } } ${PAGE_INFO} } ${end} }`,
  )
  if (errors) throw new Error(errors[0].message)
  return pick(data).edges
}

t.test("the release's example opens whole, and its cursors go on", needsRelease, async (t) => {
  const cwd = directoryWith(t)
  t.match(await released.command(['example'], { cwd }), { code: 0 })
  addWalks(cwd)
  const old = await released.serve(t, [], { cwd })
  const everything = await old.query(EVERYTHING)
  t.equal(everything.data.experts.length, 18)
  const walks = new Map()
  for (const walk of Object.values(WALKS)) walks.set(walk, await pageOf(old, walk, 'first: 100'))
  await old.stop()

  const now = await current.serve(t, [], { cwd })
  t.strictSame(await now.query(EVERYTHING), everything)
  for (const [walk, edges] of walks) {
    t.ok(edges.length > 2, walk[0])
    for (const [index, { cursor }] of edges.entries()) {
      t.strictSame(
        await pageOf(now, walk, `first: 100, after: "${cursor}"`),
        edges.slice(index + 1),
      )
      t.strictSame(await pageOf(now, walk, `last: 100, before: "${cursor}"`), edges.slice(0, index))
    }
  }
  for (const path of ['/graphiql', '/health', '/ready'])
    t.equal((await fetch(new URL(path, now.url))).status, 200, path)
  await now.stop()
  t.match(await current.command(['example'], { cwd }), { code: 0, output: /have rows already/ })
})

const CSV = `id;name;content;published;article;section;parent_id
articles/stone/first;Grenzstein ö😀;;4;;;
sections/text/front;Front;;;articles/stone/first;;
sections/text/top;Top;;;articles/stone/first;;sections/text/front
items/text/line;;Thus far;;;sections/text/top;
`

t.test("so does the release's Epigraf import", needsRelease, async (t) => {
  const cwd = directoryWith(t, {
    'stones.csv': CSV,
    'more.csv': 'id;name\narticles/stone/second;Next',
  })
  const epigraf = (version, ...args) => version.command(['epigraf', ...args], { cwd })
  t.match(await epigraf(released, 'init'), { code: 0 })
  t.match(await epigraf(released, 'import', 'stones.csv'), {
    code: 0,
    output: /sections: 2 created/,
  })

  const answers = []
  for (const version of [released, current]) {
    const { output } = await epigraf(version, 'export', '--format', 'xml')
    const { query, url, stop } = await version.serve(t, [], { cwd })
    const graphql = await query('{ articles { iri name sections { name items { contentText } } } }')
    const route = await (await fetch(new URL('/epi/articles/view/1.json', url))).json()
    // The release does not export the table `meta`.
    answers.push({ output: output.replace(/^ *<setting [^]*?<\/setting>\n/gm, ''), graphql, route })
    await stop()
  }
  t.match(answers[0], {
    output: /Thus far/,
    graphql: { data: { articles: [{ name: 'Grenzstein ö😀' }] } },
  })
  t.match(JSON.stringify(answers[0].route), 'Thus far')
  t.strictSame(answers[1], answers[0])

  t.match(await epigraf(current, 'init'), { code: 0, output: /stay as they are/ })
  t.match(await epigraf(current, 'import', 'stones.csv', '--preview'), {
    code: 0,
    output: /4 unchanged/,
  })
  t.match(await epigraf(current, 'import', 'more.csv'), { code: 0, output: /articles: 1 created/ })
  t.match(await current.command(['tree', 'verify', 'Section'], { cwd }), { code: 0 })
})
