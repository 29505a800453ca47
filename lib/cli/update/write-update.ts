import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Document } from 'yaml'
import type { LoadedConfig } from '../../config/load-config.js'
import { readText } from '../../config/read-text.js'
import type { Model } from '../../model/model.js'
import { own } from '../../util/collections.js'
import { displayPath } from '../../util/display-path.js'
import { isObject } from '../../util/type-guards.js'
import { aggregateLines } from '../init/draft-aggregate.js'
import { typesWithRoots } from '../init/draft-types.js'
import {
  columnLines,
  enumTypes,
  filterLines,
  relationLines,
  rootFields,
  typeFile,
} from '../init/write-sdl.js'
import { settingsOf, shareConnectionSettings } from '../init/write-yaml.js'
import { addToYaml } from './add-to-yaml.js'
import type { Update } from './draft-update.js'
import { removeEmptyParts } from './follow-aggregates.js'
import { followGlobalIds } from './follow-global-ids.js'
import { followLabels } from './follow-labels.js'
import { followReferences } from './follow-references.js'
import { followTypes } from './follow-types.js'
import type { Evidence } from './held-back.js'
import { InputUses } from './input-uses.js'
import type { LostReference } from './news.js'
import { SdlEdits } from './sdl-edits.js'
import type { ServedType } from './served-types.js'
import { partsOf, type Site } from './site.js'
import { YamlEdits } from './yaml-edits.js'

export interface Outcome {
  /** The new text of each file that changes. */
  readonly texts: Map<string, string>
  /** The names of what is added. */
  readonly added: readonly string[]
  /** A line for each thing that is changed or removed. */
  readonly changes: readonly string[]
  /** The lost foreign keys that the next update need not look at again. */
  readonly settled: readonly LostReference[]
}

export function writeUpdate(
  update: Update,
  { site, all: catalog, news }: Evidence,
  config: LoadedConfig,
  notes: string[],
): Outcome {
  const { types, served, known } = update
  const { model } = site
  const edits = new SdlEdits()
  const all = [...served.map(({ draft }) => draft), ...types]
  const rootArguments = config.languages ? (known?.rootArguments ?? []) : []
  const withRoots = typesWithRoots(all)
  for (const type of types.filter((candidate) => withRoots.has(candidate)))
    edits.addMembers(model.schema.getQueryType()!, rootFields(type, rootArguments), { gap: '\n' })
  for (const type of served) extendType(type, site, edits)

  const yaml = new YamlEdits(readText(config.file!))
  const changes: string[] = []
  const { extensions } = config
  const inputs = new InputUses(site)
  const following = {
    site,
    all: catalog,
    news,
    update,
    extensions,
    inputs,
    edits,
    yaml,
    notes,
    changes,
  }
  const settled = followReferences(following)
  followTypes(following)
  followGlobalIds(following)
  const labels = followLabels(following)
  removeEmptyParts(following)
  for (const { name } of edits.emptied)
    notes.push(`Kept the last field of ${name}, since a type cannot be empty. Remove it by hand`)

  const files = new Map<string, string>()
  const addFile = (name: string, text: string): void => {
    let path = `schema/${name}.graphql`
    for (let number = 2; files.has(path) || existsSync(join(config.directory, path)); number++)
      path = `schema/${name}${number}.graphql`
    files.set(path, text)
  }
  for (const type of types) addFile(type.name, typeFile(type))
  if (edits.extensions.length > 0) addFile('Extensions', `${edits.extensions.join('\n\n')}\n`)

  const texts = edits.texts
  for (const [path, text] of files) texts.set(join(config.directory, path), text)
  texts.set(config.file!, yamlWith(yaml.text, update, [...files.keys()], model, config))
  const fields = served.flatMap(({ draft }) =>
    [...draft.fields, ...draft.relations].map(({ name }) => `${draft.name}.${name}`),
  )
  return {
    texts,
    added: [...types.map(({ name }) => name), ...fields, ...labels],
    changes,
    settled,
  }
}

function extendType({ entity, where, draft }: ServedType, site: Site, edits: SdlEdits): void {
  const { type } = entity
  edits.addMembers(type, columnLines(draft), { follows: (name) => entity.fields.has(name) })
  edits.addMembers(type, relationLines(draft))
  edits.addBeside(type, draft.enums.flatMap(enumTypes))
  if (where)
    edits.addMembers(where, filterLines(draft), {
      follows: (name) => !['and', 'or', 'not'].includes(name),
    })

  const lines = aggregateLines(draft)
  for (const { name, type: part } of partsOf(site, entity))
    edits.addMembers(
      part,
      lines[name].filter((line) => !own(part.getFields(), line.split(':')[0]!)),
    )
}

function yamlWith(
  text: string,
  { types, served }: Update,
  schemaFiles: string[],
  model: Model,
  config: LoadedConfig,
): string {
  const extended = served.map(({ draft }) => draft)
  const { tableMapping, tables, relations, fieldTransforms } = settingsOf(types, extended)
  // Under the name that the user has for the table, which must not get a second entry.
  const named = Object.entries(tables).map(([name, settings]) => {
    const table = model.tables.find(name)
    return [(table && model.tables.settingsOf(table)?.name) ?? name, settings] as const
  })
  const drafted = { tableMapping, tables: Object.fromEntries(named), relations, fieldTransforms }
  const typograph = {
    ...(schemaFiles.length > 0 && { schemaFiles }),
    ...missingIn(config.settings, drafted, 3),
  }

  if (Object.keys(typograph).length === 0) return text
  const additions = new Document({ typograph }, { aliasDuplicateObjects: false })
  shareConnectionSettings(additions, [...extended, ...types])
  return addToYaml(text, additions, displayPath(config.file!))
}

/** What the user has set stays. A relation's settings, below `depth`, count as one. */
function missingIn(present: object | undefined, drafted: object, depth: number): object {
  const entries = Object.entries(drafted).flatMap(([key, value]): [string, unknown][] => {
    const before = own(present as Record<string, unknown> | undefined, key)
    const isOpen = isObject(value) && (depth > 1 || key === 'columns' || key === 'behaviors')
    if (!isOpen || (before !== undefined && !isObject(before)))
      return before === undefined ? [[key, value]] : []
    const missing = missingIn(before, value, depth - 1)
    return Object.keys(missing).length > 0 ? [[key, missing]] : []
  })
  return Object.fromEntries(entries)
}
