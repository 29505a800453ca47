import { CompiledQuery, type DialectAdapter } from 'kysely'
import { OwnPostgresAdapter } from './base-driver.js'

/** What the URL of one of our drivers has under Prisma's parameter `schema`. */
export function schemaOf(adapter: DialectAdapter): string | undefined {
  return adapter instanceof OwnPostgresAdapter ? adapter.schema : undefined
}

/** For the length of a transaction. The rest of the path stays, since extensions are often in `public`. Gives no row if there is no such schema. */
export function putFirstOnPath(schema: string): CompiledQuery {
  return CompiledQuery.raw(
    `select set_config('search_path', concat_ws(', ', quote_ident(nspname), nullif(reset_val, '')), true)
    from pg_namespace, pg_settings where nspname = $1 and name = 'search_path'`,
    [schema],
  )
}
