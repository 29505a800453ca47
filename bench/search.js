import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import Fastify from 'fastify'
import typograph from '../dist/lib/index.js'
import { benchFile, execute, figure, median, millisecondsOf, printTable } from './support.js'

const page = (args, more = '') => `{ found(first: 10, ${args}) { ${more} nodes { id title } } }`

const BY_AUTHOR = page('orderBy: "author.name"')

const SEARCHES = {
  'A word in 10 posts': page('search: "Quokka"'),
  'The same, ranked and counted': page('search: "Quokka", orderBy: "-relevance"', 'totalCount'),
  'That word, and one in every post': page('search: "Quokka post"'),
  'A word in one post of 100': page('search: "wombat"'),
  'A word in every post': page('search: "post"'),
  'The same, ranked': page('search: "post", orderBy: "-relevance"'),
  "A page by the author's name": BY_AUTHOR,
}

const WHOLE_TABLE = {
  "A page by the author's name, without its index": BY_AUTHOR,
  'The five authors with the most posts':
    '{ authors(first: 5, orderBy: "-posts.count") { id title: name } }',
  "Ten posts by their board's number of posts": page('orderBy: "-board.posts.count"'),
  'Scores by board and year':
    '{ postsBy(groupBy: ["board", "createdAt.year"]) { key { board { title: name } } sum { score } } }',
}

/** The forum with this many posts, of which ten have one word and one in a hundred another. */
const forumOf = (posts) => (script) => `
  ${script.replaceAll('500000', posts)}
  update post set body = concat(body, ' quokka') where id % ${posts / 10} = 0;
  update post set body = concat(body, ' wombat') where id % 100 = 0;`

/** Adds a search to what `init` has written. */
function addSearch({ configFile }) {
  const sdl =
    'extend type Query { found(search: String, orderBy: [String!], first: Int): PostConnection! }'
  const queryFile = join(dirname(configFile), 'schema/Query.graphql')
  writeFileSync(queryFile, readFileSync(queryFile, 'utf8') + sdl)
  const mapping =
    '  tables: { post: { search: [title, body] } }\n  limits: { timeoutMs: 60000 }\n  tableMapping:\n    found: post\n'
  writeFileSync(configFile, readFileSync(configFile, 'utf8').replace('  tableMapping:\n', mapping))
}

async function addIndexes({ url, configFile }) {
  const { stdout } = spawnSync(
    process.execPath,
    [benchFile('../bin/typograph.js'), 'check', '--config', configFile],
    {
      env: { ...process.env, DATABASE_URL: url },
      encoding: 'utf8',
    },
  )
  await execute(url, /A search reads .*\n(.*)/.exec(stdout)[1])
  await execute(url, 'create index author_name on author (name)')
  await execute(url, `analyze ${url.startsWith('mysql') ? 'table' : ''} post, author`)
}

/** Takes turns between the sites, for five seconds or 200 runs of each query. */
async function measure(sites, queries) {
  const apps = sites.map(({ url, configFile }) =>
    Fastify().register(typograph, { databaseUrl: url, configFile }),
  )
  const results = []
  for (const [title, query] of Object.entries(queries)) {
    const times = apps.map(() => [])
    const end = performance.now() + 5000
    for (let run = 0; run < 3 || (run < 200 && performance.now() < end); run++) {
      for (const [index, app] of apps.entries()) {
        let response
        const request = { method: 'POST', url: '/graphql', payload: { query } }
        times[index].push(await millisecondsOf(async () => (response = await app.inject(request))))
        assert.match(response.body, /^\{"data":.*"title":"/)
      }
    }
    const [few, many] = times.map((list) => median(list.slice(list.length / 4)))
    results.push([
      title,
      figure(few, few < 10 ? 1 : 0),
      figure(many, many < 10 ? 1 : 0),
      `${figure(many / few, 1)}×`,
    ])
  }
  await Promise.all(apps.map((app) => app.close()))
  return results
}

/** How the time of a search, and of what must read a whole table, grows with that table. */
export async function measureSearch(all) {
  const sites = []
  for (const posts of [50_000, 500_000])
    sites.push(await all.get('forum', { label: `searched${posts}`, edit: forumOf(posts) }))
  sites.forEach(addSearch)
  const unindexed = await measure(sites, {
    'A word in 10 posts, without the index': SEARCHES['A word in 10 posts'],
    ...WHOLE_TABLE,
  })
  for (const site of sites) await addIndexes(site)
  printTable(
    ['One request, ms', '50,000 posts', '500,000 posts', 'Ratio'],
    [...(await measure(sites, SEARCHES)), ...unindexed],
  )
}
