import { createWriteStream, readFileSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { Command, Option } from 'commander'
import type { FastifyInstance } from 'fastify'
import { Document, isSeq } from 'yaml'
import type { Epigraf, Format, ImportOptions } from '../../plugins/epigraf/index.js'
import { displayPath } from '../config/problems.js'
import { readText } from '../config/read-text.js'
import { openDatabase } from '../database/database.js'
import { CommandError, codeOf } from '../errors.js'
import { groupBy } from '../objects.js'
import { commandEnvironment } from './environment.js'
import { pluginOption } from './host-plugins.js'
import { withApp, type AppOptions } from './quiet-app.js'
import { readSiteDocument, spliceKey } from './site-document.js'
import { configFileOf, siteCommand, type SiteOptions } from './site.js'
import { writeText } from './write-text.js'

const MAPPING = 'EXT:fastify-typograph/schema/epigraf.yaml'
const FORMATS: Format[] = ['json', 'xml', 'csv', 'md', 'jsonld', 'ttl', 'rdf']
const PROGRESS_STEP = 10_000

export function epigrafCommand(): Command {
  return new Command('epigraf')
    .description("research collections in Epigraf's data model")
    .addCommand(
      siteCommand('init')
        .description('write the configuration, and create the tables if there are none')
        .action(init),
    )
    .addCommand(
      siteCommand('import')
        .description('import a CSV or XML file, all of it or nothing')
        .argument('<file>')
        .option('--preview', 'list what would change, and change nothing')
        .addOption(pluginOption())
        .action((file: string, options: AppOptions & ImportOptions) =>
          withApp(options, (app) => importFile(epigrafOf(app), file, options.preview)),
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

async function init(options: SiteOptions): Promise<void> {
  const file = configFileOf(options)
  const existing = readSiteDocument(file)
  const { DATABASE_URL } = await commandEnvironment()
  const { createEpigrafTables } = await import('../../plugins/epigraf/index.js')
  const database = await openDatabase({ databaseUrl: DATABASE_URL })
  try {
    const { names } = await database.dialect.readCatalog(database.plain, [])
    const isCreated = await createEpigrafTables(database.plain, database.dialect.name, names)
    console.log(
      isCreated
        ? "Created Epigraf's twelve tables"
        : "The database has Epigraf's tables, which stay as they are",
    )
  } finally {
    await database.close()
  }

  const site = existing?.contents ? existing : new Document({})
  const original = existing ? readText(file) : ''
  let text = original
  if (!text.includes(MAPPING)) {
    const imports = site.get('imports')
    if (isSeq(imports)) imports.add(site.createNode({ resource: MAPPING }))
    else site.set('imports', site.createNode([{ resource: MAPPING }]))
    text = spliceKey(text, site, 'imports')
  }
  if (!site.has('epigraf')) {
    site.set('epigraf', site.createNode({ minPublished: 4 }))
    text = spliceKey(text, site, 'epigraf')
  }
  if (text === original) return
  writeText(file, text)
  console.log(
    `Wrote ${displayPath(file)}. Guests see published rows only; minPublished: 0 shows all`,
  )
}

async function importFile(epigraf: Epigraf, file: string, preview = false): Promise<void> {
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
    onProgress,
  })

  for (const warning of warnings) console.error(`Warning: ${warning}`)
  for (const { line, action, id, columns } of preview ? changes : [])
    console.log(`Line ${line}: ${action} ${id}${columns ? ` (${columns.join(', ')})` : ''}`)
  for (const [table, rows] of groupBy(changes, (change) => change.table)) {
    const created = rows.filter(({ action }) => action === 'create').length
    console.log(`${table}: ${created} created, ${rows.length - created} updated`)
  }
  console.log(
    `${unchanged} unchanged, ${deleted} deleted${preview ? '. This was a preview: nothing was written' : ''}`,
  )
}
