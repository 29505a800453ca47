import { LRUCache } from 'lru-cache'
import { Intake } from '../../../database/intake.js'
import type { PreparedQuery, RunResult } from '../../../database/prepared-query.js'
import type { Deadline } from '../../../limits/deadline.js'
import { groupBy } from '../../../util/collections.js'
import { commandFor, type Command, type Line } from './command.js'

/** Each length is a prepared statement of its own, and a connection has only so many. */
const LONGEST_PREPARED_UNION = 8

/** Sends several runs in order, and in one round trip unless a write follows another statement. */
export async function sendRuns(
  line: Line,
  runs: readonly PreparedQuery[],
  deadline: Deadline | undefined,
): Promise<RunResult[]> {
  // A deadlock rolls the transaction back, and a write that was sent behind its victim would be committed at once.
  const write = runs.findIndex(({ takesTextRows }, place) => place > 0 && !takesTextRows)
  if (write > 0) {
    const before = await sendRuns(line, runs.slice(0, write), deadline)
    return [...before, ...(await sendRuns(line, runs.slice(write), deadline))]
  }

  // The server answers each command with a write of its own, so quick runs of one statement become one union.
  const groups = [
    ...groupBy(runs.keys(), (place) =>
      runs[place]!.mayBePipelined ? runs[place]!.queryId : place,
    ).values(),
  ]
  const commands = groups.map((places) =>
    places.length > 1
      ? unionCommand(line, runs, places)
      : commandFor(runs[places[0]]!, { runOf: () => places[0] }),
  )
  const answers = await line.send(commands, deadline, Intake.of(runs))

  const results = new Array<RunResult>(runs.length)
  groups.forEach((places, index) => {
    const answer = answers[index]!
    if (!Array.isArray(answer)) results[places[0]] = answer.affectedRows
    else if (places.length === 1) results[places[0]] = answer
    else {
      const parts = places.map((place): unknown[] => (results[place] = []))
      for (const row of answer as unknown[][]) parts[Number(row.shift())]!.push(row)
    }
  })
  return results
}

const unions = new LRUCache<string, string[]>({ max: 100, memoMethod: () => [] })

/** Each row of the union starts with the number of its part. A part that has a LIMIT keeps its order. */
function unionCommand(
  { withSettings }: Line,
  runs: readonly PreparedQuery[],
  places: readonly number[],
): Command {
  const first = runs[places[0]!]!
  const { bareSql = first.sql, needs, deadline, onColumnTypes } = first
  const sql = (unions.memo(first.sql)[places.length] ??= withSettings(
    unionOf(bareSql, places.length),
    needs,
  )(deadline?.remainingMs))
  const parameters: unknown[] = []
  for (const place of places) parameters.push(...runs[place]!.parameters)
  return {
    sql,
    parameters,
    takesTextRows: true,
    isWorthPreparing: places.length <= LONGEST_PREPARED_UNION && commandFor(first).isWorthPreparing,
    onColumnTypes: (types) => onColumnTypes?.(types.slice(1)),
    runOf: (row) => places[Number(row[0])]!,
  }
}

/** What stands before the first column of each of our reads: a hint and a modifier may follow SELECT. */
const START = /^select (\/\*\+ [^*]*\*\/ )?(straight_join )?/

function unionOf(select: string, count: number): string {
  const part = (run: number): string => `(${select.replace(START, `$&${run} as run, `)})`
  return Array.from({ length: count }, (_, run) => part(run)).join(' union all ')
}
