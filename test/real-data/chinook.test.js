import t from 'tap'
import { PAGE_INFO, walk } from '../support/app.js'
import { server } from '../support/command.js'
import { engine, needsData, scratchDatabase } from '../support/database.js'
import { dataFile, projectFile } from '../support/files.js'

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
