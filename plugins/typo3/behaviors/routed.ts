import { sql, type RawBuilder, type SqlBool } from 'kysely'
import { assertKnownSettings, type Behavior, type RowSql } from '../../../lib/toolkit/index.js'
import { originalUid } from './language-columns.js'

export const ROUTED_SETTINGS = {
  fields: "The root fields that give only the pages to which this site's URLs lead.",
}

/** Spacers, folders and recyclers have a slug, but no URL. */
const UNROUTED_DOKTYPES = [199, 254, 255]

/** Keeps root fields to the pages of one site, since all sites share the table and may share a slug. `rootsOf` gives its own root first. */
export function routed(rootsOf: () => readonly (number | undefined)[]): Behavior {
  return ({ table, settings }) => {
    assertKnownSettings(settings, Object.keys(ROUTED_SETTINGS))
    const { fields } = settings
    if (!Array.isArray(fields) || table.name !== 'pages')
      throw new Error('routed is for the table "pages", and needs a list of "fields"')
    const [root, ...others] = rootsOf()
    const foreignRoots = others.filter((uid) => uid !== undefined && uid !== root)
    const numbers = (values: readonly unknown[]): RawBuilder<unknown> =>
      sql.join(values.map((value) => sql.lit(value)))
    // Another site may begin inside this one's tree.
    const isOurs = (page: RowSql): RawBuilder<SqlBool> =>
      foreignRoots.length > 0
        ? sql`${page.column('uid')} not in (${numbers(foreignRoots)})`
        : sql`true`

    /** The uids of the site's pages, or of those of them that the statement may find. */
    function pagesOfSite(row: RowSql): RawBuilder<unknown> {
      const [first, next] = [row.another(), row.another()]
      if (!row.isCandidate) {
        const step = sql`select ${next.column('uid')} from site join ${next.from} on ${next.column('pid')} = site.uid where ${isOurs(next)}`
        return sql`(with recursive site (uid) as (select ${first.column('uid')} from ${first.from} where ${first.column('uid')} = ${sql.lit(root)} union ${step}) select uid from site)`
      }
      // The sums give both parts of the union one type.
      const uid = originalUid(first, table)
      const step = sql`select way.uid, ${next.column('pid')} + 0 * way.above from way join ${next.from} on ${next.column('uid')} = way.above where ${isOurs(next)} and way.above <> ${sql.lit(root)}`
      return sql`(with recursive way (uid, above) as (select ${uid}, ${uid} + 0 * ${first.column('pid')} from ${first.from} where ${row.isCandidate(first)} union ${step}) select uid from way where above = ${sql.lit(root)})`
    }

    return {
      rowCondition(row) {
        if (row.isOverlay || !fields.some((field) => row.field === `Query.${String(field)}`))
          return sql`true`
        const isPage = table.columns.has('doktype')
          ? sql`${row.column('doktype')} not in (${numbers(UNROUTED_DOKTYPES)})`
          : sql`true`
        return root === undefined
          ? sql`${isPage}`
          : sql`${isPage} and (${originalUid(row, table)} in ${pagesOfSite(row)}) is true`
      },
    }
  }
}
