import { sql } from 'kysely'
import type { Sql } from '../../../api/sql.js'
import { relationByKey } from '../../../model/references.js'
import type { Bound, Page } from '../../../plan/criteria.js'
import { betweenSql, orderSql } from '../../keyset.js'
import { allOf, columnSql } from '../../pieces.js'
import { SelectList } from '../../select-list.js'
import { boundedSource } from '../bounded-page.js'
import { fromSql, indexedPage, type IndexedPage } from '../indexed-page.js'
import { walkedPage } from '../walked-page.js'
import type { RelatedOrder } from './related-order.js'

/** A select list that starts with the listed table's key. */
export function keyList({ draft: { writer, plan, source } }: RelatedOrder): SelectList {
  const list = new SelectList(writer)
  for (const column of plan.collection.entity.table.key) list.add(columnSql(source.alias, column))
  return list
}

/** The names under which a `keyList` has the key. */
export function keyLabels({ draft: { plan } }: RelatedOrder): Sql {
  return sql.join(plan.collection.entity.table.key.map((_, label) => sql.id(String(label))))
}

/** The page's cursors, if it is read from `start` on. */
export function startingAt(page: Page, start: Bound | undefined): Pick<Page, 'after' | 'before'> {
  return page.isBackward ? { after: undefined, before: start } : { after: start, before: undefined }
}

export function referenceSql({ draft: { writer, source }, reference }: RelatedOrder): Sql {
  return writer.dialect.operand(columnSql(source.alias, reference), reference)
}

/**
 * The keys of a page of the rows that refer to one of `keys`, which is a query with the column `key`. They all
 * tie in the order's first term, so the later terms decide. `start` is a cursor's position in those.
 */
export function referringRows(order: RelatedOrder, keys: Sql, start?: Bound): Sql {
  const { draft, page, later } = order
  const { writer, source } = draft
  const { dialect } = writer
  const { paging } = dialect
  const [list, parents] = [keyList(order), writer.newAlias()]
  const key = sql.id(parents, 'key')
  const indexed = pageOfEachKey(order, start)
  const size = sql.lit(page.size)

  if (indexed && paging.by === 'walking') {
    const labelled = later.terms.map((term) => ({
      ...term,
      operand: sql.id(String(list.add(term.operand))),
    }))
    // The array hides the number of keys. For many, the server would spend longer on JIT compilation than on the rows.
    const hidden = sql`(select unnest(array(${keys})) as ${sql.id('key')})`
    const each = walkedPage(dialect, paging, indexed, list, key)
    return sql`select ${keyLabels(order)} from ${hidden} as ${sql.id(parents)} cross join lateral (${each}) as page order by ${orderSql(dialect, labelled, page.isBackward)} limit ${size}`
  }
  const rows =
    indexed?.owner?.isFirst && paging.by === 'bounding' && !start
      ? boundedSource(writer, paging, indexed, sql`(${keys})`, parents)
      : {
          from: sql`(${keys}) as ${sql.id(parents)} join ${source.from} on ${referenceSql(order)} = ${key}`,
          conditions: [
            ...source.conditions,
            ...betweenSql(dialect, later.terms, startingAt(page, start)),
          ],
        }
  const select = paging.by === 'bounding' ? sql`select ${paging.inOrder}` : sql`select`
  return sql`${select} ${sql.join(list.columns)} ${fromSql(rows, later)} where ${allOf(rows.conditions)} order by ${orderSql(dialect, later.terms, page.isBackward)} limit ${size}`
}

/** Pages the rows as if the related row had a relation back to them. */
function pageOfEachKey(
  { draft: { writer, plan, criteria, source }, page, hop, reference }: RelatedOrder,
  start: Bound | undefined,
): IndexedPage | undefined {
  if (!writer.dialect.paging.keyTable(reference)) return undefined
  const from = { columns: hop.relation.storage.targetColumns, properties: [] }
  const relation = relationByKey(plan.collection.entity, from, [reference])
  return indexedPage(
    writer,
    { ...plan.collection, relation },
    { ...criteria, order: { ...criteria.order, terms: criteria.order.terms.slice(1) } },
    { ...source, owner: [source.alias, reference] },
    { ...page, ...startingAt(page, start) },
  )
}
