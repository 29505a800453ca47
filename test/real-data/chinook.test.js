import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse, stringify } from 'yaml'
import { PAGE_INFO, startApp, walk } from '../support/app.js'
import { command, server } from '../support/command.js'
import { engine, needsData, scratchDatabase } from '../support/database.js'
import { dataFile, directoryWith, projectFile } from '../support/files.js'
import t from '../support/tap.js'

const toPascal = (name) => name.replace(/(?:^|_)(\w)/g, (_, letter) => letter.toUpperCase())

t.test(
  'examples/chinook on the real database',
  { skip: needsData.skip || engine !== 'postgres' },
  async (t) => {
    const database = await scratchDatabase(t)
    await database.load(dataFile('chinook/postgres.sql'))
    const { query } = await server(
      t,
      ['serve', '--config', projectFile('examples/chinook/config.yaml')],
      {
        env: { DATABASE_URL: database.url },
      },
    )

    const { data } = await query(`{
    artist(artistId: 1) { name albums { tracks { name } } }
    playlist(playlistId: 1) { tracks { trackId } }
    employees { hireDate manager { lastName } }
  }`)
    t.equal(data.artist.name, 'AC/DC')
    t.same(
      data.artist.albums.map(({ tracks }) => tracks.length),
      [10, 8],
    )
    const ids = data.playlist.tracks.map(({ trackId }) => trackId)
    t.equal(ids.length, 3290)
    t.same(
      ids,
      ids.toSorted((a, b) => a - b),
    )
    t.same(data.employees[1], { hireDate: '2002-05-01', manager: { lastName: 'Adams' } })

    const everyTrack = Array.from({ length: 3503 }, (_, index) => ({ trackId: index + 1 }))
    for (const [direction, args] of [
      ['forward', 'first: 100, after'],
      ['backward', 'last: 100, before'],
    ]) {
      const source = `query ($cursor: String) { tracksConnection(${args}: $cursor) { nodes { trackId } ${PAGE_INFO} } }`
      const read = async (cursor) => (await query(source, { cursor })).data.tracksConnection
      t.same(await walk(read, direction), everyTrack, direction)
    }
  },
)

t.test('init, check and serve need no edit', needsData, async (t) => {
  const database = await scratchDatabase(t)
  await database.load(dataFile(`chinook/${engine}.sql`))
  const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
  t.match(await command(['init'], options), { code: 0 })
  t.match(await command(['check'], options), { code: 0, output: /^\S+ fits its schema/m })
  const { query } = await server(t, ['serve'], options)

  const { data } = await query(`{ artists { artistId albumsConnection(first: 2) { nodes {
    albumId tracksConnection(first: 3, orderBy: "-milliseconds") { nodes { trackId } }
  } } } }`)
  const found = data.artists.flatMap(({ artistId, albumsConnection }) =>
    albumsConnection.nodes.flatMap(({ albumId, tracksConnection }) =>
      tracksConnection.nodes.map(({ trackId }) => [artistId, albumId, trackId]),
    ),
  )
  const statement = `select album.artist_id, album.album_id, track.track_id
    from album join track on track.album_id = album.album_id
    where 2 > (select count(*) from album as other where other.artist_id = album.artist_id and other.album_id < album.album_id)
      and 3 > (select count(*) from track as other where other.album_id = track.album_id
        and (other.milliseconds > track.milliseconds or (other.milliseconds = track.milliseconds and other.track_id < track.track_id)))
    order by 1, 2, track.milliseconds desc, 3`

  const expected = await database.run(
    engine === 'mysql' ? statement.replace(/\b(album|track|\w+_id)\b/g, toPascal) : statement,
  )
  t.same([data.artists.length, found.length > 500], [275, true])
  t.same(found, expected.map(Object.values))

  const [, sample] = /```graphql excerpt\n([^`]*)/.exec(
    readFileSync(projectFile('docs/init.md'), 'utf8'),
  )
  t.equal((await query(sample)).data.artists.length, 26, "the manual's query")
})

t.test("a first week's queries match hand-written SQL", needsData, async (t) => {
  const database = await scratchDatabase(t)
  await database.load(dataFile(`chinook/${engine}.sql`))
  const named = (text) =>
    engine === 'mysql'
      ? text.replace(/\b(artist|album|track|invoice|\w+_(id|country|date))\b/g, toPascal)
      : text
  const cwd = directoryWith(t)
  await command(['init'], { cwd, env: { DATABASE_URL: database.url } })
  const configFile = join(cwd, 'config/sites/main/config.yaml')
  const site = parse(readFileSync(configFile, 'utf8'))
  site.typograph.tableMapping.found = named('track')
  site.typograph.tables = {
    ...site.typograph.tables,
    [named('track')]: { search: ['name', 'composer'] },
  }
  writeFileSync(configFile, stringify(site))
  const api = await startApp(t, {
    db: database.db,
    configFile,
    mercurius: { schema: 'extend type Query { found(search: String): [Track!]! }' },
  })

  async function compare(field, toRow, statement) {
    const expected = (await database.run(named(statement))).map((row) => Object.values(row).join())
    t.ok(expected.length >= 5, `${expected.length} rows`)
    t.same(
      (await api.data(`{ rows: ${field} }`)).rows.map((row) => toRow(row).join()),
      expected,
    )
  }
  await compare(
    'invoicesBy(groupBy: ["billingCountry", "invoiceDate.year"]) { key { billingCountry invoiceDate } sum { total } }',
    ({ key, sum }) => [key.billingCountry, key.invoiceDate.slice(0, 4), sum.total.toFixed(2)],
    'select billing_country, extract(year from invoice_date) as y, sum(total) from invoice group by 1, 2 order by 1, 2',
  )
  await compare(
    'artists(orderBy: "-albums.count", first: 5) { name albumsConnection { aggregate { count } } }',
    ({ name, albumsConnection }) => [name, albumsConnection.aggregate.count],
    'select name, count(*) from artist join album using (artist_id) group by artist.artist_id, name order by 2 desc, artist.artist_id limit 5',
  )
  await compare(
    'tracks(orderBy: "album.title") { trackId }',
    Object.values,
    'select track_id from track join album using (album_id) order by title, track_id',
  )
  const has = (word) =>
    `lower(concat(' ', name, ' ', coalesce(composer, ''), ' ')) ${engine === 'mysql' ? 'regexp' : '~'} '[^a-z]${word}[^a-z]'`
  await compare(
    'found(search: "page \\"ROBERT plant\\"") { trackId }',
    Object.values,
    `select track_id from track where ${has('page')} and ${has('robert plant')} order by 1`,
  )
})

t.test('init --update follows a migration and keeps every edit', needsData, async (t) => {
  const database = await scratchDatabase(t)
  await database.load(dataFile(`chinook/${engine}.sql`))
  const named = (text) =>
    engine === 'mysql' ? text.replace(/\b(customer|track|review|fax|\w+_id)\b/g, toPascal) : text
  const cwd = directoryWith(t)
  const run = (...args) => command(args, { cwd, env: { DATABASE_URL: database.url } })
  const pathOf = (name) => join(cwd, 'config/sites/main', name)
  await run('init')

  const edits = {
    'schema/Customer.graphql': (text) =>
      `# Contact details stay private.\n${text}`
        .replace(/^ {2}(email|phone):.*\n/gm, '')
        .replaceAll('  company:', '  employer:'),
    'schema/Track.graphql': (text) => text.replace('  composer:', '  "Who wrote it"\n  composer:'),
    'config.yaml': (text) =>
      text.replace(
        '  tables:\n',
        `$&    # Our own names\n    ${named('customer')}: { columns: { employer: company } }\n`,
      ),
  }
  const edited = Object.entries(edits).map(([name, edit]) => {
    const text = edit(readFileSync(pathOf(name), 'utf8'))
    writeFileSync(pathOf(name), text)
    return [name, text.split('\n')]
  })
  await database.run(
    named(`
      create table review (review_id integer primary key, stars integer, track_id integer, foreign key (track_id) references track (track_id));
      insert into review values (1, 5, 1);
      alter table customer add nickname varchar(20) default 'Lu';
      alter table customer drop column fax;`),
  )

  const { output } = await run('init', '--update')
  t.match(output, /^Added Review, Customer.nickname, Track.reviews$/m)
  t.match(output, /^Gone from the database: the column customer.fax/im)
  for (const [name, lines] of edited) {
    const kept = readFileSync(pathOf(name), 'utf8')
      .split('\n')
      .reduce((count, line) => count + Number(line === lines[count]), 0)
    t.equal(kept, lines.length, `${name} has all its lines, in their order`)
  }
  t.notMatch(readFileSync(pathOf('schema/Customer.graphql'), 'utf8'), /email|phone|company/)

  const check = await run('check')
  t.equal(check.code, 1)
  t.same(
    check.output.match(/^\S+:\d+: .*/gm).map((line) => /has no column "(\w+)"$/.exec(line)?.[1]),
    ['fax', 'fax', 'fax'],
    'as a field, a filter and a key to group by',
  )
  const api = await startApp(t, { db: database.db, configFile: pathOf('config.yaml') })
  t.match(
    await api.data(
      '{ customer(customerId: 1) { employer nickname } track(trackId: 1) { reviews { stars } } }',
    ),
    { customer: { employer: /^Embraer/, nickname: 'Lu' }, track: { reviews: [{ stars: 5 }] } },
  )
})
