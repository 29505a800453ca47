import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf } from '../../../api/errors.js'

const heldHere = new Set<string>()

/** Two PGlite instances on one directory corrupt it, and PGlite does not prevent that. */
export function lockDirectory(directory: string): () => void {
  const file = join(directory, 'typograph.pid')
  mkdirSync(directory, { recursive: true })
  try {
    writeFileSync(file, String(process.pid), { flag: 'wx' })
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    const owner = Number(readFileSync(file, 'utf8'))
    // In a container, a process that was killed may have had the id that this one has now.
    if (owner === process.pid ? heldHere.has(file) : isRunning(owner)) {
      throw new Error(`process ${owner} is using it. Stop that process first`, { cause: error })
    }
    rmSync(file, { force: true })
    return lockDirectory(directory)
  }
  heldHere.add(file)
  return () => {
    heldHere.delete(file)
    rmSync(file, { force: true })
  }
}

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}
