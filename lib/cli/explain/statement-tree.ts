import { messageOf } from '../../api/errors.js'
import type { QueryPlan } from '../../database/dialect.js'
import { searchesIn } from '../../plan/condition.js'
import type { Plan } from '../../plan/plan.js'
import type { Purpose, StatementRun } from '../../run/report.js'
import { toArray } from '../../util/collections.js'
import { createIndexSql, createTextIndexSql, indexesFor } from '../project/missing-indexes.js'

/** Draws the statements as a tree: each stands under the statement that fetched its parent rows. */
export async function describeRuns(runs: readonly StatementRun[]): Promise<string[]> {
  const parents = new Map(runs.map((run) => [run, parentOf(run, runs)]))
  const childrenOf = (parent: StatementRun | undefined): StatementRun[] =>
    runs.filter((run) => parents.get(run) === parent)

  async function branch(run: StatementRun): Promise<string[]> {
    const children = childrenOf(run)
    const bar = children.length > 0 ? '│  ' : '   '
    const lines = [titleOf(run), ...(await detailsOf(run)).map((line) => bar + line)]
    for (const child of children) {
      const [fork, rest] = child === children.at(-1) ? ['└─ ', '   '] : ['├─ ', '│  ']
      const below = await branch(child)
      lines.push('│', ...below.map((line, place) => (place === 0 ? fork : rest) + line))
    }
    return lines
  }

  const lines: string[] = []
  for (const root of childrenOf(undefined)) lines.push(...(await branch(root)), '')
  const rows = runs.reduce((sum, { rowCount = 0 }) => sum + rowCount, 0)
  const duration = runs.reduce((sum, { durationMs }) => sum + durationMs, 0)
  const totals = [counted(runs.length, 'statement'), counted(rows, 'row'), milliseconds(duration)]
  return [...lines, totals.join(', ')]
}

/** The statement of the nearest ancestor field that has one. A joined to-one relation has none. */
function parentOf(run: StatementRun, runs: readonly StatementRun[]): StatementRun | undefined {
  const plan = run.purpose?.plan
  return runs
    .slice(0, runs.indexOf(run))
    .findLast(({ purpose }) => plan && purpose && !purpose.isCount && isAbove(purpose.plan, plan))
}

function isAbove({ selection }: Plan, plan: Plan): boolean {
  return selection.relations.some((below) => below === plan || isAbove(below, plan))
}

/** The fields that a statement reads. */
function fieldsOf({ purpose }: StatementRun): readonly Purpose[] {
  return purpose?.levels ?? toArray(purpose)
}

function titleOf(run: StatementRun): string {
  const { purpose, rowCount, durationMs } = run
  const names = fieldsOf(run).map(
    ({ plan: { collection } }) =>
      collection.name ?? `The repository of ${collection.entity.type.name}`,
  )
  const name = names.join(', ') || 'Custom code'
  const outcome = rowCount === undefined ? 'failed after' : `${counted(rowCount, 'row')} in`
  return `${name}${purpose?.isCount ? ', totalCount' : ''}: ${outcome} ${milliseconds(durationMs)}`
}

async function detailsOf(run: StatementRun): Promise<string[]> {
  const { runtime, query, purpose } = run
  const { lines, scans } = await planOf(run)
  // A count that comes with a page gets no advice, since the page's index serves both statements.
  const isAdvised = scans && !(purpose?.isCount && purpose.plan.parts.size > 1)
  const fields = isAdvised ? fieldsOf(run) : []
  const missing = fields.flatMap(({ plan, criteria }) =>
    indexesFor(runtime, plan.collection, criteria),
  )
  const searches = fields.flatMap(({ criteria }) => searchesIn(criteria.condition))
  const advice = new Set([
    ...missing.flatMap((index) => createIndexSql(runtime, index) ?? []),
    ...searches.flatMap(({ table }) => createTextIndexSql(runtime, table) ?? []),
  ])
  return [
    ...query.sql.split('\n'),
    ...lines.map((line) => `  ${line}`),
    ...[...advice].flatMap((index) => ['Advice: this index would spare a scan:', `  ${index}`]),
  ]
}

/** Runs the statement again under EXPLAIN. One that failed, perhaps by a timeout, is planned but not run. */
async function planOf({ runtime, query, rowCount }: StatementRun): Promise<QueryPlan> {
  const { plain, dialect } = runtime.database
  if (!/^\W*(select|with)\b/i.test(query.sql)) return { lines: [], scans: false }
  try {
    // Read-only, since a SELECT or WITH from custom code may write, and would otherwise do so twice.
    return await plain
      .transaction()
      .setAccessMode('read only')
      .execute((transaction) => dialect.explain(transaction, query, rowCount !== undefined))
  } catch (error) {
    return { lines: [`No plan: ${messageOf(error)}`], scans: true }
  }
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

function milliseconds(duration: number): string {
  return `${duration.toFixed(1)} ms`
}
