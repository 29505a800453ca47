import type { Catalog, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import { groupBy, toArray } from '../../util/collections.js'
import type { Choice } from '../init/choose-tables.js'
import { asJunction, type Junction } from '../init/junctions.js'
import type { Evidence } from './held-back.js'
import { haveSameNames } from './news.js'
import { entitiesOf, relationsOf, type Site } from './site.js'
import { hasDraftedSettings, type StaleRelation } from './stale-relations.js'

// The site's `mmTable` relations may lead through a table that `init` would no longer take for a junction table.

export interface GrownJunction {
  /** Why it gets no type, if it gets none. */
  readonly whyWaits: string | undefined
  /** What the user should know if it does get one. */
  readonly note: string
}

/** The junction tables without a type that have gained a column which holds more than a link. */
export function grownJunctions(
  { site, all, news }: Evidence,
  extensions: Extensions,
): Map<Table, GrownJunction> {
  const grown = new Map<Table, GrownJunction>()
  const through = groupBy(relationsOf(site), ({ mmTable }) => mmTable && all.find(mmTable))
  for (const [table, relations] of through) {
    if (!table || entitiesOf(site, table).length > 0 || asJunction(table, extensions)) continue
    const isNew = (name: string): boolean => news.isNewColumn(table, { name })
    const added = [...table.columns.values()].filter(({ name }) => isNew(name))
    if (added.length === 0) continue

    const former = {
      ...table,
      columns: new Map([...table.columns].filter(([name]) => !isNew(name))),
      foreignKeys: table.foreignKeys.filter(({ columns }) => !columns.some(isNew)),
    }
    // A type shows all its columns, and leads both ways.
    const directions = new Set(relations.map(({ mmSourceField }) => String(mmSourceField)))
    const hidesNothing =
      directions.size > 1 &&
      news.lostColumns(table).length === 0 &&
      asJunction(former, extensions) !== undefined
    const paths = relations.map(({ path }) => path).join(', ')
    const gained = added.map(({ name }) => name).join(', ')
    const required = added.find((one) => !one.isNullable && !one.hasDefault && !one.isGenerated)
    const caveat = required ? `, but a new link needs a value for ${required.name}` : ''
    grown.set(table, {
      whyWaits: hidesNothing
        ? undefined
        : `it has gained ${gained}, but a type may show more of it than ${paths} can`,
      note: `The junction table ${table.reference} has gained ${gained}, so it gets a type. ${paths} stay as they are${caveat}`,
    })
  }
  return grown
}

/** The tables that stale `mmTable` relations lead through, with the sides that they have now. */
export function movedJunctions(
  stale: readonly StaleRelation[],
  site: Site,
  readable: Catalog,
  { whyWithheld }: Choice,
): Junction[] {
  const byTable = groupBy(stale, ({ lost }) => readable.find(lost.table.reference))
  return [...byTable].flatMap(([table, ofTable]) => {
    if (!table) return []
    const linking = ofTable.filter(({ role }) => role.startsWith('mm'))
    const settings = linking.flatMap(({ owner, fields }) =>
      fields.map((field) => site.settings.relations![owner]![field]!),
    )
    const successors = linking.flatMap(({ lost }) => (lost.isRecent && lost.successor) || [])
    // A setting of the user's may hide some links, which a new relation would show.
    if (successors.length === 0 || !settings.every(hasDraftedSettings)) return []
    const ends = settings.flatMap((one) => [one.mmSourceField, one.mmTargetField])
    const [first, second, third] = table.foreignKeys.filter(
      (key) =>
        successors.includes(key) || ends.some((end) => haveSameNames(toArray(end), key.columns)),
    )
    if (!first || !second || third) return []
    if ([...first.columns, ...second.columns].some((name) => whyWithheld(table, name))) return []
    return { table, sides: [first, second] as const, sorting: settings[0]!.mmSortingField }
  })
}
