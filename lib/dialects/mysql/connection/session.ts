import { sql } from 'kysely'
import type { AnyKysely } from '../../../api/sql.js'

/** Modes under which the same statement means something else. */
const UNFIT_MODES = [
  'NO_BACKSLASH_ESCAPES',
  'EMPTY_STRING_IS_NULL',
  'PAD_CHAR_TO_FULL_LENGTH',
  'ORACLE',
]

/** Enough for the 255 characters by which long text is ordered. */
const SORTED_BYTES = 1024

const fitMode = UNFIT_MODES.reduce(
  (mode, unfit) => `replace(${mode}, '${unfit}', _utf8mb4 x'')`,
  '@@sql_mode',
)

/** Run on each connection of our own pool, whatever the server's defaults are. */
export const SESSION = `set names utf8mb4 collate utf8mb4_unicode_ci, time_zone = '+00:00', sql_mode = ${fitMode}, autocommit = 1, completion_type = 0, sql_auto_is_null = 0, sql_select_limit = 18446744073709551615, max_sort_length = cast(greatest(@@max_sort_length, ${SORTED_BYTES}) as unsigned), lc_messages = 'en_US'`

/** For a host's pool, whose sessions are not ours to change: what each setting must be. */
const REQUIREMENTS: [isMet: string, advice: string][] = [
  ['@@autocommit', 'Set autocommit = 1: without it, a connection goes on reading old rows'],
  [
    "@@completion_type = 'NO_CHAIN'",
    'Set completion_type = NO_CHAIN: a commit must end its transaction',
  ],
  ['not @@sql_auto_is_null', 'Set sql_auto_is_null = 0: it makes IS NULL find the newest row'],
  ['@@sql_select_limit >= 2147483647', 'Unset sql_select_limit: it cuts results short'],
  [
    `@@max_sort_length >= ${SORTED_BYTES}`,
    `Set max_sort_length to ${SORTED_BYTES} or more: pages would lose rows`,
  ],
  ...UNFIT_MODES.map((mode): [string, string] => [
    `find_in_set('${mode}', @@sql_mode) = 0`,
    `Take ${mode} out of sql_mode: it changes text`,
  ]),
  [
    `(@@character_set_client = 'utf8mb4' and @@character_set_connection = 'utf8mb4' and coalesce(@@character_set_results, 'utf8mb4') = 'utf8mb4') or not exists (select 1 from information_schema.columns where table_schema = database() and character_set_name = 'utf8mb4')`,
    'Use the charset utf8mb4: another one changes text',
  ],
]

export async function checkConnection(db: AnyKysely): Promise<void> {
  const tests = REQUIREMENTS.map(
    ([isMet], index) => sql`case when ${sql.raw(isMet)} then 'met' end as ${sql.id(String(index))}`,
  )
  const { rows } = await sql<Record<number, unknown>>`select ${sql.join(tests)} limit 1`.execute(db)
  const unmet = REQUIREMENTS.filter((_, index) => !rows[0]![index]).map(([, advice]) => advice)
  if (unmet.length > 0) throw new Error(unmet.join('. '))

  // The driver writes values into the statement, so its quoting must suit the server.
  const probe = '\\"ü😀'
  const echo = await sql<{ text: string }>`select ${probe} as text`.execute(db)
  if (echo.rows[0]?.text !== probe) throw new Error('it changes text. Use the charset utf8mb4')
}
