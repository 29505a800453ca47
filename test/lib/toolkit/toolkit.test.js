// The database makes no difference to this file.
import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { startApp } from '../../support/app.js'
import { SERIAL, scratchDatabase } from '../../support/database.js'
import { projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

/** A folder of the build, as a user would have written it: against the package's name. */
function asUserCode(folder) {
  const entries = readdirSync(folder, { withFileTypes: true }).filter(
    ({ name }) => !name.endsWith('.d.ts'),
  )
  return Object.fromEntries(
    entries.map((entry) => {
      const path = join(folder, entry.name)
      return [
        entry.name,
        entry.isDirectory()
          ? asUserCode(path)
          : readFileSync(path, 'utf8').replace(
              /'[./]+lib\/toolkit\/index\.js'/,
              "'fastify-typograph/toolkit'",
            ),
      ]
    }),
  )
}

t.test("the shipped behaviors work as a user's own code", async (t) => {
  const directory = t.testdir(asUserCode(projectFile('dist/plugins/behaviors')))
  const { behaviors } = await import(pathToFileURL(join(directory, 'index.js')))
  const database = await scratchDatabase(t)
  await database.run(
    `create table page (id ${SERIAL}, title text, slug text, created integer, deleted integer not null default 0, parent_id integer, lft integer, rght integer, version integer);`,
  )
  const own = Object.entries(behaviors.provide().behaviors).map(([name, behavior]) => [
    `my_${name}`,
    behavior,
  ])
  const { app } = await startApp(t, {
    db: database.db,
    sdl: 'type Query { pages: [Page] }  type Page { id: Int  title: String  slug: String  created: Int  parentId: Int }',
    config: {
      tableMapping: { pages: 'page' },
      tables: { page: { behaviors: Object.fromEntries(own.map(([name]) => [name, true])) } },
    },
    extend: (typograph) => own.forEach((entry) => typograph.behaviors.register(...entry)),
  })

  const pages = app.typograph.repository('Page')
  await pages.saveMany([{ title: 'Über uns' }, { title: 'Team', parentId: 1 }])
  t.match(await pages.tree.path(2), [{ slug: 'ueber-uns', created: /^\d{10}$/ }, { slug: 'team' }])
  await pages.delete(1)
  t.same(await pages.find(), [])
  t.equal((await database.run('select id from page where deleted = 1;')).length, 2)
})
