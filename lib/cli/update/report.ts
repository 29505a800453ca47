import type { Table } from '../../api/catalog.js'
import { displayPath } from '../../util/display-path.js'
import { Selection, type Patterns } from '../init/selection.js'
import { tablesNamedIn, usersOfColumn, usersOfTable } from './dependants.js'
import type { Evidence } from './held-back.js'
import { servesColumn } from './served-types.js'
import { entitiesOf, type Site } from './site.js'

// The lines that an update prints about what it does not change.

/** Without a record, it can only hold the files against the database. */
export function describeFirstRun({ site, all }: Evidence, lockFile: string): string[] {
  const missing = [...new Set(tablesNamedIn(site))].filter((name) => !all.find(name))
  const gaps = site.model.gaps.filter(({ lacksColumn }) => lacksColumn)
  return [
    `There was no ${displayPath(lockFile)} to tell what is new from what you have removed. Later updates add what comes after this one`,
    ...missing.map((name) => gone(`the table ${name}`, usersOfTable(site, name))),
    ...gaps.map(
      (gap) => `${gap.typeName}.${gap.fieldName} has no column. It is gone, or needs a resolver`,
    ),
  ]
}

/** What these tables have and the site lacks, unless this update has just added it. */
export function describeUnserved(
  site: Site,
  tables: readonly Table[],
  isAdded: (table: Table, columnName: string) => boolean,
): string[] {
  const used = new Set(site.model.tables.used.map(({ reference }) => reference))
  const unserved = tables.flatMap((table) => {
    const names = [...table.columns.keys()]
    if (entitiesOf(site, table).length > 0) {
      const left = names.filter((name) => !servesColumn(site, table, name) && !isAdded(table, name))
      return left.length > 0 ? `  ${table.reference} (${left.join(', ')})` : []
    }
    return table.isInternal ||
      used.has(table.reference) ||
      names.some((name) => isAdded(table, name))
      ? []
      : `  ${table.reference}`
  })
  if (unserved.length === 0) return []
  return [
    'Not served:',
    ...unserved,
    'To add a table, name it in --tables. To add a column, delete its line in the lock file and update again',
  ]
}

/** Each loss once, and after that for as long as the files depend on it. */
export function describeLosses({ site, all, news }: Evidence): string[] {
  return news.losses.flatMap(({ table, column, isRecent }) => {
    const users =
      column === undefined
        ? usersOfTable(site, table)
        : usersOfColumn(site, all.find(table)!, column)
    const what = column === undefined ? `the table ${table}` : `the column ${table}.${column}`
    return isRecent || users.length > 0 ? gone(what, users) : []
  })
}

/** `--exclude` does not take out what is served already. */
export function describeServedExclusions({ site, all }: Evidence, patterns: Patterns): string[] {
  const selection = new Selection(patterns)
  const served = all.tables.flatMap((table) =>
    entitiesOf(site, table).length > 0 && selection.excludes(table)
      ? table.reference
      : [...table.columns.keys()]
          .filter((name) => selection.excludesColumn(table, name))
          .filter((name) => servesColumn(site, table, name))
          .map((name) => `${table.reference}.${name}`),
  )
  return served.map((name) => `Still served in spite of --exclude: ${name}. Remove it by hand`)
}

function gone(what: string, users: readonly string[]): string {
  return `Gone from the database: ${what}${users.length > 0 ? `. It is still needed by ${users.join(', ')}` : ''}`
}
