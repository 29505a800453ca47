import { sql, type RawBuilder, type SqlBool } from 'kysely'
import { TABLES, type TableName } from './tables.js'

/** What a guest needs of a row to find it in a list, and to open it. */
export const [LISTED, OPENED] = [4, 3]

/** How a row is reached. `nested`: through a visible row, from which a NULL level is inherited. */
export type Access = 'listed' | 'opened' | 'nested'

type Condition = RawBuilder<SqlBool>
type ColumnOf = (name: string) => RawBuilder<unknown>

const LIST_FIELD = /^(Query\.(projects|articles|properties)(Connection)?|Project\.articles)$/
const NESTED_FIELD =
  /^(Article\.project|Item\.(property|target)|Link\.(source|target)|Footnote\.source|Property\.(parent|ancestors|related|property))$/

export function levelFor(minPublished: number, access: Access): number {
  return access === 'listed' ? minPublished : Math.min(minPublished, OPENED)
}

/** Whether a type, or with `column` one of its fields, is not among the `TypeConfigs.privateNames`. */
export function isPublic(
  table: TableName,
  of: ColumnOf,
  privateNames: RawBuilder<unknown>,
  column?: RawBuilder<unknown>,
): Condition {
  const field = column ? sql`, '/', coalesce(${column}, '')` : sql``
  return sql`position(concat(${sql.lit(`|${table}/`)}, coalesce(${of(TABLES[table].typeColumn)}, '')${field}, '|') in ${privateNames}) = 0`
}

/** Whether a row is published at `level` and of a public type, together with all that contains it. */
export function isPublished(
  table: TableName,
  column: ColumnOf,
  { level, privateNames }: Record<'level' | 'privateNames', RawBuilder<unknown>>,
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
  /** A footnote or a link is as secret as the field that it stands in. */
  const anchor = (of: ColumnOf, names: TableName[]): Condition => {
    const inPublicField = (name: TableName, source: ColumnOf): Condition =>
      sql`${rule(name, source)} and ${isPublic(name, source, privateNames, sql`coalesce(nullif(${of('from_field')}, ''), 'content')`)}`
    const sources = names.map(
      (name) =>
        sql`(${of('from_tab')} = ${sql.lit(name)} and ${container(name, of('from_id'), inPublicField)})`,
    )
    // A section has no other annotated field than its comment.
    const field = sql`coalesce(nullif(${of('from_field')}, ''), case when ${of('from_tab')} = 'sections' then 'comment' else 'content' end)`
    return sql`(${field} not in ('comment', 'status', 'file_source') and (${sql.join(sources, sql` or `)}))`
  }

  // Right after an import, MySQL takes the table for small, and without the hint reads all of it for each row.
  const hasHiddenAncestor = (of: ColumnOf): Condition => sql`exists (
    select /*+ INDEX(above) */ 1 from sections as above where above.articles_id = ${of('articles_id')} and above.deleted = 0
    and above.lft < ${of('lft')} and above.rght > ${of('rght')} and (above.published < ${level} or not ${isPublic('sections', (field) => sql.id('above', field), privateNames)}))`

  function rule(name: TableName, of: ColumnOf): Condition {
    return sql`(${isPublic(name, of, privateNames)} and ${hasLevel(name, of)})`
  }

  function hasLevel(name: TableName, of: ColumnOf): Condition {
    switch (name) {
      case 'sections':
        return sql`(${inherits(of)} and ${container('articles', of('articles_id'))} and not ${hasHiddenAncestor(of)})`
      case 'items':
        return sql`(${inherits(of)} and (${container('sections', of('sections_id'))} or (${of('sections_id')} is null and ${container('articles', of('articles_id'))})))`
      case 'footnotes':
        return sql`(${inherits(of)} and ${anchor(of, ['items', 'sections', 'articles', 'properties', 'projects'])})`
      case 'links':
        return sql`(${inherits(of)} and ${anchor(of, ['items', 'footnotes', 'sections', 'articles', 'properties', 'projects'])})`
      case 'types':
        return sql`(${of('published')} >= ${level} and position(concat('|', ${of('scope')}, '/', ${of('name')}, '|') in ${privateNames}) = 0)`
      default:
        return sql`${of('published')} >= ${level}`
    }
  }
  const mayInherit = access === 'nested' && (table === 'projects' || table === 'properties')
  return sql`(${level} <= 0 or ${mayInherit ? sql`(${inherits(column)} and ${isPublic(table, column, privateNames)})` : rule(table, column)})`
}

/** How the rows of a GraphQL field are reached. */
export function accessFor(field: string | undefined): Access {
  return LIST_FIELD.test(field ?? '')
    ? 'listed'
    : NESTED_FIELD.test(field ?? '')
      ? 'nested'
      : 'opened'
}
