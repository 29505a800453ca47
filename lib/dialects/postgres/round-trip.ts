import type { QueryResult } from 'kysely'
import type pg from 'pg'
import { Intake } from '../../database/intake.js'
import type { PreparedQuery, RunResult } from '../../database/prepared-query.js'
import { queryTextRows, type Step } from './pg-internals.js'
import { setLocally } from './session-settings.js'

/** The runs of a query as the steps of one round trip, each after its settings. */
export class RoundTrip {
  /** Whether it prepares a statement. */
  prepares = false
  /** Whether it runs one that an earlier round trip has prepared. */
  reuses = false
  readonly #query: PreparedQuery
  readonly #steps: Step[]

  /** Adds to `prepared`, the names that the connection knows. Without that, nothing is prepared. */
  constructor(query: PreparedQuery, opening: Step[], prepared: Set<string> | undefined) {
    this.#query = query
    this.#steps = opening
    const runs = query.runs ?? [query]
    this.reuses = runs.some(({ statementName }) => statementName && prepared?.has(statementName))
    runs.forEach(({ sql, parameters, statementName, settings, onColumnTypes }, run) => {
      // They last until the round trip ends or the next run sets them anew. They go before the statement
      // is parsed, because parsing already checks the rights of the role that they may set.
      if (settings && settings !== runs[run - 1]?.settings) this.#steps.push(setLocally(settings))
      const name = prepared && statementName
      const isPrepared = name !== undefined && prepared!.has(name)
      if (name && !isPrepared) {
        prepared.add(name)
        this.prepares = true
      }
      this.#steps.push({ sql, parameters, name, isPrepared, onColumnTypes, run })
    })
  }

  async send<Row>(client: pg.PoolClient): Promise<QueryResult<Row>> {
    const { runs } = this.#query
    const results = await queryTextRows(client, this.#steps, Intake.of(runs ?? [this.#query]))
    if (!runs) return { rows: results.at(-1)!.rows as Row[] }
    const answers: RunResult[] = []
    this.#steps.forEach(({ run }, index) => {
      if (run === undefined) return
      const { rows, tag } = results[index]!
      answers.push(runs[run]!.takesTextRows ? rows : Number(tag.slice(tag.lastIndexOf(' '))))
    })
    return { rows: answers as Row[] }
  }
}
