import { Alias, Document, YAMLMap, isMap, isScalar, isSeq } from 'yaml'
import type { KnownDatabase } from '../../api/built-in.js'
import type { CoreConfig, RelationConfig } from '../../api/config.js'
import { spliceKey } from '../project/site-document.js'
import { typesWithRoots, type DraftType } from './draft-types.js'

const SCHEMA_HINT =
  '# yaml-language-server: $schema=../../../node_modules/fastify-typograph/schema/config.schema.json\n'

interface Mapping {
  readonly types: readonly DraftType[]
  readonly schemaFiles: string[]
  readonly settings: KnownDatabase['settings']
}

/** The site's file with the mapping for these types. Its other settings stay, behaviors included. */
export function writeYaml(mapping: Mapping, site: Document | undefined, text: string): string {
  const { types, schemaFiles, settings: known } = mapping
  const document = site?.contents ? site : new Document({})
  const before = (document.toJS() as { typograph?: CoreConfig | null }).typograph
  if (!isMap(document.get('typograph'))) document.set('typograph', new YAMLMap())
  const settings = document.get('typograph') as YAMLMap

  const { tableMapping, tables, relations, fieldTransforms: transforms } = settingsOf(types)
  for (const [name, table] of Object.entries(before?.tables ?? {})) {
    if (!table?.behaviors) continue
    const behaviors = { ...tables[name]?.behaviors, ...table.behaviors }
    tables[name] = { ...tables[name], behaviors }
  }
  const sections = { schemaFiles, tableMapping, tables, relations }
  const transformed = Object.entries(transforms)
  const fieldTransforms = { ...before?.fieldTransforms }
  for (const [name, transformers] of transformed)
    fieldTransforms[name] = { ...transformers, ...fieldTransforms[name] }
  const added = Object.entries(known).map(([key, value]): [string, object] => [
    key,
    { ...value, ...(before as Record<string, object> | undefined)?.[key] },
  ])
  if (transformed.length > 0) added.push(['fieldTransforms', fieldTransforms])

  for (const [key, value] of [...Object.entries(sections), ...added]) {
    settings.delete(key)
    if (Object.keys(value).length === 0) continue
    const pair = document.createPair(key, value, { aliasDuplicateObjects: false })
    if (isScalar(pair.key)) pair.key.spaceBefore = settings.items.length > 0
    settings.add(pair)
  }
  shareConnectionSettings(document, types)
  return spliceKey(text || SCHEMA_HINT, document, 'typograph')
}

/** The settings for new `types` and for `extended` ones, which exist and so need no `tableMapping`. */
export function settingsOf(
  types: readonly DraftType[],
  extended: readonly DraftType[] = [],
): Required<Pick<CoreConfig, 'tableMapping' | 'tables' | 'relations' | 'fieldTransforms'>> {
  const all = [...extended, ...types]
  const withRoots = typesWithRoots(all)
  const section = <T extends object>(entryOf: (type: DraftType) => [string, T]) =>
    Object.fromEntries(all.map(entryOf).filter(([, value]) => Object.keys(value).length > 0))
  return {
    tableMapping: Object.fromEntries(types.flatMap((type) => mappingOf(type, withRoots.has(type)))),
    tables: section(({ table, settings }) => [table.reference, settings]),
    relations: section((type) => [type.name, relationsOf(type)]),
    fieldTransforms: section(({ name, transformers }) => [name, transformers]),
  }
}

function mappingOf(type: DraftType, hasRoots: boolean): [string, string][] {
  const { name, roots, table, key, finders, aggregate } = type
  if (!hasRoots) return [[name, table.reference]]
  const singles = [roots.record, ...finders.map((finder) => finder.name)]
  const fields = key.length > 0 ? [...singles, roots.list, `${roots.list}Connection`] : [roots.list]
  const figures = [aggregate?.roots.total, aggregate?.roots.groups].flatMap((field) => field ?? [])
  return [...fields, ...figures].map((field) => [field, table.reference])
}

function relationsOf({ relations }: DraftType): Record<string, RelationConfig> {
  return Object.fromEntries(
    relations.flatMap(({ name, settings, isToMany, target }) => {
      const fields = isToMany && target.connectionName ? [name, `${name}Connection`] : [name]
      return fields.map((field) => [field, settings])
    }),
  )
}

/** Makes each connection's settings a YAML alias of its list's, and puts short settings on one line. */
export function shareConnectionSettings(document: Document, types: readonly DraftType[]): void {
  const section = document.getIn(['typograph', 'relations']) as
    YAMLMap<unknown, YAMLMap> | undefined
  const byType = new Map(section?.items.map(({ key, value }) => [String(key), value]))
  for (const type of types) {
    const relations = byType.get(type.name)
    for (const { name, isToMany } of type.relations) {
      const settings = relations?.get(name) as YAMLMap | undefined
      if (!relations || !settings) continue
      settings.flow = !isToMany && settings.items.length <= 2
      for (const { value } of settings.items) if (isSeq(value)) value.flow = true
      if (!isToMany || !relations.has(`${name}Connection`)) continue
      // Not with `document.createAlias`, which searches the whole document for each anchor.
      settings.anchor = `${type.name}.${name}`
      relations.set(`${name}Connection`, new Alias(settings.anchor))
    }
  }
}
