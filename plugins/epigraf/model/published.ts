import { sql, type RawBuilder, type SqlBool } from 'kysely'
import type { Behavior, RequestContext } from '../../../lib/toolkit/index.js'
import { isTableName, type TableName } from './tables.js'

/** What a guest needs of a row to find it in a list, and to open it. */
export const [LISTED, OPENED] = [4, 3]

/** How a row is reached. `nested`: through a visible row, from which a NULL level is inherited. */
export type Access = 'listed' | 'opened' | 'nested'

type Condition = RawBuilder<SqlBool>
type ColumnOf = (name: string) => RawBuilder<unknown>

const LIST_FIELD = /^(Query\.(projects|articles|properties)(Connection)?|Project\.articles)$/
const NESTED_FIELD =
  /^(Article\.project|Item\.(property|target)|Link\.(source|target)|Footnote\.source|Property\.(parent|ancestors))$/

export function levelFor(minPublished: number, access: Access): number {
  return access === 'listed' ? minPublished : Math.min(minPublished, OPENED)
}

/** Whether a row is published at `level`, together with all that contains it. */
export function isPublished(
  table: TableName,
  column: ColumnOf,
  level: RawBuilder<unknown>,
  access: Access,
): Condition {
  let aliases = 0
  const inherits = (of: ColumnOf): Condition =>
    sql`coalesce(${of('published')}, ${level}) >= ${level}`
  const container = (name: TableName, id: RawBuilder<unknown>, test = rule): Condition => {
    const alias = `container${aliases++}`
    const of: ColumnOf = (field) => sql.id(alias, field)
    return sql`exists (select 1 from ${sql.id(name)} as ${sql.id(alias)} where ${of('id')} = ${id} and ${of('deleted')} = 0 and ${test(name, of)})`
  }
  const anchor = (of: ColumnOf, end: string, names: TableName[], test = rule): Condition =>
    sql`(${sql.join(
      names.map(
        (name) =>
          sql`(${of(`${end}_tab`)} = ${sql.lit(name)} and ${container(name, of(`${end}_id`), test)})`,
      ),
      sql` or `,
    )})`

  const hasHiddenAncestor = (of: ColumnOf): Condition => sql`exists (
    select 1 from sections as above where above.articles_id = ${of('articles_id')} and above.deleted = 0
    and above.lft < ${of('lft')} and above.rght > ${of('rght')} and above.published < ${level})`

  function rule(name: TableName, of: ColumnOf): Condition {
    switch (name) {
      case 'sections':
        return sql`(${inherits(of)} and ${container('articles', of('articles_id'))} and not ${hasHiddenAncestor(of)})`
      case 'items':
        return sql`(${inherits(of)} and (${container('sections', of('sections_id'))} or (${of('sections_id')} is null and ${container('articles', of('articles_id'))})))`
      case 'footnotes':
        return sql`(${inherits(of)} and ${anchor(of, 'from', ['items', 'sections', 'articles', 'properties', 'projects'])})`
      case 'links':
        return sql`(${inherits(of)} and ${anchor(of, 'from', ['items', 'footnotes', 'sections', 'articles', 'properties', 'projects'])})`
      default:
        return sql`${of('published')} >= ${level}`
    }
  }
  const mayInherit = access === 'nested' && (table === 'projects' || table === 'properties')
  return sql`(${level} <= 0 or ${mayInherit ? inherits(column) : rule(table, column)})`
}

export function published(minPublishedFor: (context: RequestContext) => Promise<number>): Behavior {
  const lookUp = (access: Access) => async (context: RequestContext) =>
    levelFor(await minPublishedFor(context), access)
  const levels = { listed: lookUp('listed'), opened: lookUp('opened'), nested: lookUp('nested') }
  return ({ table: { name } }) => {
    if (!isTableName(name)) throw new Error(`"${name}" is not one of Epigraf's published tables`)
    return {
      rowCondition(row) {
        const access = LIST_FIELD.test(row.field ?? '')
          ? 'listed'
          : NESTED_FIELD.test(row.field ?? '')
            ? 'nested'
            : 'opened'
        return isPublished(name, row.column, row.value(levels[access], 'published'), access)
      },
    }
  }
}
