import { CompiledQuery } from 'kysely'
import type { Runner } from '../../../database/pool-keeper.js'

/** What a server says of itself. Both products take `mysql://` URLs and the same driver. */
export interface Server {
  readonly product: 'MariaDB' | 'MySQL'
  /** Such as `8.4.2`. */
  readonly version: string
  /** The session's `sql_mode`. */
  readonly modes: readonly string[]
}

/** For a statement whose columns are all text, which no driver's settings convert. */
export async function askForRow(
  runner: Runner,
  statement: string,
): Promise<Partial<Record<string, string>>> {
  const { rows } = await runner.executeQuery(CompiledQuery.raw(statement))
  return rows[0] ?? {}
}

export async function askServer(runner: Runner): Promise<Server> {
  // A server can be given any version string. But only MariaDB runs what is in a /*M! comment.
  const { product, version, modes } = await askForRow(
    runner,
    "select coalesce(/*M! 'MariaDB', */ 'MySQL', '') as product, concat(version()) as version, concat(@@sql_mode) as modes limit 1",
  )
  return {
    product: product === 'MariaDB' ? 'MariaDB' : 'MySQL',
    version: /^[\d.]*/.exec(version ?? '')?.[0] ?? '',
    modes: modes ? modes.split(',') : [],
  }
}
