import { GraphQLObjectType, getNamedType, isNonNullType } from 'graphql'
import { sql } from 'kysely'
import type { Read, Sql } from '../../api/sql.js'
import type { Dialect, StatementNeeds } from '../../database/dialect.js'
import { parameter } from '../../database/parameter.js'
import { STATISTICS } from '../../model/build-aggregate.js'
import type { GroupTerm, Grouping } from '../../model/group-terms.js'
import type { Entity, Measure, RelatedValue, Relation } from '../../model/model.js'
import type { Criteria } from '../../plan/criteria.js'
import { hopTo, type Groups } from '../../plan/groups.js'
import type { Plan } from '../../plan/plan.js'
import { groupBy, remember } from '../../util/collections.js'
import { AMOUNT, DAY, FLAG, viewOf, type ColumnView } from '../../values/column-view.js'
import { fieldDecoder } from '../../values/decode.js'
import { storedDecoder } from '../../values/stored.js'
import { placesSql, type Ceilings, type RowsQuery } from '../draft.js'
import { termSqlOf } from '../keyset.js'
import { fromSql } from '../paging/indexed-page.js'
import { allOf, columnSql, originalOf, type RowAlias } from '../pieces.js'
import { RelatedValues, listedRows, type ListedRows } from '../related-values.js'
import { ofAllParents, sourceOf } from '../row-source.js'
import { EMPTY_LAYOUT, SelectList, type RowLayout } from '../select-list.js'
import type { SqlWriter } from '../sql-writer.js'
import { isLongText, operandOf, withoutZero } from '../views.js'
import { ownerOutput } from './select.js'

const ROWS = 'grouped'
const COUNT = sql`count(*)`

/** The groups of an aggregate: those of a root field, or those of many parents at once. */
export function selectGroups(
  writer: SqlWriter,
  plan: Plan,
  criteria: Criteria,
  ceilings: Ceilings | undefined,
): RowsQuery {
  const { collection } = plan
  const groups = criteria.groups!
  const visible = sourceOf(writer, collection, criteria, { isCounted: true })
  const source = ofAllParents(writer, collection, criteria, visible)
  const listed = listedRows(writer, collection, criteria, visible)
  const statement = new GroupStatement(writer, plan, source.alias, listed)
  const { list, rows, keys } = statement
  writer.needs.hasDerivedTables = true
  const parent = source.owner && statement.groupBy(columnSql(...source.owner))
  const owner = parent && ownerOutput(list, [ROWS, { ...source.owner[1], name: parent.name }])
  const layout = statement.addLayout(groups)
  const order = groups.order.flatMap((term) => statement.orderBy(term))

  if (rows.columns.length === 0) rows.add(sql`1`)
  const grouped = sql`from (select ${sql.join(rows.columns)} ${fromSql(source, rows)} where ${allOf(source.conditions)}) as ${sql.id(ROWS)}${keys.length > 0 ? sql` group by ${sql.join(keys)}` : sql``}`
  const orderBy = groups.by.length > 0 ? sql` order by ${sql.join(order)}` : sql``
  const overflow = ceilings ? ceilings.maxRows + 2 : Number.MAX_SAFE_INTEGER
  const { page, offset } = criteria
  const start: Read<number> = ({ values }) =>
    offset === undefined ? 0 : (values[offset] as number)
  let query = sql`select ${sql.join(list.columns)} ${grouped}${orderBy} limit ${sql.lit(page?.size ?? overflow)}`
  if (parent && (page || offset !== undefined)) {
    const place = sql`row_number() over (partition by ${parent.value}${orderBy}) as place`
    query = sql`select * from (select ${sql.join(list.columns)}, ${place} ${grouped}) as ranked where ${placesSql(start, () => page?.size ?? Infinity)} order by place limit ${sql.lit(overflow)}`
  } else if (offset !== undefined) query = sql`${query} offset ${parameter(start)}`

  const isAlwaysOne = groups.by.length === 0 && offset === undefined && page?.size !== 0
  const emptyRecord = isAlwaysOne
    ? list.columns.map((_, label) => (label === statement.countLabel ? 0 : null))
    : undefined
  return {
    query,
    layout,
    owner,
    position: [],
    sortValue: undefined,
    overflow,
    columnCount: list.columns.length,
    emptyRecord,
  }
}

/**
 * Builds `select <list> from (select <rows> ...) group by <keys>`. The subquery is needed because a database
 * cannot tell that an expression with parameters is the same in the select list and in GROUP BY.
 */
class GroupStatement {
  readonly rows: SelectList
  readonly list: SelectList
  readonly keys: Sql[] = []
  readonly countLabel: number
  readonly #dialect: Dialect
  readonly #needs: StatementNeeds
  readonly #plan: Plan
  readonly #alias: RowAlias
  readonly #related: RelatedValues
  /** For each field of the group key, the expressions to order by. */
  readonly #operands = new Map<string, Sql[]>()
  readonly #measures = new Map<Measure, Sql>()

  constructor(writer: SqlWriter, plan: Plan, alias: RowAlias, listed: ListedRows) {
    this.rows = new SelectList(writer)
    this.list = new SelectList(writer)
    this.countLabel = this.list.add(COUNT)
    this.#dialect = writer.dialect
    this.#needs = writer.needs
    this.#plan = plan
    this.#alias = alias
    this.#related = new RelatedValues(writer, alias, this.rows.joins, listed)
  }

  groupBy(expression: Sql): { name: string; value: Sql } {
    const name = String(this.rows.add(expression))
    this.keys.push(sql.id(ROWS, name))
    return { name, value: sql.id(ROWS, name) }
  }

  addLayout({ aggregate: { type, key, lost }, by, measures }: Groups): RowLayout {
    const fields = type.getFields()
    const withLost = (name: string, layout: RowLayout): RowLayout => {
      const below = [...lost].filter(([path]) => path.startsWith(`${name}.`))
      return {
        ...layout,
        blanks: below.map(([path, error]) => [path.slice(name.length + 1), error]),
      }
    }
    const parts = [...groupBy(measures, ({ statistic }) => statistic)].map(([name, some]) => {
      // Over no rows each figure is NULL. If one is non-null in the schema, the whole object becomes null.
      const figures = (getNamedType(fields[name]!.type) as GraphQLObjectType).getFields()
      const label = Object.values(figures).some((field) => isNonNullType(field.type))
        ? this.list.add(sql`nullif(${COUNT}, 0)`)
        : undefined
      const properties = some.map((measure) => this.#addMeasure(measure))
      return { name, label, layout: { ...EMPTY_LAYOUT, properties } }
    })
    const hasKey = key && (by.length > 0 || isNonNullType(fields.key!.type))
    // A statistic without measures still needs an object, as for `sum { __typename }`.
    const unasked = Object.values(fields).filter(
      ({ name }) =>
        STATISTICS.some((statistic) => statistic === name) &&
        !parts.some((part) => part.name === name),
    )
    return {
      ...EMPTY_LAYOUT,
      properties: [{ name: 'count', label: this.countLabel, decode: Number }],
      parts: [
        ...parts,
        ...unasked.map(({ name }) => ({ name, layout: EMPTY_LAYOUT })),
        ...(hasKey ? [{ name: 'key', layout: this.#addKey(key, by) }] : []),
      ].map((part) => ({ ...part, layout: withLost(part.name, part.layout) })),
    }
  }

  orderBy(term: GroupTerm): Sql[] {
    const direct = (operand: Sql): Sql =>
      this.#dialect.orderBy(operand, term.isDescending, term.kind === 'count' ? undefined : 'last')
    switch (term.kind) {
      case 'count':
        return [direct(COUNT)]
      case 'measure':
        return [direct(this.#measure(term.measure))]
      case 'key':
        return this.#operands.get(term.fieldName)!.map(direct)
      case 'related': {
        const value = this.#related.valueOf(term.term.origin as RelatedValue, term.term.column)
        return [direct(this.groupBy(termSqlOf(this.#dialect, term.term, value).operand).value)]
      }
    }
  }

  /** Selects an expression in the subquery, and returns the outer query's reference to it. */
  #carry(expression: Sql): Sql {
    return sql.id(ROWS, String(this.rows.add(expression)))
  }

  /** The column, with NULL in place of a stored 0 that clients see as null. */
  #stored(view: ColumnView): Sql {
    const value = columnSql(this.#alias, view.column)
    if (isLongText(view.column)) this.#needs.sortsLongText = true
    return withoutZero(value, view)
  }

  #measure(measure: Measure): Sql {
    return remember(this.#measures, measure, () => {
      const { statistic, column } = measure
      const { aggregation } = this.#dialect
      const isAdded = statistic === 'sum' || statistic === 'avg' || column.kind === 'boolean'
      const stored = this.#stored(measure)
      const value = this.#carry(
        isAdded
          ? aggregation.addend(stored, column)
          : (aggregation.extreme?.(stored, column) ?? stored),
      )
      return statistic === 'avg'
        ? aggregation.average(value, column)
        : sql`${sql.raw(statistic)}(${value})`
    })
  }

  #addMeasure(measure: Measure): Property {
    const { statistic, column, fieldName, decode } = measure
    const isStored =
      column.kind === 'float' ||
      column.span ||
      (column.kind !== 'boolean' && (statistic === 'min' || statistic === 'max'))
    const value = this.#dialect.read(this.#measure(measure), isStored ? column : AMOUNT)
    return { name: fieldName, label: this.list.add(value), decode }
  }

  #addKey(key: Entity, by: readonly Grouping[]): RowLayout {
    const references = new Map<Relation, Property[]>()
    const properties = by.flatMap((grouping) => {
      const relation = key.relations.get(grouping.fieldName)
      return relation
        ? remember(references, relation, () => this.#groupByRelation(grouping.fieldName, relation))
        : this.#groupByField(key, grouping)
    })
    const batches = this.#plan.selection.relations.map(({ collection: { relation } }, place) => ({
      place,
      reference:
        references.get(relation) ??
        relation.reference.properties.map(() => ({ label: this.countLabel, decode: () => null })),
    }))
    return { ...EMPTY_LAYOUT, properties, batches }
  }

  /** Groups by the joined row's key, not the foreign key, so that missing and hidden rows form one group. */
  #groupByRelation(fieldName: string, { storage, reference }: Relation): Property[] {
    const hop = hopTo(this.#plan.collection.entity, fieldName)
    const related = originalOf(this.#related.rowAt([hop]))
    return storage.targetColumns.map((column, place) => ({
      name: reference.properties[place]![0]!,
      label: this.#groupByValue(fieldName, columnSql(related, column), viewOf(column)),
      decode: storedDecoder(column),
    }))
  }

  #groupByField(key: Entity, { fieldName: name, period }: Grouping): Property {
    const field = key.fields.get(name)!
    const { column, as } = field
    const stored = this.#stored(field)
    if (!period) {
      const label = this.#groupByValue(name, stored, as === 'amount' ? viewOf(column) : field)
      return { name, label, decode: as === 'flag' ? storedDecoder(FLAG) : field.decode }
    }
    const start = this.#dialect.aggregation.startOf(stored, column, period)
    const label = this.#groupByValue(name, start, viewOf(DAY))
    const decode = fieldDecoder(DAY, key.type.getFields()[name]!.type)
    const isInUtc = column.kind === 'instant' || as === 'unixTime'
    const decodeUtc = (raw: unknown): string => String(decode(raw)).replace(/T00:00:00$/, '$&Z')
    return { name, label, decode: isInUtc ? decodeUtc : decode }
  }

  /** Returns the label of the group's value. */
  #groupByValue(fieldName: string, stored: Sql, view: ColumnView): number {
    const { operand, type } = operandOf(this.#dialect, stored, view)
    const { value } = this.groupBy(operand)
    remember(this.#operands, fieldName, (): Sql[] => []).push(value)
    // For these types the grouped operand cannot be read like the column, so `min` picks one row's value.
    const isText = type.kind === 'other' || type.kind === 'json'
    return isText
      ? this.list.add(sql`min(${this.#carry(this.#dialect.read(stored, type))})`)
      : this.list.addRead(value, type)
  }
}

type Property = RowLayout['properties'][number]
