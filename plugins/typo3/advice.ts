import type { MappedTable } from '../../lib/api/catalog.js'
import type { Checkup } from '../../lib/api/extension.js'
import { startsAnIndex } from '../../lib/plan/index-path.js'
import { toArray } from '../../lib/util/collections.js'
import { suggest } from '../../lib/util/suggest.js'
import { isObject } from '../../lib/util/type-guards.js'
import { LANGUAGE_COLUMN, usualParentColumn } from './behaviors/language-columns.js'
import { hasTranslations, isTypo3Table } from './conventions.js'
import type { Typo3Settings } from './settings.js'

/** Names the settings that would change a TYPO3 site's answers, those without effect, and the index that overlays need. */
export function advise({
  config,
  tables: all,
  served,
  rootFields,
  advise,
}: Checkup<Typo3Settings>): void {
  const { languages, pageAccess } = config.settings.typo3 ?? {}
  const tables = [...new Set(served.map(({ table }) => table))]
  const namesOf = (some: readonly MappedTable[]): string =>
    some.map(({ reference }) => reference).join(', ')
  const [translated, onPages] = [
    tables.filter(hasTranslations),
    all.find('pages') ? tables.filter(isTypo3Table) : [],
  ]
  const place = config.at('typo3')

  if (languages === undefined && translated.length > 0)
    advise(
      `Translations in ${namesOf(translated)} are served as further rows. Set "typo3: { languages: true }", or false to keep that`,
      place,
    )
  if (pageAccess === undefined && onPages.length > 0)
    advise(
      `Rows of ${namesOf(onPages)} are served although their page is hidden or needs a login. Set "typo3: { pageAccess: true }", or false to keep that`,
      place,
    )

  const routed = config.settings.tables?.pages?.behaviors?.routed
  for (const field of isObject(routed) ? toArray(routed.fields).map(String) : [])
    if (!rootFields.includes(field))
      advise(
        `Query has no mapped field "${field}" to keep to this site's pages${suggest(field, rootFields)}`,
        config.at('tables', 'pages', 'behaviors', 'routed', 'fields'),
      )

  for (const table of languages ? translated : []) {
    const parent = usualParentColumn(table)!
    const { name } = parent
    if (!table.isView && !startsAnIndex(table, parent))
      advise(
        `No index starts with ${table.reference}.${name}, by which each row's translation is found:\n  CREATE INDEX ${table.name}_language_idx ON ${table.reference} (${name}, ${LANGUAGE_COLUMN});`,
        place,
      )
  }
}
