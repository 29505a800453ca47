import { GRACE_MS } from '../limits/deadline.js'

/** Starts to watch a wait, and calls `giveUp` if it lasts too long. Returns what ends the watch. */
export type Watch = (giveUp: () => void) => () => void

/**
 * For a statement that may take any time, such as a migration. To its client, a silent connection looks
 * just like a long statement, so the server is asked whether it has been running one for the last `ms`.
 */
export function watchForSilence(
  waitMs: number,
  isAtWork: (ms: number) => Promise<boolean>,
  onSilence: () => void,
): () => void {
  let isOver = false
  /** The statement may have queued for a connection, but it was ahead of our first question. */
  let startedBy: number | undefined

  async function check(wasIdle: boolean): Promise<void> {
    const ms = startedBy === undefined ? 0 : performance.now() - startedBy
    // Undefined if the server would not say. The statement then has the benefit of the doubt.
    const isBusy = await isAtWork(Math.floor(0.9 * ms)).catch(() => undefined)
    if (isOver) return
    if (isBusy !== undefined) startedBy ??= performance.now()
    const isIdle = isBusy === false
    // Only at the second time, since the first may find the answer on its way.
    if (isIdle && wasIdle) return onSilence()
    const pauseMs = isIdle ? Math.min(waitMs, GRACE_MS) : Math.max(waitMs, ms / 2)
    timer = setTimeout(() => void check(isIdle), pauseMs)
  }

  let timer = setTimeout(() => void check(false), waitMs)
  return () => {
    isOver = true
    clearTimeout(timer)
  }
}
