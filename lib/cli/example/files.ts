import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Source } from 'graphql'
import { isMap, isSeq, type Document, type YAMLMap } from 'yaml'
import { CommandError, messageOf } from '../../api/errors.js'
import { loadConfig } from '../../config/load-config.js'
import { hostSources, loadSchema } from '../../config/load-schema.js'
import { Problems } from '../../config/problems.js'
import { readText } from '../../config/read-text.js'
import { readYamlDocument } from '../../config/yaml-file.js'
import { toArray } from '../../util/collections.js'
import { displayPath } from '../../util/display-path.js'
import { packageFile } from '../../util/package-file.js'
import type { HostCode } from '../project/host-plugins.js'
import { readSiteDocument, spliceKey } from '../project/site-document.js'

const QUERY_FILE = 'schema/ExampleQuery.graphql'
const TYPES_FILE = 'schema/ExampleTypes.graphql'

const template = (name: string): string => packageFile(`templates/example/${name}`)

/** The files to write, by path. Files and settings that the user has are never replaced. */
export function planExampleFiles(configFile: string, host: HostCode): Map<string, string> {
  const site = readSiteDocument(configFile)
  const content = site && host.extensions.files.readSite(configFile, new Problems()).content
  const { typograph } = (content ?? {}) as { typograph?: { schemaFiles?: unknown } }
  const schemaFiles = toArray(typograph?.schemaFiles ?? undefined)
  const hasOwnSchema = schemaFiles.some((file) => file !== QUERY_FILE && file !== TYPES_FILE)

  const query = readText(template(QUERY_FILE))
  const sdl = new Map([
    [TYPES_FILE, readText(template(TYPES_FILE))],
    [QUERY_FILE, hasOwnSchema ? query.replace('type Query', 'extend type Query') : query],
  ])
  if (hasOwnSchema && !schemaFiles.includes(QUERY_FILE)) assertNoClash(configFile, host, sdl)

  const files = new Map<string, string>()
  for (const [name, text] of sdl) {
    const file = join(dirname(configFile), name)
    if (!existsSync(file)) files.set(file, text)
  }
  const config = site
    ? withExample(site, readText(configFile), hasOwnSchema)
    : readText(template('config.yaml'))
  if (config !== undefined) files.set(configFile, config)
  return files
}

function assertNoClash(
  configFile: string,
  { extensions, options }: HostCode,
  sdl: Map<string, string>,
): void {
  const problems = new Problems()
  try {
    const sources = [...sdl].map(([name, text]) => new Source(text, name))
    loadSchema(loadConfig({ configFile }, extensions, problems), problems, [
      ...hostSources(options),
      ...sources,
    ])
  } catch (error) {
    throw new CommandError(
      `The example does not fit the schema of ${displayPath(configFile)}, so nothing was changed. Try --site example.\n${messageOf(error)}`,
    )
  }
}

/** The site's file with the example's settings added, or undefined if it has them all. */
function withExample(site: Document, text: string, hasOwnSchema: boolean): string | undefined {
  const root = site.contents
  const example = readYamlDocument(template('config.yaml')).contents as YAMLMap
  // `sorting` applies to the whole site, so the example's would change how the user's own fields sort.
  if (hasOwnSchema) example.deleteIn(['typograph', 'sorting'])
  if (!isMap(root)) site.contents = example
  return !isMap(root) || addMissing(root, example) ? spliceKey(text, site, 'typograph') : undefined
}

const isEmptyList = (node: unknown): boolean => isSeq(node) && node.items.length === 0

/** Returns whether anything was added. */
function addMissing(target: YAMLMap, source: YAMLMap): boolean {
  let hasAdded = false
  for (const { key, value } of source.items) {
    const present = target.get(key)
    if (present === undefined || present === null || isEmptyList(present)) {
      target.set(key, value)
      hasAdded = true
    } else if (isMap(present) && isMap(value)) {
      hasAdded = addMissing(present, value) || hasAdded
    } else if (isSeq(present) && isSeq(value)) {
      const missing = value.toJSON().filter((item) => !present.toJSON().includes(item))
      present.items.push(...missing)
      hasAdded ||= missing.length > 0
    }
  }
  return hasAdded
}
