import { statSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'

const POLL_MS = 150

/** Changes whenever the file is written, replaced, made or removed. */
export function signatureOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path)
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`
  } catch {
    return 'missing'
  }
}

/**
 * The files that a site was made from, each as it was when it was read. They are polled, because
 * events get lost on mounted folders, and for a file that an editor replaces or that is not there yet.
 */
export class WatchedFiles {
  readonly #signatures = new Map<string, string>()

  get paths(): string[] {
    return [...this.#signatures.keys()]
  }

  add(path: string, signature = signatureOf(path)): void {
    if (!this.#signatures.has(path)) this.#signatures.set(path, signature)
  }

  /** Waits until some have changed and are no longer being written. None if it is stopped. */
  async changes(signal: AbortSignal): Promise<string[]> {
    const { paths } = this
    let before = ''
    while (await setTimeout(POLL_MS, true, { signal }).catch(() => false)) {
      const now = paths.map(signatureOf)
      const changed = paths.filter((path, index) => now[index] !== this.#signatures.get(path))
      if (changed.length > 0 && now.join() === before) return changed
      before = now.join()
    }
    return []
  }
}
