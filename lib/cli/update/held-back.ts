import type { Catalog, Column, ForeignKey, Table } from '../../api/catalog.js'
import { own, remember } from '../../util/collections.js'
import { singular, wordsOf } from '../../util/words.js'
import { isSecretByName } from '../init/secrets/names.js'
import type { Selection, Withholding } from '../init/selection.js'
import { isMostlyIn, type News } from './news.js'
import { fieldsNeeding, servesColumn } from './served-types.js'
import { entitiesOf, type Site } from './site.js'

// What the user has removed must not come back under a new name, in a copy or in a view.
// A wrong guess costs a printed line.

export interface Evidence {
  readonly site: Site
  readonly all: Catalog
  readonly news: News
}

/** Why a column of a served table gets no field and no relation, if it gets none. */
export function heldBackColumns(evidence: Evidence): Withholding {
  const { site, all, news } = evidence
  return (readable, name) => {
    const table = all.find(readable.reference)!
    const column = table.columns.get(name)
    const entities = entitiesOf(site, table)
    if (!column || entities.length === 0 || servesColumn(site, table, name)) return undefined
    if (news.isNewColumn(table, column)) return whyRenamedColumnWaits(table, column, evidence)
    const isKey = entities.some((entity) => entity.table.key.some((part) => part.name === name))
    return isKey ? undefined : 'it has no field'
  }
}

function whyRenamedColumnWaits(
  table: Table,
  column: Column,
  { site, news }: Evidence,
): string | undefined {
  for (const former of news.formerColumns(table, column)) {
    const fields = fieldsNeeding(site, table, former)
    // A transformer may be there to keep the stored value from clients.
    const isTransformed = fields.some(({ typeName, fieldName }) =>
      own(own(site.settings.fieldTransforms, typeName), fieldName),
    )
    if (fields.length === 0 || isTransformed)
      return `it may be ${former}, which has ${isTransformed ? 'a transformer' : 'no field'}, under a new name. To serve it, delete its line in the lock file and update again`
  }
  return undefined
}

/** Why a new foreign key gets no relations, if it gets none. The user may have removed those of its former self. */
export function whyReferenceWaits(
  table: Table,
  key: ForeignKey,
  { news }: Evidence,
): string | undefined {
  const former = news.formerReference(table, key)
  return former && `it may be ${former} under a new name. Name it under "relations"`
}

/** Why a new table gets no type, if it gets none. */
export function whyTableWaits(
  table: Table,
  selection: Selection,
  evidence: Evidence,
): string | undefined {
  const former = evidence.news.formerTable(table)
  if (former) return `it may be ${former} under a new name`
  // These would be left out of its type anyway.
  const shown = [...table.columns.values()]
    .filter((column) => !isSecretByName(table, column))
    .map(({ name }) => name)
    .filter((name) => !selection.excludesColumn(table, name))
  for (const other of evidence.all.tables) {
    if (other === table || other.isInternal || evidence.news.isNewTable(other)) continue
    const hidden = hiddenColumnsIn(table, other, evidence).find((name) => shown.includes(name))
    if (hidden) return `it may show ${other.reference}.${hidden}, which has no field`
  }
  return undefined
}

/** The columns without a field whose values a new table may have from an older one. */
function hiddenColumnsIn(table: Table, older: Table, evidence: Evidence): string[] {
  const { site, all, news } = evidence
  const isServed = entitiesOf(site, older).length > 0
  const moved = news.lostColumns(older).filter((name) => !fieldsNeeding(site, older, name).length)
  const isCopy = isCopyOf(table, older)
  if (!isCopy && !table.isView) return moved

  const keys = [...older.primaryKey, ...older.foreignKeys.flatMap(({ columns }) => columns)]
  const whyWithheld = heldBackColumns(evidence)
  const isHidden = (name: string): boolean =>
    isServed
      ? whyWithheld(older, name) !== undefined
      : // A view is more likely to have a common name from a table that serves it.
        isCopy || !all.tables.some((other) => servesColumn(site, other, name))
  return [...moved, ...[...older.columns.keys()].filter((n) => !keys.includes(n) && isHidden(n))]
}

const stems = new WeakMap<Table, string[]>()

/** Kept, since each new table is held against each older one. */
function stemsOf(table: Table): string[] {
  return remember(stems, table, () => wordsOf(table.name).flatMap((word) => singular([word])))
}

/** Such as `people_backup`, `archive.people` or `person_history`. */
function isCopyOf(table: Table, older: Table): boolean {
  return (
    isMostlyIn([...older.columns.keys()], table) &&
    stemsOf(older).every((word) => stemsOf(table).includes(word))
  )
}
