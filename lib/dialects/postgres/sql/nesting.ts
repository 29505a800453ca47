// Each step is a CTE. So it runs once, however many later steps read it, and is planned as it would be
// alone. It runs only as far as its rows are asked for, so a LIMIT on those who read it is enough to stop it.

import { sql } from 'kysely'
import type { Sql } from '../../../api/sql.js'
import type { Packing } from '../../../database/dialect.js'
import type { Nesting, RowsStep, Step } from '../../../database/nesting.js'
import { findsKeys, keysSql, nameOf, selectKeys } from './nested-keys.js'
import { MAX_PACKED_BYTES, checkedText, packRows, packedWidth, unpackRows } from './packing.js'

/** The most that the server allows in a select list. */
const MAX_COLUMNS = 1664

export const nesting: Nesting = {
  findsKeys,

  nest(steps, width, limit) {
    const definitions = steps.map((step) => {
      const query = 'query' in step ? selectRows(step) : selectKeys(step)
      // Without the word, the server spares itself storing the rows of a step that no other reads.
      const isStored = !('query' in step && step.parents && step.isPaged)
      return sql`${sql.id(nameOf(step.tag))} as ${sql.raw(isStored ? 'materialized ' : '')}(${query})`
    })
    const output = `${steps.map((step) => selectTagged(step, width)).join(' union all ')} limit ${limit}`
    return {
      query: sql`with ${sql.join(definitions)} ${sql.raw(output)}`,
      packing: packingOf(steps, output, width, limit),
    }
  },
}

function selectRows(step: RowsStep): Sql {
  const { parents } = step
  const query = step.query((part) => keysSql(parents!, part))
  if (!parents) return query
  // Tested once, so that without parents the statement is not started.
  return sql`select * from (${query}) as step where ${keysSql(parents, { of: 0, isFirst: true })} is not null`
}

function selectTagged(step: Step, width: number): string {
  const values =
    'query' in step
      ? step.columns.map((column, label) => checkedText(label, column))
      : ['"0"::text']
  const padded = Array.from({ length: width }, (_, label) => values[label] ?? 'null::text')
  const columns = [...padded, step.tag].map((value, label) => `${value} as "${label}"`)
  return `select ${columns.join(', ')} from ${nameOf(step.tag)}`
}

/** Packs each step's rows on their own, without padding and tags, and puts the results side by side. */
function packingOf(
  steps: readonly Step[],
  output: string,
  width: number,
  limit: number,
): Packing | undefined {
  let labelCount = 0
  const layouts = steps.map((step) => {
    const [first, columns] = [labelCount, 'query' in step ? step.columns : undefined]
    labelCount += columns ? packedWidth(columns.length) : 1
    return { tag: step.tag, columns, first }
  })
  if (labelCount > MAX_COLUMNS) return undefined
  const maxBytes = Math.floor(MAX_PACKED_BYTES / steps.length)

  return {
    pack(statement) {
      const parts = layouts.map(({ tag, columns, first }) => {
        const packed = columns
          ? packRows(`select * from ${nameOf(tag)} limit ${limit}`, columns, { first, maxBytes })
          : `select "0"::text as "${first}" from ${nameOf(tag)}`
        return `(${packed}) as packed${tag}`
      })
      return `${statement.slice(0, -output.length)}select * from ${parts.join(', ')}`
    },

    unpack(packed) {
      const all: unknown[][] = []
      for (const { tag, columns, first } of layouts) {
        const records = columns
          ? unpackRows(packed, columns, first, width + 1)
          : [new Array<unknown>(width + 1).fill(packed[first], 0, 1)]
        if (!records) return undefined
        for (const record of records) {
          record[width] = tag
          if (all.push(record) === limit) return all
        }
      }
      return all
    },
  }
}
