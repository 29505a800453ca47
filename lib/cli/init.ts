import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { Command } from 'commander'
import { BUILT_INS } from '../../plugins/built-ins.js'
import type { SiteOptions } from '../api/command-tools.js'
import { CommandError } from '../api/errors.js'
import type { KnownDatabase } from '../api/extension.js'
import { Problems } from '../config/problems.js'
import { readText } from '../config/read-text.js'
import { displayPath } from '../util/display-path.js'
import { isObject } from '../util/type-guards.js'
import { chooseTables } from './init/choose-tables.js'
import { draftApi } from './init/draft.js'
import { readablePart } from './init/readable.js'
import { writeSdl } from './init/write-sdl.js'
import { writeYaml } from './init/write-yaml.js'
import { commandEnvironment } from './project/environment.js'
import { readSiteDocument } from './project/site-document.js'
import { configFileOf, siteCommand } from './project/site.js'
import { withDatabase } from './project/with-database.js'
import { writeText } from './project/write-text.js'
import { Catalog } from '../api/catalog.js'

interface InitOptions extends SiteOptions {
  tables?: string[]
  force?: boolean
  relay?: boolean
}

export function initCommand(): Command {
  return siteCommand('init')
    .description('write schema and configuration for an existing database')
    .option('--tables <names>', 'only these, separated by commas', (text) =>
      text
        .split(',')
        .map((name) => name.trim())
        .filter(Boolean),
    )
    .option('--relay', 'give each type a global id, and add node(id:)')
    .option('--force', 'overwrite schema files and settings that exist')
    .action(init)
}

async function init(options: InitOptions): Promise<void> {
  const configFile = configFileOf(options)
  // First, since the site's file may use what `.env` sets.
  const { DATABASE_URL } = await commandEnvironment()
  const site = readSiteDocument(configFile)
  const { content } = site ? BUILT_INS.files.readSite(configFile, new Problems()) : {}
  if (isObject(content) && content.typograph && !options.force) {
    throw new CommandError(
      `${displayPath(configFile)} has a typograph key already. Pass --force to replace its mapping, or choose another --site`,
    )
  }

  const schemas = options.tables
    ?.filter((name) => name.includes('.'))
    .map((name) => name.split('.')[0]!)
  const notes: string[] = []
  let known: KnownDatabase | undefined
  const types = await withDatabase(DATABASE_URL, async (database) => {
    const all = await database.dialect.readCatalog(database.plain, schemas ?? 'all')
    const catalog = await readablePart(database, withPartitionKeys(all), options.tables, notes)
    known = BUILT_INS.askInit((rules) => rules.recognise?.(catalog))
    return draftApi(
      catalog,
      {
        ...chooseTables(catalog, options.tables, known, notes),
        isForRelay: options.relay === true,
      },
      database.dialect,
      notes,
    )
  })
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
  files.set(
    configFile,
    writeYaml(
      { types, schemaFiles: [...sdl.keys()], settings: known?.settings ?? {} },
      site,
      site ? readText(configFile) : '',
    ),
  )
  for (const [file, text] of files) writeText(file, text)

  for (const note of [...notes, ...(known?.notesOn(types.map(({ table }) => table)) ?? [])])
    console.log(note)
  console.log(
    `Wrote ${displayPath(configFile)} and ${sdl.size} schema files for ${types.map(({ name }) => name).join(', ')}`,
  )
  console.log(
    'Everything in them will be public. Remove what should not be, then run "typograph check" and "typograph serve"',
  )
}

function withPartitionKeys({ tables }: Catalog): Catalog {
  return new Catalog(
    tables.map((table) => ({
      ...table,
      foreignKeys: [...table.foreignKeys, ...(table.partitionKeys ?? [])],
    })),
  )
}
