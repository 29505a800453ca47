import type { QueryResult } from 'kysely'
import type pg from 'pg'
import { Intake } from '../../../database/intake.js'
import type { PreparedQuery, RunResult } from '../../../database/prepared-query.js'
import { queryTextRows, type Step } from './pg-internals.js'
import { setLocally } from './session-settings.js'

/** The statements of a connection, by name. After a round trip has failed, the server may or may not have its new ones. */
export type PreparedNames = Map<string, 'known' | 'unsure'>

/** Ends the round trip's implicit transaction. Without the BEGIN, the server would log a warning. */
const END_TRANSACTION: readonly Step[] = ['begin', 'commit'].map((sql) => ({ sql, parameters: [] }))

const WITHOUT_JIT: Step = setLocally({ parameters: ['jit', 'off'] })

interface Start {
  /** What goes ahead of the first run. */
  readonly opening: Step[]
  /** The connection's own settings, which each further transaction needs. */
  readonly reopening: readonly Step[]
  /** Is added to. Without it, nothing is prepared. */
  readonly prepared: PreparedNames | undefined
}

/** The runs of a query as the steps of one round trip, each caller's after their settings. */
export class RoundTrip {
  /** Whether it runs a statement that an earlier round trip has prepared. */
  readonly reuses: boolean
  /** Whether it has more than one transaction. */
  isDivided = false
  readonly #query: PreparedQuery
  readonly #steps: Step[]
  readonly #prepared: PreparedNames | undefined
  readonly #newNames: string[] = []

  constructor(query: PreparedQuery, { opening, reopening, prepared }: Start) {
    this.#query = query
    this.#steps = opening
    this.#prepared = prepared
    const runs = query.runs ?? [query]
    this.reuses = runs.some(({ statementName = '' }) => prepared?.get(statementName) === 'known')
    runs.forEach((run, place) => {
      const { settings } = run
      const isNewCaller = settings !== runs[place - 1]?.settings
      // To set them anew would not be enough. A policy's function may keep what it has worked out from one
      // caller's settings, such as their teams, in a further setting that lasts as long as the transaction.
      if (isNewCaller && place > 0) {
        this.#steps.push(...END_TRANSACTION, ...reopening)
        this.isDivided = true
      }
      // Before the statement is parsed, because parsing already checks the rights of the role that they may set.
      if (isNewCaller && settings) this.#steps.push(setLocally(settings))
      if (run.needs?.isCostlyToCompile) this.#steps.push(WITHOUT_JIT)
      this.#add(run, place)
    })
  }

  /** Whether it prepares a statement. */
  get prepares(): boolean {
    return this.#newNames.length > 0
  }

  #add({ sql, parameters, statementName, onColumnTypes }: PreparedQuery, run: number): void {
    const name = this.#prepared && statementName
    const state = name ? this.#prepared?.get(name) : undefined
    if (name && state !== 'known') {
      this.#prepared?.set(name, 'known')
      this.#newNames.push(name)
    }
    this.#steps.push({ sql, parameters, name, state, onColumnTypes, run })
  }

  async send<Row>(client: pg.PoolClient): Promise<QueryResult<Row>> {
    const { runs } = this.#query
    let results
    try {
      results = await queryTextRows(client, this.#steps, Intake.of(runs ?? [this.#query]))
    } catch (error) {
      for (const name of this.#newNames) this.#prepared?.set(name, 'unsure')
      throw error
    }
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
