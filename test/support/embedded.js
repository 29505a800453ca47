// Starting PGlite takes longer than most tests run. So a process keeps its few instances running, and
// empties one for the next test. Only its start and its end are spared: all SQL runs on it as usual.
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PGlite } from '@electric-sql/pglite'
import { projectFile } from './files.js'

const start = PGlite.create.bind(PGlite)
/** By their directories. */
const running = new Map()
const idle = []

PGlite.create = async (directory, ...rest) => running.get(directory) ?? start(directory, ...rest)

process.once('exit', () => {
  for (const directory of running.keys()) rmSync(directory, { recursive: true, force: true })
})

/** Copies an empty database, which is several seconds quicker than creating one. */
export async function copyEmptyDatabase(directory) {
  const cache = projectFile('node_modules/.cache')
  const template = join(cache, 'empty-pglite')
  if (!existsSync(template)) {
    mkdirSync(cache, { recursive: true })
    const draft = mkdtempSync(`${template}-`)
    await (await start(draft)).close()
    // Another process may have been quicker.
    if (existsSync(template)) rmSync(draft, { recursive: true })
    else renameSync(draft, template)
  }
  cpSync(template, directory, { recursive: true })
}

const RESET = `do $$ declare name text; begin
  for name in select nspname from pg_namespace where nspname !~ '^pg_' and nspname <> 'information_schema' loop
    execute format('drop schema %I cascade', name);
  end loop;
  for name in select rolname from pg_roles where rolname !~ '^pg_' and rolname <> current_user loop
    execute format('drop owned by %1$I; drop role %1$I', name);
  end loop;
  create schema public;
  grant usage on schema public to public;
end $$`

async function startKept() {
  const directory = mkdtempSync(join(tmpdir(), 'typograph-pglite-'))
  await copyEmptyDatabase(directory)
  const pglite = await start(directory)
  // Whoever opens it next gets a session as good as new.
  pglite.close = async () => {
    await pglite.exec('rollback')
    await pglite.exec('discard all')
  }
  running.set(directory, pglite)
  return { directory, pglite }
}

/** Really closes the database of this URL, if it is one of ours, so that another process can open it. */
export async function letGo(url = '') {
  const directory = url.replace(/^pglite:/, '')
  const pglite = running.get(directory)
  if (running.delete(directory)) await PGlite.prototype.close.call(pglite)
}

/** An empty database, which `pglite:DIRECTORY` opens at once in this process. */
export async function borrowDatabase() {
  const kept = idle.pop() ?? (await startKept())
  const { directory, pglite } = kept
  return {
    directory,
    async giveBack() {
      if (!running.has(directory)) return rmSync(directory, { recursive: true })
      await pglite.exec(RESET)
      idle.push(kept)
    },
  }
}
