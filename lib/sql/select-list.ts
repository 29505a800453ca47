import { sql } from 'kysely'
import { isUnique, type Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import { GLOBAL_ID, lostFieldsIn, type RelationPlan, type Selection } from '../plan/plan.js'
import { referenceDecoder } from '../values/decode.js'
import type { Decoder } from '../values/stored.js'
import { allOf, columnSql, holderOf, originalOf, type RowAlias } from './pieces.js'
import { isJoinable, relatedRows } from './relations.js'
import type { SqlWriter } from './sql-writer.js'
import { sourceAlias } from './table-rows.js'
import { relationFieldsOf } from '../model/references.js'
import { remember } from '../util/collections.js'
import { typeTestSql } from './column-pieces.js'
import { isLongText } from './views.js'

/** Past these, a to-one relation gets its own statement, well inside the databases' limits. */
const MAX_JOINS = 12
const MAX_COLUMNS = 500

/** A column of the result and how to read it. */
export interface Output<Result = unknown> {
  /** Its place in the select list, which is also its name. */
  readonly label: number
  readonly decode: Decoder<Result>
}

/**
 * How one record of the result becomes a row with the rows that were joined to it. Plans of one shape
 * share it, so it knows their relations only by their `place` in the selection.
 */
export interface RowLayout {
  readonly blanks: Selection['blanks']
  /** Fields that were not selected and no longer fit the database. The host's code gets the error if it reads one. */
  readonly traps?: readonly (readonly [name: string, error: Error])[]
  readonly properties: readonly (Output & { readonly name: string })[]
  readonly joins: readonly { place: number; slot: string; keyLabel: number; layout: RowLayout }[]
  /** Relations that take a statement of their own, and the reference that it needs. */
  readonly batches: readonly { place: number; reference: readonly Output[] }[]
  readonly globalId?: { readonly prefix: string; readonly key: readonly Output[] }
  /** Objects in the row that the same record fills. One is null where the value at its `label` is. */
  readonly parts?: readonly { name: string; label?: number; layout: RowLayout }[]
  /** In place of all else: the value at `label` tells which of these the record has. */
  readonly choice?: { readonly label: number; readonly layouts: readonly RowLayout[] }
}

export const EMPTY_LAYOUT: RowLayout = { blanks: [], properties: [], joins: [], batches: [] }

type Join = RowLayout['joins'][number]

/** The columns and joins of one statement. */
export class SelectList {
  readonly columns: Sql[] = []
  readonly joins: Sql[] = []
  readonly #writer: SqlWriter
  readonly #labels = new Map<string, number>()

  constructor(writer: SqlWriter) {
    this.#writer = writer
  }

  /** Returns the label of the expression in the result. */
  add(expression: Sql): number {
    const label = this.columns.length
    this.columns.push(sql`${expression} as ${sql.id(String(label))}`)
    return label
  }

  addColumn(alias: RowAlias, column: Column): number {
    const key = `${holderOf(alias, column.name)}.${column.name}`
    return remember(this.#labels, key, () => this.addRead(columnSql(alias, column), column))
  }

  /** Adds an expression that has this column's type, in the form that the column's decoders take. */
  addRead(expression: Sql, column: Column): number {
    const label = this.add(this.#writer.dialect.read(expression, column))
    this.#writer.resultColumns[label] = column
    return label
  }

  addRow(selection: Selection, alias: RowAlias): RowLayout {
    const joined = new Map<RelationPlan, Join>()
    const { entity, members, relations } = selection
    if (!members) return this.#addObject(selection, alias, relations, joined)
    const cases = entity.members!.map(
      ({ test }, place) =>
        sql`when ${typeTestSql(this.#writer.dialect, test, alias)} then ${sql.lit(place)}`,
    )
    const label = this.add(sql`case ${sql.join(cases, sql` `)} end`)
    return {
      ...EMPTY_LAYOUT,
      choice: {
        label,
        layouts: members.map((member) => this.#addObject(member, alias, relations, joined)),
      },
    }
  }

  /** Members share the `places` of their relations, and what is `joined`. */
  #addObject(
    selection: Selection,
    alias: RowAlias,
    places: readonly RelationPlan[],
    joined: Map<RelationPlan, Join>,
  ): RowLayout {
    const { lost } = selection.entity
    const properties = selection.fields
      .filter(({ name }) => !lost.has(name))
      .map((field) => ({
        name: field.name,
        label: this.addColumn(sourceAlias(alias, field), field.column),
        decode: field.decode,
      }))
    for (const column of selection.isExposed ? linkingColumns(selection) : []) {
      properties.push({ name: column.name, ...this.#reference(alias, column) })
    }

    const joins = []
    const batches = []
    for (const plan of selection.relations) {
      const { reference } = plan.collection.relation
      const place = places.indexOf(plan)
      if (joined.has(plan) || this.#canJoin(plan))
        joins.push(remember(joined, plan, () => this.#join(plan, place, alias)))
      else
        batches.push({
          place,
          reference: reference.columns.map((column) =>
            this.#reference(sourceAlias(alias, reference), column),
          ),
        })
    }
    const { node, table } = selection.entity
    const lostId = selection.hasGlobalId && lost.get('id')
    const globalId =
      selection.hasGlobalId && !lostId
        ? { prefix: node!.prefix, key: table.key.map((column) => this.#reference(alias, column)) }
        : undefined
    const asked = lostFieldsIn(selection)
    const blanks = new Map([...selection.blanks, ...asked])
    if (lostId) blanks.set(GLOBAL_ID, lostId)
    const traps = [...lost].filter(([name]) => !asked.has(name))
    return { blanks: [...blanks], traps, properties, joins, batches, globalId }
  }

  #join(
    { collection: { relation, name }, slot, selection }: RelationPlan,
    place: number,
    owner: RowAlias,
  ): Join {
    const related = relatedRows(this.#writer, relation, owner, { field: name })
    this.joins.push(sql`left join ${related.from} on ${allOf(related.conditions)}`)
    const keyNames = relation.storage.targetColumns.map((column) => column.name)
    const isLong = selection.fields.some(
      ({ column }) => isLongText(column) || column.kind === 'json',
    )
    if (isLong && isUnique(selection.entity.table, keyNames))
      (this.#writer.needs.looksUpLongValues ??= []).push(originalOf(related.alias))
    const keyLabel = this.addColumn(originalOf(related.alias), relation.storage.targetColumns[0]!)
    return { place, slot, keyLabel, layout: this.addRow(selection, related.alias) }
  }

  #reference(alias: RowAlias, column: Column): Output {
    return { label: this.addColumn(alias, column), decode: referenceDecoder(column) }
  }

  #canJoin({ collection, node, selection }: RelationPlan): boolean {
    return (
      collection.shape === 'record' &&
      !collection.aggregate &&
      isJoinable(collection.relation) &&
      !node?.arguments?.length &&
      !this.#writer.hasAfterFind(selection.entity.table) &&
      collection.definition.args.every(({ defaultValue }) => defaultValue === undefined) &&
      this.joins.length < MAX_JOINS &&
      this.columns.length + selection.fields.length < MAX_COLUMNS
    )
  }
}

/** The key and the references, as far as no field of the same name carries them. */
function linkingColumns({ entity }: Selection): Column[] {
  const references = relationFieldsOf(entity).flatMap(
    ([, { relation }]) => relation.reference.columns,
  )
  const columns = new Set([...entity.table.key, ...references])
  return [...columns].filter(
    ({ name, isReadable }) => !entity.fields.has(name) && isReadable !== false,
  )
}
