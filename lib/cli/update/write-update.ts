import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { getNamedType, isEnumType, isObjectType, type GraphQLObjectType } from 'graphql'
import { Document } from 'yaml'
import type { LoadedConfig } from '../../config/load-config.js'
import { readText } from '../../config/read-text.js'
import type { Model } from '../../model/model.js'
import { own } from '../../util/collections.js'
import { displayPath } from '../../util/display-path.js'
import { isObject } from '../../util/type-guards.js'
import { matchName } from '../../values/column-view.js'
import { aggregateLines } from '../init/draft-aggregate.js'
import { hasRootFields } from '../init/draft-types.js'
import { enumValueOf } from '../init/field-types.js'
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
import type { News } from './news.js'
import { SdlEdits } from './sdl-edits.js'
import type { ServedType } from './served-types.js'

/** The new text of each file that gets something, and the names of what is added. */
export function writeUpdate(
  update: Update,
  { model, config, news }: { model: Model; config: LoadedConfig; news: News },
): { texts: Map<string, string>; added: string[] } {
  const { types, served, known } = update
  const edits = new SdlEdits()
  const all = [...served.map(({ draft }) => draft), ...types]
  const rootArguments = config.languages ? (known?.rootArguments ?? []) : []
  for (const type of types.filter((candidate) => hasRootFields(candidate, all)))
    edits.addMembers(model.schema.getQueryType()!, rootFields(type, rootArguments), { gap: '\n' })
  for (const type of served) extendType(type, model, edits)
  const labels = addLabels(update, model, news, edits)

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
  texts.set(config.file!, yamlWith(update, [...files.keys()], model, config))
  const fields = served.flatMap(({ draft }) =>
    [...draft.fields, ...draft.relations].map(({ name }) => `${draft.name}.${name}`),
  )
  return { texts, added: [...types.map(({ name }) => name), ...fields, ...labels] }
}

function extendType({ entity, where, draft }: ServedType, model: Model, edits: SdlEdits): void {
  const { type } = entity
  edits.addMembers(type, columnLines(draft), { follows: (name) => entity.fields.has(name) })
  edits.addMembers(type, relationLines(draft))
  edits.addBeside(type, draft.enums.flatMap(enumTypes))
  if (where)
    edits.addMembers(where, filterLines(draft), {
      follows: (name) => !['and', 'or', 'not'].includes(name),
    })

  const aggregate = [...model.aggregates.values()].find((candidate) => candidate.entity === entity)
  const partOf = (...names: string[]): GraphQLObjectType | undefined =>
    names.map((name) => getNamedType(aggregate?.type.getFields()[name]?.type)).find(isObjectType)
  const parts = { numbers: partOf('sum', 'avg'), bounds: partOf('min', 'max'), key: partOf('key') }
  if (parts.bounds === parts.numbers) parts.bounds = undefined
  for (const [name, lines] of Object.entries(aggregateLines(draft))) {
    const part = parts[name as keyof typeof parts]
    if (part)
      edits.addMembers(
        part,
        lines.filter((line) => !own(part.getFields(), line.split(':')[0]!)),
      )
  }
}

/** Without its value in the enum, a row with a new label would give an error. */
function addLabels({ examined }: Update, model: Model, news: News, edits: SdlEdits): string[] {
  const added = new Set<string>()
  for (const { type, table, fields } of model.tableEntities) {
    if (!examined.some(({ reference }) => reference === table.reference)) continue
    for (const [name, { column }] of fields) {
      const named = getNamedType(type.getFields()[name]?.type)
      if (!isEnumType(named)) continue
      const values = named.getValues().map((value) => value.name)
      for (const label of news.newLabels(table, column)) {
        const value = enumValueOf(label)
        if (
          !value ||
          matchName(label, values) ||
          values.includes(value) ||
          added.has(`${named.name}.${value}`)
        )
          continue
        added.add(`${named.name}.${value}`)
        edits.addMembers(named, [value])
      }
    }
  }
  return [...added]
}

function yamlWith(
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

  const text = readText(config.file!)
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
