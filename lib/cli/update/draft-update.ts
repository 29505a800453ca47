import type { KnownDatabase } from '../../api/built-in.js'
import type { Column, ForeignKey, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import type { Database } from '../../database/database.js'
import { groupBy } from '../../util/collections.js'
import { chooseTables } from '../init/choose-tables.js'
import type { DraftType, Existing, TypeNaming } from '../init/draft-types.js'
import { draftApi, typeNamespace } from '../init/draft.js'
import { isInReach } from '../init/read-tables.js'
import { readablePart } from '../init/readable.js'
import { findSecrets } from '../init/find-secrets.js'
import { Selection, type Patterns } from '../init/selection.js'
import { heldBackColumns, whyReferenceWaits, whyTableWaits, type Evidence } from './held-back.js'
import type { LostReference, News } from './news.js'
import { grownJunctions, movedJunctions, type GrownJunction } from './served-junctions.js'
import {
  hasRelation,
  servedType,
  servesColumn,
  sharedEnums,
  type ServedType,
} from './served-types.js'
import { entitiesOf } from './site.js'
import { staleRelations, withReplacements, type StaleRelation } from './stale-relations.js'

interface UpdateSources extends Evidence {
  readonly database: Database
  readonly extensions: Extensions
  /** The `--tables` and `--exclude` patterns of the lock file, joined with those of this run. */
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
  /** The tables that this run has looked at, which the lock file then records as seen. */
  readonly examined: readonly Table[]
  readonly lostReferences: readonly LostReference[]
  /** The relations that follow those. */
  readonly stale: readonly StaleRelation[]
  readonly naming: TypeNaming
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
  const grown = grownJunctions(sources, extensions)
  const unserved = examined.filter(
    (table) =>
      !isServed(table) && (selection.names(table) || news.isNewTable(table) || grown.has(table)),
  )
  const reasons = new Map(
    unserved.map((table) => [table, whyNotOffered(table, selection, sources, grown.get(table))]),
  )
  const offered = unserved.filter((table) => !reasons.get(table))
  const changed = examined.filter((table) => isServed(table) && hasNews(table, news))

  const lostReferences = examined.flatMap((table) => news.lostReferences(table))
  const stale = staleRelations(sources, lostReferences)
  // A foreign key in place of another gets relations, unless the user had removed those of the old one.
  const successors = groupBy(
    stale.map(({ lost }) => lost).filter(({ successor, isRecent }) => successor && isRecent),
    ({ table }) => table.reference,
  )
  const successorsIn = ({ reference }: Table): ForeignKey[] =>
    successors.get(reference)?.map(({ successor }) => successor!) ?? []

  const candidates = [...offered, ...changed]
  const catalog = await readablePart(database, all, { candidates, selection, extensions }, notes)
  const readable = (tables: readonly Table[]): Table[] =>
    tables.flatMap(({ reference }) => catalog.find(reference) ?? [])
  const known = extensions.askInit((rules) => rules.recognise?.(catalog))
  const served = catalog.tables.flatMap((table) => servedType(site, table, known, extensions) ?? [])
  const typed = new Set(served.map(({ draft }) => draft.table))
  const lacksType = (table: Table): boolean => isServed(table) && !typed.has(table)
  for (const table of readable(changed).filter(lacksType)) {
    const names = entitiesOf(site, table).map(({ type }) => type.name)
    const columns = [...table.columns.keys()].filter((name) => news.isNewColumn(table, { name }))
    notes.push(
      `Left out what is new in ${table.reference} (${columns.join(', ') || 'a foreign key'}): add it by hand to those of ${names.join(', ')} that should have it`,
    )
  }

  const examinedNames = new Set(examined.map(({ reference }) => reference))
  const isExamined = ({ reference }: Table): boolean => examinedNames.has(reference)
  const isNewColumn = (table: Table, column: Column): boolean =>
    isExamined(table) && news.isNewColumn(table, column) && !servesColumn(site, table, column.name)
  const newTables = new Set(readable(offered))
  const isWanted = (table: Table, column: Column): boolean =>
    newTables.has(table) || (typed.has(table) && isNewColumn(table, column))
  const whySecret = await findSecrets({ database, catalog, selection, isWanted }, notes)
  const whyHeldBack = heldBackColumns(sources)
  const choice = chooseTables(
    {
      catalog,
      selection,
      known,
      extensions,
      candidates: [...newTables],
      served: catalog.tables.filter(isServed),
      whySecret,
      // A relation that the user has kept needs no field for its column.
      whyWithheld: (table, name) =>
        successorsIn(table).some(({ columns }) => columns.includes(name)) &&
        !news.isNewColumn(table, { name })
          ? undefined
          : whyHeldBack(table, name),
    },
    notes,
  )
  for (const table of [...choice.tables, ...readable(changed)].filter((one) => !lacksType(one))) {
    for (const key of table.foreignKeys) {
      const target = catalog.find(key.table)
      if (!target || !lacksType(target) || !news.isNewReference(table, key)) continue
      notes.push(
        `Added no relation for ${table.reference}.${key.columns.join(' + ')}: no single type stands for the table ${target.reference}, so add it by hand`,
      )
    }
  }
  const chosen = new Set<Table | undefined>(choice.tables)
  const isChosen = (name: string): boolean => chosen.has(catalog.find(name))
  const junctions = choice.junctions.filter(
    ({ table, sides }) =>
      (isExamined(table) &&
        (news.isNewTable(table) ? !news.formerTable(table) : selection.names(table))) ||
      successorsIn(table).length > 0 ||
      sides.some((side) => isChosen(side.table)),
  )
  for (const [{ reference }, reason] of reasons) {
    if (reason && !junctions.some(({ table }) => table.reference === reference))
      notes.push(
        `Left out the table ${reference}: ${reason}. To serve it as a new type, name it in --tables`,
      )
  }
  for (const [{ reference }, { note }] of grown) if (isChosen(reference)) notes.push(note)
  for (const moved of movedJunctions(stale, site, catalog, choice))
    if (!junctions.some(({ table }) => table.reference === moved.table.reference))
      junctions.push(moved)
  const isNewReference = (table: Table, key: ForeignKey): boolean => {
    if (successorsIn(table).includes(key)) return true
    if (!isExamined(table) || !news.isNewReference(table, key)) return false
    const reason = whyReferenceWaits(table, key, sources)
    if (reason)
      notes.push(`Added no relation for ${table.reference}.${key.columns.join(' + ')}: ${reason}`)
    return !reason
  }
  const { model, settings } = site
  const typeNames = typeNamespace(Object.keys(model.schema.getTypeMap()))
  const naming = { typeNames, enumNames: sharedEnums(site) }
  const existing: Existing = {
    types: served.map(({ draft }) => draft),
    naming,
    rootNames: [
      ...Object.keys(model.schema.getQueryType()!.getFields()),
      ...Object.entries(settings.tableMapping ?? {}).flatMap(([key, name]) =>
        isChosen(name) ? [] : key,
      ),
    ],
    isNewColumn,
    isNewReference,
  }
  const { dialect } = database
  const isForRelay = model.nodeFields.size > 0
  const types = draftApi({ ...choice, junctions, catalog, dialect, isForRelay, existing }, notes)
  const paired = withReplacements(stale, served)
  for (const { entity, draft } of served) {
    const missing = draft.relations.filter((relation) => !hasRelation(entity, relation))
    draft.relations.splice(0, Infinity, ...missing)
  }
  const references = junctions.map(({ table }) => table.reference)
  return {
    types,
    served,
    known,
    examined,
    junctions: references,
    lostReferences,
    stale: paired,
    naming,
  }
}

function hasNews(table: Table, news: News): boolean {
  return (
    [...table.columns.values()].some((column) => news.isNewColumn(table, column)) ||
    table.foreignKeys.some((key) => news.isNewReference(table, key))
  )
}

/** Why a new table gets no type. There is no such reason for one that `--tables` names. */
function whyNotOffered(
  table: Table,
  selection: Selection,
  sources: UpdateSources,
  grown: GrownJunction | undefined,
): string | undefined {
  const { remembered, asked, database } = sources
  if (selection.names(table) || selection.excludes(table)) return undefined
  if (!asked && !new Selection(remembered).includes(table))
    return 'it is not among the tables that init was given'
  if (!asked && !isInReach(table, remembered, database))
    return `the URL names the schema ${database.schema}`
  return grown?.whyWaits ?? whyTableWaits(table, selection, sources)
}
