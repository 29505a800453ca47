import { pairsColumns, type Column, type MappedTable } from '../api/catalog.js'
import type { Entity, Relation } from './model.js'
import { withoutCaseOrUnderscores } from './names.js'

interface End {
  readonly table: MappedTable
  readonly columns: readonly Column[]
}

type Join = readonly [End, End]

/** Names only, so that no earlier model stays in memory. */
interface Course {
  readonly joins: readonly string[]
  readonly orderedBy: string | undefined
}

/**
 * Unless its settings name them, a relation takes its keys and its sorting column from the catalog. After a
 * migration it could find others there, and would give other rows, or the same in another order, with no error.
 */
export class RelationHistory {
  readonly #courses = new Map<string, Course>()

  /** Remembers the relation's columns, or else says why they cannot replace those that it had. */
  admit({ type, table }: Entity, fieldName: string, relation: Relation): string | undefined {
    const key = `${type.name}.${fieldName} ${table?.reference} ${relation.target.table.reference}`
    const joins = joinsOf(table, relation)
    const now = { joins: joins.map(describe), orderedBy: relation.order[0]?.column.name }
    const before = this.#courses.get(key) ?? now

    if (before.orderedBy !== undefined && now.orderedBy === undefined)
      return `The relation was in the order of the column "${before.orderedBy}", which is gone`
    for (const [place, join] of joins.entries()) {
      const [was, is] = [before.joins[place]!, now.joins[place]!]
      if (withoutCaseOrUnderscores(was) !== withoutCaseOrUnderscores(is) && !isDeclared(join))
        return `The relation matched ${was}, and would now match ${is}. No foreign key says that this is right`
    }
    this.#courses.set(key, now)
    return undefined
  }
}

function joinsOf(table: MappedTable | undefined, { reference, storage, target }: Relation): Join[] {
  const far = { table: target.table, columns: storage.targetColumns }
  // Without a table of its own, a type has no columns to lose.
  const near = table ? { table, columns: reference.columns } : { ...far, columns: [] }
  if (storage.kind === 'tree') return [[{ ...near, columns: [storage.tree.parent] }, far]]
  if (storage.kind !== 'junction') return [[near, far]]
  return [
    [near, { table: storage.table, columns: storage.from }],
    [{ table: storage.table, columns: storage.to }, far],
  ]
}

function describe(join: Join): string {
  return join
    .map(({ table, columns }) => `${table.name} (${columns.map(({ name }) => name).join(', ')})`)
    .join(' with ')
}

function isDeclared([one, other]: Join): boolean {
  return pointsTo(one, other) || pointsTo(other, one)
}

function pointsTo(from: End, to: End): boolean {
  return from.table.foreignKeys.some((key) => pairsColumns(key, from.columns, to))
}
