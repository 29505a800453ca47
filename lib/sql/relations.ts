import { sql } from 'kysely'
import { isWholeNumber, type Column, type Match } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import type { JunctionStorage, Relation } from '../model/model.js'
import { hasOneTarget } from '../model/references.js'
import { isEmptyReference } from './empty-references.js'
import { allOf, anyOf, columnSql, originalOf, shownOf, tableSql, type RowAlias } from './pieces.js'
import type { SqlWriter } from './sql-writer.js'
import { sourceAlias, tableRows } from './table-rows.js'
import { treeLinks } from './tree-links.js'

/** A column of a table that the statement mentions. */
export type Located = readonly [alias: RowAlias, column: Column]

export function located(alias: RowAlias, columns: readonly Column[]): Located[] {
  return columns.map((column) => [alias, column])
}

/** Whether the database can compare two columns as they are, and so use their indexes. */
export function areComparable(a: Column, b: Column): boolean {
  if (a.isArray || b.isArray) return false
  // Such as `time` and `time(3)`.
  if (a.comparedForm && a.comparedForm === b.comparedForm) return true
  return (isWholeNumber(a) && isWholeNumber(b)) || (a.kind === b.kind && a.sqlType === b.sqlType)
}

/**
 * A reference names a key. As when a relation is fetched, a reference of another type is read as a value of the
 * key's type. Unless `zeroIsKey`, 0 and empty references name none, even if there is such a row.
 */
export function refersTo(
  dialect: Dialect,
  references: readonly Located[],
  keys: readonly Located[],
  zeroIsKey: boolean,
): Sql<boolean> {
  const operandOf = (part: Located): Sql => dialect.operand(columnSql(...part), part[1])
  const textOf = (part: Located): Sql => shownText(dialect, columnSql(...part), part[1])
  return allOf(
    references.flatMap((reference, place) => {
      const key = keys[place]!
      const value = areComparable(reference[1], key[1])
        ? operandOf(reference)
        : !key[1].isArray && dialect.fromText(textOf(reference), key[1])
      // Equal values are empty alike. With that test on the key, `=` is all that ties a subquery to the row that
      // refers to it, and PostgreSQL can run it once for all such rows.
      if (value) return [sql<boolean>`${value} = ${operandOf(key)}`, ...isSet(key, zeroIsKey)]
      const areSet = [...isSet(reference, zeroIsKey), ...isSet(key, zeroIsKey)]
      return [sql<boolean>`${textOf(reference)} = ${textOf(key)}`, ...areSet]
    }),
  )
}

/** The text that a client sees. A cast would add the netmask to an `inet`. */
function shownText(dialect: Dialect, value: Sql, column: Column): Sql {
  return column.kind === 'other' && !column.isArray
    ? dialect.operand(value, { ...column, hasOwnOrder: false })
    : dialect.asText(value)
}

/** Whether a join gives each row its one related row at most, by an index. */
export function isJoinable({ storage, reference }: Relation): boolean {
  return (
    storage.kind === 'direct' &&
    storage.isUnique &&
    !reference.typeValues &&
    reference.columns.every((column, place) => areComparable(column, storage.targetColumns[place]!))
  )
}

export function isSet(located: Located, zeroIsKey: boolean): Sql<boolean>[] {
  return isEmptyReference(columnSql(...located), located[1], zeroIsKey).map(
    // Unlike `not`, this is no index range, which could keep MariaDB from planning a better one.
    (isEmpty) => sql`(${isEmpty}) is false`,
  )
}

export function matches(dialect: Dialect, alias: string, match: readonly Match[]): Sql<boolean>[] {
  return match.map(({ column, value }) => {
    const operand = dialect.operand(columnSql(alias, column), column)
    return sql`${operand} = ${dialect.value(column, () => value)}`
  })
}

/** Whether a junction row leads to a target row, and then whether the request may see it. */
export function junctionConditions(
  writer: SqlWriter,
  storage: JunctionStorage,
  target: RowAlias,
  link: string,
): [leadsThere: Sql<boolean>, ...Sql<boolean>[]] {
  return [
    refersTo(
      writer.dialect,
      located(link, storage.to),
      located((storage.leadsToTranslation ? shownOf : originalOf)(target), storage.targetColumns),
      storage.zeroIsTargetKey,
    ),
    ...matches(writer.dialect, link, storage.match),
    ...writer.rowConditions(storage, link),
  ]
}

export interface RelatedRows {
  readonly alias: RowAlias
  readonly link: string | undefined
  readonly from: Sql
  readonly conditions: Sql<boolean>[]
  /** Set if all that ties the rows to their owner is that these columns equal its reference. */
  readonly tie?: { readonly columns: Located[]; readonly otherConditions: Sql<boolean>[] }
}

/** The visible rows that one row, `owner`, is related to: a FROM clause and its conditions. */
export function relatedRows(
  writer: SqlWriter,
  relation: Relation,
  owner: RowAlias,
  { field, isSearched }: { field?: string; isSearched?: boolean } = {},
): RelatedRows {
  const { dialect } = writer
  const { storage, target } = relation
  const references = located(sourceAlias(owner, relation.reference), relation.reference.columns)
  const stored = writer.newAlias()
  const keys = located(stored, storage.targetColumns)
  // Trees and comma lists go by one column.
  const [reference, key] = [references[0]!, keys[0]!]
  const { alias, joined, conditions } = tableRows(
    writer,
    { entity: target, relation, isSearched },
    stored,
    {
      field,
    },
  )
  let from = joined
  let link: string | undefined

  if (storage.kind === 'direct' || storage.kind === 'junction') {
    let columns = keys
    if (storage.kind === 'direct') conditions.unshift(...matches(dialect, stored, storage.match))
    else {
      link = writer.newAlias()
      from = sql`${from} join ${tableSql(storage.table)} as ${sql.id(link)} on ${allOf(junctionConditions(writer, storage, alias, link))}`
      columns = located(link, storage.from)
    }
    const areAlike = columns.every(([, column], place) =>
      areComparable(column, references[place]![1]),
    )
    const isTied = refersTo(dialect, references, columns, storage.zeroIsKey)
    const otherConditions = [
      ...columns.flatMap((part) => isSet(part, storage.zeroIsKey)),
      ...conditions,
    ]
    const tie = areAlike ? { columns, otherConditions } : undefined
    return { alias, link, from, conditions: [isTied, ...conditions], tie }
  }
  if (storage.kind === 'tree') {
    link = writer.newAlias()
    const links = treeLinks(writer, storage.tree, storage.axis, () => sql`true`)
    from = sql`${from} join ${links} as ${sql.id(link)} on ${sql.id(link, 'node')} = ${columnSql(...key)}`
    conditions.unshift(
      sql`${sql.id(link, 'owner')} = ${columnSql(...reference)}`,
      ...isSet(reference, storage.zeroIsKey),
    )
  } else {
    const entry = dialect.asText(columnSql(...key))
    const { prefix } = storage
    const entries = prefix
      ? [entry, sql`concat(${dialect.asText(sql.val(prefix))}, ${entry})`]
      : [entry]
    const isListed = entries.map((text) =>
      dialect.listHas(columnSql(...reference), reference[1], text),
    )
    conditions.unshift(anyOf(isListed), ...isSet(key, storage.zeroIsKey))
  }
  return { alias, link, from, conditions }
}

/**
 * Whether some related row passes. If the owner is itself such a row, as the board in `board: { posts: … }`,
 * it may come up many times. The database then gets the choice to find all owners that pass at once.
 */
export function someRelated(
  writer: SqlWriter,
  relation: Relation,
  owner: RowAlias,
  passes: (alias: RowAlias) => Sql<boolean>,
  isSearched = false,
): Sql<boolean> {
  const { dialect } = writer
  const { alias, from, conditions, tie } = relatedRows(writer, relation, owner, { isSearched })
  const isRepeated = writer.testedRows.has(owner)
  writer.testedRows.add(alias)
  const inner = passes(alias)
  // A join is better where an index finds the few rows that pass, or the one related row.
  if (!dialect.keptApart || !tie || !isRepeated || isSearched || hasOneTarget(relation))
    return sql`exists (select 1 from ${from} where ${allOf([...conditions, inner])})`
  const operandsOf = (parts: readonly Located[]): Sql =>
    sql.join(parts.map((part) => dialect.operand(columnSql(...part), part[1])))
  const { reference } = relation
  const references = located(sourceAlias(owner, reference), reference.columns)
  return sql`(((${operandsOf(references)}) in (select ${dialect.keptApart(writer.mayTestEveryRow)} ${operandsOf(tie.columns)} from ${from} where ${allOf([...tie.otherConditions, inner])})) is true)`
}
