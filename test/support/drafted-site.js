import assert from 'node:assert/strict'
import { readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { sql } from 'kysely'
import { openDatabase } from '../../dist/lib/dialects/open-database.js'
import { startApp } from './app.js'
import { command } from './command.js'
import { scratchDatabase } from './database.js'
import { directoryWith } from './files.js'

/** Runs `init` on a new database with these tables. `output` is what it has printed. */
export async function draftedSite(t, script, ...args) {
  const database = await scratchDatabase(t)
  await database.run(script)
  const databaseUrl = await database.handOver()
  const cwd = directoryWith(t)
  const read = (path) => readFileSync(join(cwd, path), 'utf8')

  const site = {
    database,
    read,
    /** Runs a command that must succeed, and gives what it prints. */
    async run(...words) {
      const options = { cwd, env: { DATABASE_URL: databaseUrl } }
      const { code, output } = await command([...words, '--config', 'config.yaml'], options)
      assert.equal(code, 0, output)
      return output
    },
    async migrate(...statements) {
      const { db, close } = await openDatabase({ databaseUrl })
      try {
        for (const text of statements.flat()) await sql.raw(text).execute(db)
      } finally {
        await close()
      }
    },
    edit(path, ...replacements) {
      for (const [pattern, replacement] of replacements) {
        const text = read(path).replace(pattern, replacement)
        assert.notEqual(text, read(path), `${path} has no ${pattern}`)
        writeFileSync(join(cwd, path), text)
      }
    },
    sdl: () =>
      readdirSync(join(cwd, 'schema'))
        .map((name) => read(`schema/${name}`))
        .join('\n'),
    /** The lines of a type, an input or an enum. Undefined if there is none of that name. */
    linesOf: (name) =>
      new RegExp(`^(?:type|input|enum) ${name} [^{]*{\n([^}]*)\n}`, 'm')
        .exec(site.sdl())?.[1]
        .split('\n')
        .map((line) => line.trim()),
    start: (options) =>
      startApp(t, { ...options, databaseUrl, configFile: join(cwd, 'config.yaml') }),
  }
  return Object.assign(site, { output: await site.run('init', ...args) })
}
