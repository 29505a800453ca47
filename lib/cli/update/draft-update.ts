import { BUILT_INS } from '../../../plugins/built-ins.js'
import type { Catalog, Table } from '../../api/catalog.js'
import type { KnownDatabase } from '../../api/extension.js'
import type { Database } from '../../database/database.js'
import { chooseTables, type Withholding } from '../init/choose-tables.js'
import type { DraftType, Existing } from '../init/draft-types.js'
import { draftApi } from '../init/draft.js'
import { isInReach } from '../init/read-tables.js'
import { readablePart } from '../init/readable.js'
import { Selection, type Patterns } from '../init/selection.js'
import type { News } from './news.js'
import {
  entitiesOf,
  fieldsNeeding,
  hasRelation,
  servedType,
  servesColumn,
  sharedEnums,
  type ServedType,
  type Site,
} from './served-types.js'

export interface UpdateSources {
  readonly site: Site
  readonly database: Database
  readonly all: Catalog
  readonly news: News
  /** What `init` was first asked for, and all exclusions. */
  readonly remembered: Patterns
  /** The `--tables` of this run, which then looks at no others. */
  readonly asked: readonly string[] | undefined
}

export interface Update {
  readonly types: readonly DraftType[]
  readonly served: readonly ServedType[]
  readonly known: KnownDatabase | undefined
  /** The tables whose news are dealt with. */
  readonly examined: readonly Table[]
}

/** Drafts what is new in the database, as `init` would, to fit the types that the site has. */
export async function draftUpdate(sources: UpdateSources, notes: string[]): Promise<Update> {
  const { site, database, all, news, remembered, asked } = sources
  const selection = new Selection({ tables: asked, exclude: remembered.exclude })
  const isServed = (table: Table): boolean => entitiesOf(site, table).length > 0
  const examined = all.tables.filter(
    (table) =>
      selection.includes(table) && (!table.isInternal || selection.names(table) || isServed(table)),
  )
  const offered = examined.filter(
    (table) => !isServed(table) && isOffered(table, selection, sources, notes),
  )
  const changed = examined.filter((table) => isServed(table) && hasNews(table, news))

  const catalog = await readablePart(
    database,
    all,
    { candidates: [...offered, ...changed], selection },
    notes,
  )
  const readable = (tables: readonly Table[]): Table[] =>
    tables.flatMap(({ reference }) => catalog.find(reference) ?? [])
  const known = BUILT_INS.askInit((rules) => rules.recognise?.(catalog))
  const served = catalog.tables.flatMap((table) => servedType(site, table, known) ?? [])
  for (const table of readable(changed)) {
    if (served.some(({ draft }) => draft.table === table)) continue
    const names = entitiesOf(site, table).map(({ type }) => type.name)
    const columns = [...table.columns.keys()].filter((name) => news.isNewColumn(table, { name }))
    notes.push(
      `Left out what is new in ${table.reference} (${columns.join(', ') || 'a foreign key'}): add it by hand to those of ${names.join(', ')} that should have it`,
    )
  }

  const choice = chooseTables(
    {
      catalog,
      selection,
      known,
      candidates: readable(offered),
      served: catalog.tables.filter(isServed),
      whyWithheld: keptBack(sources),
    },
    notes,
  )
  const isExamined = (table: Table): boolean => examined.includes(all.find(table.reference)!)
  const junctions = choice.junctions.filter(
    ({ table, sides }) =>
      (isExamined(table) &&
        (news.isNewTable(table) ? !news.formerTable(table) : selection.names(table))) ||
      sides.some((side) => choice.tables.includes(catalog.find(side.table)!)),
  )
  const { model, settings } = site
  const existing: Existing = {
    types: served.map(({ draft }) => draft),
    typeNames: Object.keys(model.schema.getTypeMap()),
    rootNames: [
      ...Object.keys(model.schema.getQueryType()!.getFields()),
      ...Object.entries(settings.tableMapping ?? {}).flatMap(([key, name]) =>
        choice.tables.includes(catalog.find(name)!) ? [] : key,
      ),
    ],
    enumNames: sharedEnums(site),
    isNewColumn: (table, column) =>
      isExamined(table) &&
      news.isNewColumn(table, column) &&
      !servesColumn(site, table, column.name),
    isNewReference: (table, key) => isExamined(table) && news.isNewReference(table, key),
  }
  const types = draftApi(
    {
      ...choice,
      junctions,
      catalog,
      dialect: database.dialect,
      isForRelay: model.nodeFields.size > 0,
      existing,
    },
    notes,
  )
  for (const {
    entity,
    draft: { relations },
  } of served)
    relations.splice(0, Infinity, ...relations.filter((relation) => !hasRelation(entity, relation)))
  return { types, served, known, examined }
}

function hasNews(table: Table, news: News): boolean {
  return (
    [...table.columns.values()].some((column) => news.isNewColumn(table, column)) ||
    table.foreignKeys.some((key) => news.isNewReference(table, key))
  )
}

/** Whether a table without a type may get one. */
function isOffered(
  table: Table,
  selection: Selection,
  { news, remembered, asked, database }: UpdateSources,
  notes: string[],
): boolean {
  if (selection.names(table)) return true
  if (!news.isNewTable(table)) return false
  const former = news.formerTable(table)
  const isChosen =
    asked ?? (new Selection(remembered).includes(table) && isInReach(table, remembered, database))
  const reason = former
    ? `it may be ${former} under a new name`
    : !isChosen && 'it is not among the tables that init was given'
  if (reason)
    notes.push(
      `Left out the table ${table.reference}: ${reason}. To serve it as a new type, name it in --tables`,
    )
  return !reason
}

/** A column that the user has removed must not come back under a new name, as a copy or as a relation. */
function keptBack({ site, news, all }: UpdateSources): Withholding {
  return (readable, name) => {
    const table = all.find(readable.reference)!
    const column = table.columns.get(name)
    const entities = entitiesOf(site, table)
    if (!column || entities.length === 0 || servesColumn(site, table, name)) return undefined
    if (!news.isNewColumn(table, column))
      return entities.some((entity) => entity.table.key.some((part) => part.name === name))
        ? undefined
        : 'it has no field'
    const former = news.formerColumn(table, column)
    return former && !fieldsNeeding(site, table, former).length
      ? `it may be ${former}, which has no field, under a new name`
      : undefined
  }
}
