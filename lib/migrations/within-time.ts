import type { AnyKysely } from '../api/sql.js'
import { NO_LIMITS } from '../api/limits.js'
import { deadlinePlugin } from '../database/prepared-query.js'
import { Deadline } from '../limits/deadline.js'

export function withinTime<T>(
  db: AnyKysely,
  timeoutMs: number,
  work: (db: AnyKysely) => Promise<T>,
): Promise<T> {
  const deadline = new Deadline({ ...NO_LIMITS, timeoutMs })
  return deadline.race(work(db.withPlugin(deadlinePlugin(deadline))))
}
