import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const projectFile = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

export const dataFile = (path) => join(process.env.TEST_DATA_DIR, path)

/** A temporary directory with these files, by their relative paths. */
export function directoryWith(t, files = {}) {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'typograph-')))
  t.teardown(() => rmSync(directory, { recursive: true, force: true }))
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true })
    writeFileSync(join(directory, path), content)
  }
  return directory
}
