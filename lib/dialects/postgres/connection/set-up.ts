import type pg from 'pg'
import type { LocalSetting } from './local-settings.js'
import { cancelKeyOf } from './pg-internals.js'
import { SESSION_COLUMNS, type Session, type SessionRow } from './sessions.js'

/** What a new connection has turned out to be. */
export interface Findings {
  /** Missing behind a pooler that gives its clients numbers of its own. */
  readonly session: Session | undefined
  readonly isReadOnly: boolean
  readonly lacksSchema: boolean
  /** What its statements need, and its session lacks. */
  readonly settings: readonly LocalSetting[]
}

interface Row extends SessionRow {
  readonly readOnly: string
  readonly floatDigits: string
  readonly path?: string
  readonly schema?: string | null
}

const COLUMNS = `${SESSION_COLUMNS}, current_setting('transaction_read_only') as "readOnly", current_setting('extra_float_digits') as "floatDigits"`

const SCHEMA_COLUMNS = `(select nspname::text from pg_namespace where nspname = $1::text) as schema,
  (select reset_val from pg_settings where name = 'search_path') as path`

/** With `extra_float_digits` below 1, the host's own statements would get floats rounded. */
const EXACT_FLOATS = { name: 'extra_float_digits', value: '1', valueSql: '1' }

/** Only asks, and sets nothing: behind a pooler, the session is not ours alone. */
export async function examineConnection(client: pg.PoolClient, schema?: string): Promise<Findings> {
  const { rows } = await (schema === undefined
    ? client.query<Row>(`select ${COLUMNS}`)
    : client.query<Row>(`select ${COLUMNS}, ${SCHEMA_COLUMNS}`, [schema]))
  const row = rows[0]!
  const pid = Number(row.pid)
  // PgBouncer has no one session to name at the login, so it makes a number up.
  const isDirect = pid === cancelKeyOf(client).processID
  return {
    session: isDirect ? { pid, since: row.since, lasts: 'connection' } : undefined,
    isReadOnly: row.readOnly === 'on',
    lacksSchema: row.schema === null,
    settings: [
      ...(schema === undefined ? [] : [pathSetting([schema, ...schemasIn(row.path ?? '')])]),
      ...(Number(row.floatDigits) < 1 ? [EXACT_FLOATS] : []),
    ],
  }
}

/** The names in a value of `search_path`, such as `"$user", public`. */
function schemasIn(path: string): string[] {
  const names = (path.match(/"(?:[^"]|"")*"|[^\s,]+/g) ?? []).map((name) =>
    name.startsWith('"')
      ? name.slice(1, -1).replaceAll('""', '"')
      : name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  )
  return names.filter(Boolean)
}

function pathSetting(schemas: readonly string[]): LocalSetting {
  const value = schemas.map((name) => `"${name.replaceAll('"', '""')}"`).join(', ')
  return { name: 'search_path', value, valueSql: value }
}
