import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { KnownDatabase } from '../../api/built-in.js'
import type { Catalog, Table } from '../../api/catalog.js'
import { CommandError } from '../../api/errors.js'
import { Problems } from '../../config/problems.js'
import { readText } from '../../config/read-text.js'
import type { Database } from '../../database/database.js'
import { displayPath } from '../../util/display-path.js'
import { isObject } from '../../util/type-guards.js'
import { chooseDatabase } from '../project/environment.js'
import { applyChanges } from '../project/file-changes.js'
import { readSiteDocument } from '../project/site-document.js'
import { configFileOf, type Invocation } from '../project/site.js'
import { withDatabase } from '../project/with-database.js'
import { chooseTables } from './choose-tables.js'
import type { DraftType } from './draft-types.js'
import { draftApi } from './draft.js'
import { adviceOnSecrets, findSecrets } from './find-secrets.js'
import { formerExclusions, lockFileOf, lockText, seenIn } from './lock-file.js'
import { isInReach, readTables } from './read-tables.js'
import { readablePart } from './readable.js'
import { Selection, type Patterns } from './selection.js'
import { writeSdl } from './write-sdl.js'
import { writeYaml } from './write-yaml.js'

export interface InitOptions extends Invocation, Patterns {
  readonly force?: boolean
  readonly relay?: boolean
  readonly update?: boolean
  readonly dryRun?: boolean
}

export async function createSite(options: InitOptions): Promise<void> {
  const configFile = configFileOf(options)
  // Before reading the site's file, whose placeholders may use variables from `.env`.
  const source = await chooseDatabase()
  const site = readSiteDocument(configFile)
  const { content } = site ? options.builtIns.files.readSite(configFile, new Problems()) : {}
  if (isObject(content) && content.typograph && !options.force) {
    throw new CommandError(
      `${displayPath(configFile)} has a typograph key already. Pass --force to replace its mapping, or choose another --site. To add what is new and keep your edits, pass --update`,
    )
  }

  const notes: string[] = []
  const { all, types, known } = await withDatabase(source, (database) =>
    draftSite(database, options, notes),
  )
  if (types.length === 0) {
    throw new CommandError(
      [...notes, 'The database has no table to serve. Is DATABASE_URL right?'].join('\n'),
    )
  }

  const sdl = writeSdl(types, known?.rootArguments ?? [])
  const files = new Map([...sdl].map(([name, text]) => [join(dirname(configFile), name), text]))
  const taken = [...files.keys()].filter((file) => existsSync(file)).map(displayPath)
  if (taken.length > 0 && !options.force) {
    throw new CommandError(
      `Nothing was written, because these files exist. Pass --force to overwrite them:\n${taken.join('\n')}`,
    )
  }
  const mapping = { types, schemaFiles: [...sdl.keys()], settings: known?.settings ?? {} }
  files.set(configFile, writeYaml(mapping, site, site ? readText(configFile) : ''))
  const lockFile = lockFileOf(configFile)
  const dropped = formerExclusions(lockFile).filter((text) => !options.exclude?.includes(text))
  if (dropped.length > 0)
    notes.push(
      `The earlier --exclude '${dropped.join()}' no longer holds. To keep it, pass it again`,
    )
  files.set(lockFile, lockText({ ...options, seen: seenIn(all, options.builtIns) }))
  applyChanges(files, options.dryRun)

  for (const note of [
    ...notes,
    ...adviceOnSecrets(notes),
    ...(known?.notesOn(types.map(({ table }) => table)) ?? []),
  ])
    console.log(note)
  if (options.dryRun) return console.log('Nothing was written')
  console.log(
    `Wrote ${displayPath(configFile)} and ${sdl.size} schema files for ${types.map(({ name }) => name).join(', ')}`,
  )
  console.log(
    'Everything in them will be public. Remove what should not be, then run "typograph check" and "typograph serve"',
  )
}

async function draftSite(
  database: Database,
  options: InitOptions,
  notes: string[],
): Promise<{ all: Catalog; types: DraftType[]; known: KnownDatabase | undefined }> {
  const all = await readTables(database, options)
  const [selection, extensions] = [new Selection(options), options.builtIns]
  const chosenOf = ({ tables }: Catalog): typeof tables =>
    tables.filter((table) => selection.includes(table) && isInReach(table, options, database))
  const wanted = { candidates: chosenOf(all), selection, extensions }
  const catalog = await readablePart(database, all, wanted, notes)

  const beyond = all.tables.filter((table) => !isInReach(table, options, database))
  const own = beyond.length < all.tables.length ? `${database.schema}.*,` : ''
  for (const schema of new Set(beyond.map((table) => table.schema)))
    notes.push(
      `Left out the schema ${schema}: the URL names ${database.schema}. To serve it, pass --tables '${own}${schema}.*'`,
    )

  const known = extensions.askInit((rules) => rules.recognise?.(catalog))
  const candidates = chosenOf(catalog)
  const chosen = new Set(candidates.filter((table) => !table.isInternal || selection.names(table)))
  const isWanted = (table: Table): boolean => chosen.has(table)
  const whySecret = await findSecrets({ database, catalog, selection, isWanted }, notes)
  const choice = chooseTables({ ...wanted, catalog, known, candidates, whySecret }, notes)
  const sources = { ...choice, catalog, dialect: database.dialect, isForRelay: !!options.relay }
  return { all, known, types: draftApi(sources, notes) }
}
