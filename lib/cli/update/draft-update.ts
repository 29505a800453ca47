import type { KnownDatabase } from '../../api/built-in.js'
import type { ForeignKey, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import type { Database } from '../../database/database.js'
import { chooseTables } from '../init/choose-tables.js'
import type { DraftType, Existing } from '../init/draft-types.js'
import { draftApi } from '../init/draft.js'
import { isInReach } from '../init/read-tables.js'
import { readablePart } from '../init/readable.js'
import { Selection, type Patterns } from '../init/selection.js'
import { heldBackColumns, whyReferenceWaits, whyTableWaits, type Evidence } from './held-back.js'
import type { News } from './news.js'
import {
  entitiesOf,
  hasRelation,
  servedType,
  servesColumn,
  sharedEnums,
  type ServedType,
} from './served-types.js'

export interface UpdateSources extends Evidence {
  readonly database: Database
  readonly extensions: Extensions
  /** What `init` was first asked for, and all exclusions. */
  readonly remembered: Patterns
  /** The `--tables` of this run, which then looks at no others. */
  readonly asked: readonly string[] | undefined
}

export interface Update {
  readonly types: readonly DraftType[]
  readonly served: readonly ServedType[]
  readonly known: KnownDatabase | undefined
  /** The references of the tables that now serve as junctions. */
  readonly junctions: readonly string[]
  /** The tables whose news are dealt with. */
  readonly examined: readonly Table[]
}

/** Drafts what is new in the database, as `init` would, to fit the types that the site has. */
export async function draftUpdate(sources: UpdateSources, notes: string[]): Promise<Update> {
  const { site, database, extensions, all, news, remembered, asked } = sources
  const selection = new Selection({ tables: asked, exclude: remembered.exclude })
  const isServed = (table: Table): boolean => entitiesOf(site, table).length > 0
  const examined = all.tables.filter(
    (table) =>
      selection.includes(table) && (!table.isInternal || selection.names(table) || isServed(table)),
  )
  const unserved = examined.filter(
    (table) => !isServed(table) && (selection.names(table) || news.isNewTable(table)),
  )
  const reasons = new Map(
    unserved.map((table) => [table, whyNotOffered(table, selection, sources)]),
  )
  const offered = unserved.filter((table) => !reasons.get(table))
  const changed = examined.filter((table) => isServed(table) && hasNews(table, news))

  const catalog = await readablePart(
    database,
    all,
    { candidates: [...offered, ...changed], selection, extensions },
    notes,
  )
  const readable = (tables: readonly Table[]): Table[] =>
    tables.flatMap(({ reference }) => catalog.find(reference) ?? [])
  const known = extensions.askInit((rules) => rules.recognise?.(catalog))
  const served = catalog.tables.flatMap((table) => servedType(site, table, known, extensions) ?? [])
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
      extensions,
      candidates: readable(offered),
      served: catalog.tables.filter(isServed),
      whyWithheld: heldBackColumns(sources),
    },
    notes,
  )
  const lacksType = (table: Table): boolean =>
    isServed(table) && !served.some(({ draft }) => draft.table === table)
  for (const table of [...choice.tables, ...readable(changed)].filter((one) => !lacksType(one))) {
    for (const key of table.foreignKeys) {
      const target = catalog.find(key.table)
      if (!target || !lacksType(target) || !news.isNewReference(table, key)) continue
      notes.push(
        `Added no relation for ${table.reference}.${key.columns.join(' + ')}: no single type stands for the table ${target.reference}, so add it by hand`,
      )
    }
  }
  const isExamined = (table: Table): boolean => examined.includes(all.find(table.reference)!)
  const junctions = choice.junctions.filter(
    ({ table, sides }) =>
      (isExamined(table) &&
        (news.isNewTable(table) ? !news.formerTable(table) : selection.names(table))) ||
      sides.some((side) => choice.tables.includes(catalog.find(side.table)!)),
  )
  for (const [{ reference }, reason] of reasons) {
    if (reason && !junctions.some(({ table }) => table.reference === reference))
      notes.push(
        `Left out the table ${reference}: ${reason}. To serve it as a new type, name it in --tables`,
      )
  }
  const isNewReference = (table: Table, key: ForeignKey): boolean => {
    if (!isExamined(table) || !news.isNewReference(table, key)) return false
    const reason = whyReferenceWaits(table, key, sources)
    if (reason)
      notes.push(`Added no relation for ${table.reference}.${key.columns.join(' + ')}: ${reason}`)
    return !reason
  }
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
    isNewReference,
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
  return {
    types,
    served,
    known,
    examined,
    junctions: junctions.map(({ table }) => table.reference),
  }
}

function hasNews(table: Table, news: News): boolean {
  return (
    [...table.columns.values()].some((column) => news.isNewColumn(table, column)) ||
    table.foreignKeys.some((key) => news.isNewReference(table, key))
  )
}

/** Why a new table is not offered, unless it is named. */
function whyNotOffered(
  table: Table,
  selection: Selection,
  sources: UpdateSources,
): string | undefined {
  const { remembered, asked, database } = sources
  if (selection.names(table) || selection.excludes(table)) return undefined
  if (!asked && !new Selection(remembered).includes(table))
    return 'it is not among the tables that init was given'
  if (!asked && !isInReach(table, remembered, database))
    return `the URL names the schema ${database.schema}`
  return whyTableWaits(table, selection, sources)
}
