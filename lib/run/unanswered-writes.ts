// A write that gets no answer may have been committed. So it is never called a failure, and never repeated.

import type { GraphQLError } from 'graphql'
import type { CompiledQuery } from 'kysely'
import type { AnyKysely } from '../api/sql.js'
import { forLog, wasLeftUnanswered } from '../database/database-error.js'
import { withConnectionMethods } from '../internals/kysely.js'
import type { Deadline } from '../limits/deadline.js'
import { unknownOutcomeError } from '../limits/unknown-outcome.js'
import type { Scope } from '../runtime/scope.js'
import { mayWrite, transactionStepOf } from './statement-kinds.js'

/** Logs why a write got no answer, and returns the error for whoever has asked for it. */
export function reportUnanswered(
  cause: unknown,
  log: Scope['log'],
  deadline: Deadline | undefined,
): GraphQLError {
  log.error({ err: forLog(cause) }, 'A write got no answer, and may have been committed')
  return unknownOutcomeError({ isOverdue: deadline?.remainingMs === 0 })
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
        const step = transactionStepOf(query)
        const commits = isInTransaction ? step === 'commit' : mayWrite(query)
        if (step === 'begin') isInTransaction = true
        else if (commits || step === 'rollback') isInTransaction = false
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
