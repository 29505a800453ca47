import type { Table } from '../../api/catalog.js'
import { CommandError } from '../../api/errors.js'
import { loadConfig } from '../../config/load-config.js'
import { hostSources, loadSchema } from '../../config/load-schema.js'
import { Problems, formatProblem } from '../../config/problems.js'
import { loadModel } from '../../model/load-model.js'
import type { InitOptions } from '../init/create-site.js'
import { agreeInVersion1, lockFileOf, lockText, readLock, seenIn } from '../init/lock-file.js'
import { readTables } from '../init/read-tables.js'
import { adviceOnSecrets } from '../init/find-secrets.js'
import { Selection, type Patterns } from '../init/selection.js'
import { chooseDatabase } from '../project/environment.js'
import { applyChanges } from '../project/file-changes.js'
import { importPlugins } from '../project/host-plugins.js'
import { existingConfigFile } from '../project/site.js'
import { withDatabase } from '../project/with-database.js'
import { draftUpdate, type Update } from './draft-update.js'
import { News } from './news.js'
import {
  describeFirstRun,
  describeLosses,
  describeServedExclusions,
  describeUnserved,
} from './report.js'
import { entitiesOf, siteOf, type Site } from './site.js'
import { writeUpdate } from './write-update.js'

/** `typograph init --update`. */
export async function updateSite(options: InitOptions): Promise<void> {
  const configFile = existingConfigFile(options)
  const host = await importPlugins(options)
  const source = await chooseDatabase(host.options)
  const problems = new Problems()
  const config = loadConfig({ configFile }, host.extensions, problems)
  // Whatever a skipped import maps would look unmapped, and could be added a second time.
  if (config.hasSkippedImports) problems.stopAt('error', 'warning')
  const schema = loadSchema(config, problems, hostSources(host.options))
  const lockFile = lockFileOf(configFile)
  const found = readLock(lockFile)

  await withDatabase(source, async (database) => {
    const model = await loadModel({ schema, config, database }, problems)
    const site = siteOf(model, config.settings)
    assertUsable(site, problems)
    const mapped = Object.values(config.settings.tableMapping ?? {})
    if (mapped.length > 0 && !mapped.some((name) => model.tables.find(name)))
      throw new CommandError('The database has none of the mapped tables. Is DATABASE_URL right?')

    // `readTables` rejects a pattern without a match. Spare remembered ones, whose columns may be gone.
    const exclude = options.exclude?.filter((pattern) => !found?.exclude?.includes(pattern))
    const all = await readTables(database, { ...options, exclude }, [
      ...mapped,
      ...(found?.tables ?? []),
      ...Object.keys(found?.seen ?? {}),
    ])
    // Without a lock file nothing counts as new: a column without a field may have been removed on purpose.
    const lock = found ?? { seen: seenIn(all, config.extensions) }
    const news = new News(lock, all, config.extensions)
    const evidence = { site, all, news }
    const remembered = rememberedPatterns(lock, options)
    const notes: string[] = []
    const update = await draftUpdate(
      { ...evidence, database, extensions: config.extensions, remembered, asked: options.tables },
      notes,
    )
    const { texts, added, changes, settled } = writeUpdate(update, evidence, config, notes)
    // The lock file is written last, so that a run which fails halfway can be repeated.
    const next = {
      ...remembered,
      ...news.after(update.examined, { isWhole: !options.tables, settled }),
    }
    // An update that finds nothing leaves a file of version 1 alone, which an older release can still read.
    const isVersion1 = found && Object.values(found.seen).every(({ types }) => !types)
    const isIdle = isVersion1 && notes.length + changes.length === 0 && agreeInVersion1(found, next)
    if (!isIdle) texts.set(lockFile, lockText(next))
    const written = applyChanges(texts, options.dryRun)

    // All unserved columns are listed for tables that the lock file does not know or `--tables` names.
    const selection = new Selection(options)
    const compared = update.examined.filter(
      (table) =>
        !found ||
        (entitiesOf(site, table).length > 0 && (selection.names(table) || news.isNewTable(table))),
    )
    const losses = describeLosses(evidence)
    const report = [
      ...(found ? [] : describeFirstRun(evidence, lockFile)),
      ...notes,
      ...adviceOnSecrets(notes),
      ...describeUnserved(site, compared, addedBy(update)),
      ...describeServedExclusions(evidence, options),
      ...losses,
      ...changes,
    ]
    for (const line of report) console.log(line)
    if (added.length > 0)
      console.log(`${options.dryRun ? 'Would add' : 'Added'} ${added.join(', ')}`)
    else if (changes.length === 0) console.log('There is nothing to add')
    if (options.dryRun) return console.log('Nothing was written')
    if (written.length > 0) console.log(`Wrote ${written.join(', ')}`)
    if (added.length > 0)
      console.log(
        `${config.settings.access ? 'A role that may read all of a type may read its new fields' : 'All of it will be public'}. Remove what should not be served, then run "typograph check"`,
      )
    else if (losses.length > 0)
      console.log('Run "typograph check" to see if anything has to be removed')
    else if (changes.length > 0)
      console.log(
        'Clients may rely on what has changed. Read the difference, then run "typograph check"',
      )
  })
}

/** An error leaves the model incomplete, unless it is about the settings of a table that is gone. */
function assertUsable({ model, settings }: Site, problems: Problems): void {
  const ofGoneTables = Object.keys(settings.tables ?? {})
    .filter((name) => !model.tables.find(name))
    .map((name) => `typograph.tables.${name}`)
  const errors = problems.of('error').filter(({ key = '' }) => !ofGoneTables.includes(key))
  if (errors.length === 0) return
  throw new CommandError(
    [...errors.map(formatProblem), 'Nothing was written. Mend this and update again'].join('\n'),
  )
}

function rememberedPatterns(lock: Patterns, { tables = [], exclude = [] }: Patterns): Patterns {
  return {
    tables: lock.tables && [...new Set([...lock.tables, ...tables])],
    exclude: [...new Set([...(lock.exclude ?? []), ...exclude])],
  }
}

/** Tells whether the update gives a column a field, or uses its table as a junction. */
function addedBy({ types, served, junctions }: Update): (table: Table, name: string) => boolean {
  const drafts = [...types, ...served.map(({ draft }) => draft)]
  const byTable = new Map(drafts.map(({ table, fields }) => [table.reference, fields]))
  return ({ reference }, name) =>
    junctions.includes(reference) ||
    (byTable.get(reference) ?? []).some(({ column }) => column.name === name)
}
