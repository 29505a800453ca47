import { createWriteStream, readFileSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { Command, Option } from 'commander'
import type { FastifyInstance } from 'fastify'
import {
  CommandError,
  codeOf,
  groupBy,
  type AppOptions,
  type CommandTools,
  type SiteOptions,
} from '../../lib/toolkit/index.js'
import type { Epigraf } from './epigraf.js'
import { FORMATS, type Format } from './export/media-types.js'
import type { ImportOptions } from './import/import.js'
import { LISTED } from './model/published.js'
import { templateFile } from './model/files.js'
import { withoutPrefix } from './model/iri.js'
import { TABLE_NAMES } from './model/tables.js'
import { databaseNameSql } from './settings.js'

const MAPPING = 'EXT:fastify-typograph/schema/epigraf.yaml'

const PROGRESS_STEP = 10_000

export function epigrafCommand(tools: CommandTools): Command {
  const { siteCommand, pluginOption, withApp } = tools
  return new Command('epigraf')
    .description("research collections in Epigraf's data model")
    .addCommand(
      siteCommand('init')
        .description('write the configuration, and create the tables if there are none')
        .option('--example', 'also load a small invented edition')
        .action(async (options: AppOptions & { example?: boolean }) => {
          await init(tools, options)
          if (options.example)
            await withApp(options, (app) =>
              importFile(epigrafOf(app), templateFile('example.xml'), {}),
            )
        }),
    )
    .addCommand(
      siteCommand('import')
        .description('import a CSV or XML file, all of it or nothing')
        .argument('<file>')
        .option('--preview', 'list what would change, and change nothing')
        .addOption(
          new Option('--table <name>', 'for rows that do not tell their table').choices(
            TABLE_NAMES,
          ),
        )
        .addOption(pluginOption())
        .action((file: string, options: AppOptions & ImportOptions) =>
          withApp(options, (app) => importFile(epigrafOf(app), file, options)),
        ),
    )
    .addCommand(
      siteCommand('export')
        .description('export everything that is live')
        .addOption(new Option('--format <format>').choices(FORMATS).makeOptionMandatory())
        .option('--output <file>', 'default: standard output')
        .addOption(pluginOption())
        .action(
          ({ format, output, ...options }: AppOptions & { format: Format; output?: string }) =>
            withApp(options, (app) =>
              pipeline(
                epigrafOf(app).export(format),
                output ? createWriteStream(output) : process.stdout,
              ),
            ),
        ),
    )
}

function epigrafOf(app: FastifyInstance): Epigraf {
  if (app.hasDecorator('epigraf')) return app.epigraf
  throw new CommandError('The configuration has no "epigraf" key. Run "typograph epigraf init"')
}

async function init({ openSite, withDatabase }: CommandTools, options: SiteOptions): Promise<void> {
  const site = openSite(options)
  const { createEpigrafTables } = await import('./migration.js')
  const { isCreated, database } = await withDatabase(async ({ db, dialect }) => ({
    isCreated: await createEpigrafTables(
      db,
      dialect.name,
      (await dialect.readCatalog(db, [])).names,
    ),
    database: (await databaseNameSql(dialect.name).execute(db)).rows[0]!.name,
  }))
  console.log(
    isCreated
      ? "Created Epigraf's twelve tables"
      : "The database has Epigraf's tables, which stay as they are",
  )

  if (!site.text.includes(MAPPING)) site.append('imports', { resource: MAPPING })
  if (!site.has('epigraf'))
    site.set('epigraf', {
      minPublished: LISTED,
      ...(withoutPrefix(database) !== database && { database: withoutPrefix(database) }),
    })
  if (site.save())
    console.log(`Wrote ${site.path}. Guests see published rows only; minPublished: 0 shows all`)
}

async function importFile(
  epigraf: Epigraf,
  file: string,
  { preview = false, table }: ImportOptions,
): Promise<void> {
  let bytes: Buffer
  try {
    if (statSync(file).size > epigraf.maxImportBytes) throw new CommandError(epigraf.tooLarge)
    bytes = readFileSync(file)
  } catch (error) {
    throw codeOf(error) === 'ENOENT' ? new CommandError(`There is no file ${file}`) : error
  }
  let shown = 0
  const onProgress = (done: number, total: number): void => {
    if (done - shown >= PROGRESS_STEP) console.error(`${(shown = done)} of ${total} rows`)
  }
  const { changes, unchanged, deleted, warnings } = await epigraf.import(bytes, {
    preview,
    table,
    onProgress,
  })

  for (const warning of warnings) console.error(`Warning: ${warning}`)
  for (const { line, action, id, columns } of preview ? changes : [])
    console.log(`Line ${line}: ${action} ${id}${columns ? ` (${columns.join(', ')})` : ''}`)
  for (const [name, rows] of groupBy(changes, (change) => change.table)) {
    const created = rows.filter(({ action }) => action === 'create').length
    console.log(`${name}: ${created} created, ${rows.length - created} updated`)
  }
  console.log(
    `${unchanged} unchanged, ${deleted} deleted${preview ? '. This was a preview: nothing was written' : ''}`,
  )
}
