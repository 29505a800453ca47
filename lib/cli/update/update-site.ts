import { BUILT_INS } from '../../../plugins/built-ins.js'
import type { Catalog } from '../../api/catalog.js'
import { CommandError } from '../../api/errors.js'
import { loadConfig } from '../../config/load-config.js'
import { loadSchema } from '../../config/load-schema.js'
import { Problems, formatProblem } from '../../config/problems.js'
import { loadModel } from '../../model/load-model.js'
import { displayPath } from '../../util/display-path.js'
import type { InitOptions } from '../init/create-site.js'
import { lockFileOf, lockText, readLock, seenIn } from '../init/lock-file.js'
import { readTables } from '../init/read-tables.js'
import type { Patterns } from '../init/selection.js'
import { commandEnvironment } from '../project/environment.js'
import { applyChanges } from '../project/file-changes.js'
import { existingConfigFile } from '../project/site.js'
import { withDatabase } from '../project/with-database.js'
import { draftUpdate } from './draft-update.js'
import { News } from './news.js'
import { entitiesOf, fieldsNeeding, servesColumn, type Site } from './served-types.js'
import { writeUpdate } from './write-update.js'

/** `typograph init --update`. */
export async function updateSite(options: InitOptions): Promise<void> {
  const configFile = existingConfigFile(options)
  const { DATABASE_URL } = await commandEnvironment()
  const problems = new Problems()
  const config = loadConfig({ configFile }, BUILT_INS, problems)
  // What is mapped in a file that cannot be read would pass for missing.
  if (config.hasSkippedImports) problems.stopAt('error', 'warning')
  const schema = loadSchema(config, problems)
  const lockFile = lockFileOf(configFile)
  const found = readLock(lockFile)

  await withDatabase(DATABASE_URL, async (database) => {
    const model = await loadModel({ schema, config, database }, problems)
    problems.stopAt('error')
    const site = { model, settings: config.settings }
    const mapped = Object.values(config.settings.tableMapping ?? {})
    if (mapped.length > 0 && !mapped.some((name) => model.tables.find(name)))
      throw new CommandError('The database has none of the mapped tables. Is DATABASE_URL right?')

    const all = await readTables(database, options, [
      ...mapped,
      ...(found?.tables ?? []),
      ...Object.keys(found?.seen ?? {}),
    ])
    // Without a record, whatever has no field may have been removed on purpose.
    const lock = found ?? { seen: seenIn(all) }
    const [news, remembered, notes] = [
      new News(lock, all),
      rememberedPatterns(lock, options),
      [] as string[],
    ]
    const update = await draftUpdate(
      { site, database, all, news, remembered, asked: options.tables },
      notes,
    )
    const { texts, added } = writeUpdate(update, { model, config, news })
    // Last, so that a run which fails halfway can be repeated.
    texts.set(
      lockFile,
      lockText({ ...remembered, ...news.after(update.examined, { isWhole: !options.tables }) }),
    )
    const written = applyChanges(texts, options.dryRun)

    const report = [
      ...(found ? [] : describeFirstRun(site, all, lockFile)),
      ...notes,
      ...describeLosses(site, all, news),
    ]
    for (const line of report) console.log(line)
    if (added.length === 0) console.log('There is nothing to add')
    else console.log(`${options.dryRun ? 'Would add' : 'Added'} ${added.join(', ')}`)
    if (options.dryRun) return console.log('Nothing was written')
    if (written.length > 0) console.log(`Wrote ${written.join(', ')}`)
    if (added.length > 0)
      console.log(
        `${config.settings.access ? 'A role that may read all of a type may read its new fields' : 'All of it will be public'}. Remove what should not be served, then run "typograph check"`,
      )
  })
}

function rememberedPatterns(lock: Patterns, { tables = [], exclude = [] }: Patterns): Patterns {
  return {
    tables: lock.tables && [...new Set([...lock.tables, ...tables])],
    exclude: [...new Set([...(lock.exclude ?? []), ...exclude])],
  }
}

function describeFirstRun(site: Site, all: Catalog, lockFile: string): string[] {
  const unserved = all.tables.flatMap((table) => {
    if (entitiesOf(site, table).length === 0)
      return table.isInternal ||
        site.model.tables.used.some(({ reference }) => reference === table.reference)
        ? []
        : table.reference
    const columns = [...table.columns.keys()].filter((name) => !servesColumn(site, table, name))
    return columns.length > 0 ? `${table.reference} (${columns.join(', ')})` : []
  })
  return [
    `There was no ${displayPath(lockFile)} to tell what is new from what you have removed. Later updates add what comes after this one`,
    ...(unserved.length > 0
      ? [
          `Not served: ${unserved.join(', ')}`,
          'To add a table, name it in --tables. To add a column, delete its line in that file and update again',
        ]
      : []),
  ]
}

/** Each loss once, and after that for as long as the files depend on it. */
function describeLosses(site: Site, all: Catalog, { losses }: News): string[] {
  const mapped = Object.values(site.settings.tableMapping ?? {})
  return losses.flatMap(({ table, column, isRecent }) => {
    const users =
      column === undefined
        ? mapped.includes(table)
          ? ['tableMapping']
          : []
        : fieldsNeeding(site, all.find(table)!, column).map(
            ({ typeName, fieldName, place: { file, line } }) =>
              formatProblem({
                severity: 'warning',
                file,
                line,
                message: `${typeName}.${fieldName}`,
              }),
          )
    if (!isRecent && users.length === 0) return []
    const what = column === undefined ? `the table ${table}` : `the column ${table}.${column}`
    return `Gone from the database: ${what}${users.length > 0 ? `. It is still needed by ${users.join(', ')}` : ''}`
  })
}
