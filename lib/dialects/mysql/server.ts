import { CompiledQuery, type QueryResult } from 'kysely'

/** What a server says of itself. Both products take `mysql://` URLs and the same driver. */
export interface Server {
  readonly product: 'MariaDB' | 'MySQL'
  /** Such as `8.4.2`. */
  readonly version: string
  /** The session's `sql_mode`. */
  readonly modes: readonly string[]
}

interface Runner {
  executeQuery(query: CompiledQuery): Promise<QueryResult<unknown>>
}

// A host may give its server any version string, but only MariaDB runs a comment that starts with M.
const QUESTION = CompiledQuery.raw(
  "select concat('M', /*M! 'ariaDB', */ '.') as mark, concat(version()) as version, concat(@@sql_mode) as modes limit 1",
)

export async function askServer(runner: Runner): Promise<Server> {
  const { rows } = await runner.executeQuery(QUESTION)
  const { mark, version, modes } = (rows[0] ?? {}) as Record<string, string | null | undefined>
  return {
    product: mark?.startsWith('MariaDB') ? 'MariaDB' : 'MySQL',
    version: /^[\d.]*/.exec(version ?? '')?.[0] ?? '',
    modes: modes ? modes.split(',') : [],
  }
}
