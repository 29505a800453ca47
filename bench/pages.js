import assert from 'node:assert/strict'
import Fastify from 'fastify'
import typograph from '../dist/lib/index.js'
import { figure, median, millisecondsOf, printTable } from './support.js'

const NODES = '{ nodes { id title } }'
const newest = (size) => `(${size}, orderBy: "-createdAt") ${NODES}`

const QUERIES = {
  'The newest 50 posts': `{ postsConnection${newest('first: 50')} }`,
  'The last 3 of one board': `{ board(id: 7) { postsConnection${newest('last: 3')} } }`,
  'The newest 3 of each board': `{ boards { postsConnection${newest('first: 3')} } }`,
  'The last 3 of each board': `{ boards { postsConnection${newest('last: 3')} } }`,
  'The first 3 of each tag, by a junction table': `{ tags { postsConnection(first: 3) ${NODES} } }`,
  'The last 3 of each tag': `{ tags { postsConnection(last: 3) ${NODES} } }`,
}

/** The forum with this many posts, each with one of 50 tags. */
const forumOf = (posts) => (script) => `
  ${script.replaceAll('500000', posts)}
  create table tag (id integer primary key, name varchar(255) not null);
  create table post_tag (
    tag_id integer not null, post_id integer not null, primary key (tag_id, post_id),
    foreign key (tag_id) references tag (id), foreign key (post_id) references post (id)
  );
  insert into tag select id, name from board;
  insert into post_tag select 1 + id * 7 % 50, id from post;`

/** How the time of a page that an index can serve grows with the table. */
export async function measurePages(sites) {
  const apps = []
  for (const posts of [50_000, 500_000]) {
    const site = await sites.get('forum', { label: `tagged${posts}`, edit: forumOf(posts) })
    apps.push(Fastify().register(typograph, { databaseUrl: site.url, configFile: site.configFile }))
  }

  const results = []
  for (const [title, query] of Object.entries(QUERIES)) {
    const times = apps.map(() => [])
    for (let run = 0; run < 200; run++) {
      for (const [index, app] of apps.entries()) {
        let response
        const request = { method: 'POST', url: '/graphql', payload: { query } }
        times[index].push(await millisecondsOf(async () => (response = await app.inject(request))))
        assert.match(response.body, /"title":"Post/)
      }
    }
    const [few, many] = times.map((list) => median(list.slice(50)))
    results.push([title, figure(few, 2), figure(many, 2), `${figure(many / few, 1)}×`])
  }
  await Promise.all(apps.map((app) => app.close()))
  printTable(['One page, ms', '50,000 posts', '500,000 posts', 'Ratio'], results)
}
