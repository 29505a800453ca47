import { isExpression, sql } from 'kysely'
import { entityOf, type Subject } from '../access/rules.js'
import type { Lookup, OtherRow, RowSql, TableBehavior } from '../api/behavior.js'
import type { Column, MappedTable } from '../api/catalog.js'
import type { Read, Sql } from '../api/sql.js'
import type { Dialect, StatementNeeds } from '../database/dialect.js'
import { columnPieces, typeChecks, typeTestSql } from './column-pieces.js'
import { allOf, tableSql, type RowAlias } from './pieces.js'

export type BehaviorsOf = (
  table: MappedTable,
  skip?: readonly string[],
) => readonly (TableBehavior & { name?: string })[]

/** What a behavior is told of where a row stands. */
export type RowSetting = Partial<
  Pick<RowSql, 'field' | 'isOverlay' | 'parent' | 'isCandidate' | 'isScanned'>
>

export interface WriterOptions {
  /** Behaviors to leave out. */
  readonly skip?: readonly string[]
  readonly language?: number
  readonly rules?: RuleConditions
}

/** What a role's rules ask of the row `alias`. */
export type RuleConditions = (subject: Subject, alias: string) => Sql<boolean>[]

/** The state of one statement while it is written. */
export class SqlWriter {
  readonly dialect: Dialect
  /** What must be looked up before each run. The results are the bindings' `lookups`. */
  readonly lookups: Lookup[] = []
  /** Noted by each part of the statement as it is written. */
  readonly needs: StatementNeeds = { readsRows: true }
  /** The columns that row conditions have asked for. */
  readonly conditionColumns = new Set<Column>()
  /** Those of them that are known to have one value. */
  readonly equalColumns = new Set<Column>()
  /** The references through which access rules look at related rows. */
  readonly followedColumns = new Set<Column>()
  /** The related rows that filters and rules test. */
  readonly testedRows = new Set<RowAlias>()
  /** All that row conditions have asked for, in other tables' rows too, by `table.column`. */
  readonly namedColumns = new Map<string, Column>()
  /** By their label in the result: the columns that are selected as they are read. */
  readonly resultColumns: (Column | undefined)[] = []
  /** Whether a page may take a whole table to fill. Planners hope that it fills at once. */
  mayTestEveryRow = false
  readonly #behaviorsOf: BehaviorsOf
  #options: WriterOptions
  #aliasCount = 0

  constructor(dialect: Dialect, behaviorsOf: BehaviorsOf, options: WriterOptions = {}) {
    this.dialect = dialect
    this.#behaviorsOf = behaviorsOf
    this.#options = options
  }

  /** Short, so that no name in a query can run into the database's limit on identifiers. */
  newAlias(): string {
    return `t${this.#aliasCount++}`
  }

  get aliasCount(): number {
    return this.#aliasCount
  }

  hasAfterFind(table: MappedTable): boolean {
    return this.behaviorsOf(table).some(({ afterFind }) => afterFind)
  }

  /** What their type, behaviors and access rules ask of rows. Every mention of a table goes through here. */
  rowConditions(subject: Subject, alias: string, setting: RowSetting = {}): Sql<boolean>[] {
    // A translation has its original's type.
    const typeTests = (!setting.isOverlay && entityOf(subject)?.typeTests) || []
    for (const { column, isNegated } of typeTests) if (!isNegated) this.conditionColumns.add(column)
    return [
      ...typeTests.map((test) => typeTestSql(this.dialect, test, alias)),
      ...this.behaviorConditions(subject.table, alias, setting),
      ...(this.#options.rules?.(subject, alias) ?? []),
    ]
  }

  /** The related rows that a rule looks at are the stored ones. They pass all their behaviors, and `rules` in place of the role's. */
  insideRule<T>(write: () => T, rules?: RuleConditions): T {
    const options = this.#options
    this.#options = { rules }
    const result = write()
    this.#options = options
    return result
  }

  behaviorConditions(
    table: MappedTable,
    alias: string,
    { only, ...setting }: RowSetting & { only?: readonly string[] } = {},
  ): Sql<boolean>[] {
    const compared = new Set<Column>()
    const onColumn = (column: Column): void => {
      compared.add(column)
      this.conditionColumns.add(column)
    }
    const conditions = this.behaviorsOf(table).flatMap(({ name = '', rowCondition }) => {
      if (!rowCondition || (only && !only.includes(name))) return []
      const condition: unknown = rowCondition(this.row({ table }, alias, setting, onColumn))
      if (!isExpression(condition)) throw new Error('rowCondition must return a Kysely expression')
      return [sql<boolean>`(${condition})`]
    })
    return [...conditions, ...typeChecks(this.dialect, alias, compared)]
  }

  behaviorsOf(table: MappedTable): ReturnType<BehaviorsOf> {
    return this.#behaviorsOf(table, this.#options.skip)
  }

  /** Undefined where rows are read as they are stored. */
  get language(): number | undefined {
    return this.#options.language
  }

  /** What a behavior gets to write its SQL with. */
  row(
    subject: Subject,
    alias: string,
    setting: RowSetting,
    onColumn = (column: Column): void => void this.conditionColumns.add(column),
  ): RowSql {
    const { table } = subject
    const pieces = columnPieces(this.dialect, table, alias, {
      reader: (lookup) => this.#reader(lookup),
      onColumn: (column) => {
        this.namedColumns.set(`${table.reference}.${column.name}`, column)
        onColumn(column)
      },
    })
    const another = (otherTable = table): OtherRow => {
      const [other, otherAlias] = [
        otherTable === table ? subject : { table: otherTable },
        this.newAlias(),
      ]
      const { field } = setting
      return {
        ...this.row(other, otherAlias, { field }, () => {}),
        from: sql`${tableSql(otherTable)} as ${sql.id(otherAlias)}`,
        alias: otherAlias,
        hasBehavior: (name) =>
          this.behaviorsOf(otherTable).some((behavior) => behavior.name === name),
        passes: (...only) => allOf(this.behaviorConditions(otherTable, otherAlias, { only })),
        isVisible: ({ asOverlay = false } = {}) =>
          allOf(this.rowConditions(other, otherAlias, { field, isOverlay: asOverlay })),
      }
    }
    return {
      field: undefined,
      isOverlay: false,
      ...setting,
      ...pieces,
      dialect: this.dialect,
      another,
    }
  }

  #reader(lookup: Lookup): Read<unknown> {
    if (typeof lookup !== 'function') {
      throw new Error('A row condition takes its values as functions of the request context')
    }
    if (!this.lookups.includes(lookup)) this.lookups.push(lookup)
    const index = this.lookups.indexOf(lookup)
    return ({ lookups }) => lookups[index]
  }
}

/** The columns by which a behavior hides rows. Throws if its condition cannot be written. */
export function hidingColumns(
  dialect: Dialect,
  table: MappedTable,
  behavior: TableBehavior,
): Column[] {
  return [...tryCondition(dialect, table, behavior).conditionColumns]
}

/** Writes a behavior's condition, for what the writer notes of it. Throws if that fails. */
export function tryCondition(
  dialect: Dialect,
  table: MappedTable,
  behavior: TableBehavior,
): SqlWriter {
  const writer = new SqlWriter(dialect, () => [behavior])
  writer.rowConditions({ table }, 'trial')
  return writer
}
