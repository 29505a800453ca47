// A write that gets no answer may have been committed. So it is never called a failure, and never repeated.

import type { GraphQLError } from 'graphql'
import type { CompiledQuery } from 'kysely'
import type { AnyKysely } from '../api/sql.js'
import { forLog, wasLeftUnanswered } from '../database/database-error.js'
import { withConnectionMethods } from '../internals/kysely.js'
import type { Deadline } from '../limits/deadline.js'
import { unknownOutcomeError } from '../limits/unknown-outcome.js'
import type { Scope } from '../runtime/scope.js'

/** Logs why a write got no answer, and returns the error for whoever has asked for it. */
export function reportUnanswered(
  cause: unknown,
  log: Scope['log'],
  deadline: Deadline | undefined,
): GraphQLError {
  log.error({ err: forLog(cause) }, 'A write got no answer, and may have been committed')
  return unknownOutcomeError({ isOverdue: deadline?.remainingMs === 0 })
}

const LEADING_COMMENTS = /^(?:\s|--.*|\/\*[^]*?\*\/)*/
const BEGINS = /^(begin|start\s+transaction)\b/i
const COMMITS = /^(commit|end)\b/i
const ROLLS_BACK = /^(rollback|abort)(\s+(work|transaction))?[\s;]*$/i
/** As in `select place_order($1)`, which is how a function that writes is called. */
const CALLS_FUNCTION = /^select\s+(\*\s+from\s+)?(?!(count|exists)\b)[\w."`]+\s*\(/i

const bareTextOf = (sql: string): string => sql.replace(LEADING_COMMENTS, '')

/** Whether a statement, sent outside a transaction, may change something. */
export function mayWrite({ sql }: Pick<CompiledQuery, 'sql'>): boolean {
  const text = bareTextOf(sql)
  if (/^[\s(]*select\b/i.test(text)) return CALLS_FUNCTION.test(text)
  return /\b(insert|update|delete|replace|merge|call|do|truncate)\b/i.test(text)
}

/** `db` for a mutation's resolver, whose own writes and commits can go unanswered as ours can. */
export function doubtingWrites(db: AnyKysely, { runtime, log, deadline }: Scope): AnyKysely {
  return withConnectionMethods(db, (connection) => {
    let isInTransaction = false
    let unknown: Error | undefined
    return {
      async executeQuery<Row>(query: CompiledQuery, ...rest: []) {
        // After a failed COMMIT, Kysely sends a ROLLBACK, and throws that one's error.
        if (unknown) throw unknown
        const text = bareTextOf(query.sql)
        const commits = isInTransaction ? COMMITS.test(text) : mayWrite(query)
        if (BEGINS.test(text)) isInTransaction = true
        else if (commits || ROLLS_BACK.test(text)) isInTransaction = false
        if (!commits) return connection.executeQuery<Row>(query, ...rest)

        deadline.assertNotPassed()
        const endDoubt = deadline.startDoubt()
        let wasRefused = false
        try {
          return await connection.executeQuery<Row>(query, ...rest)
        } catch (error) {
          wasRefused = !wasLeftUnanswered(error, runtime.database.dialect)
          throw wasRefused ? error : (unknown = reportUnanswered(error, log, deadline))
        } finally {
          endDoubt({ wasRefused })
        }
      },
    }
  })
}
