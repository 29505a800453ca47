import type { Catalog, Column, Table } from '../../api/catalog.js'
import type { Database } from '../../database/database.js'
import { groupBy, remember } from '../../util/collections.js'
import { spoken } from '../../util/words.js'
import { isSecretByComment } from './secrets/comments.js'
import { PLAIN_COLUMN, isSecretByName } from './secrets/names.js'
import { isSecretByPurpose } from './secrets/purpose.js'
import { isWorthSampling, sampleOf } from './secrets/sample.js'
import { secretShapeOf } from './secrets/shapes.js'
import type { Selection, Withholding } from './selection.js'

// All of these are guesses. A wrong one costs a printed line, and a missed one publishes a secret.

const SECRET = 'it looks like a secret'

/** After so many tables have refused or stalled, the others are not tried. */
const MAX_FAILURES = 5

interface Search {
  readonly database: Database
  /** What the database's user may read. */
  readonly catalog: Catalog
  readonly selection: Selection
  /** Whether the column is about to get a field. */
  readonly isWanted: (table: Table, column: Column) => boolean
}

/** Tells why a column looks like a secret: by its name, its table, its comment or a few of its values. */
export async function findSecrets(search: Search, notes: string[]): Promise<Withholding> {
  const shapes = await shapesIn(search, notes)
  const ownReason = (table: Table, column: Column): string | undefined => {
    const shape = shapes.get(table.reference)?.get(column.name)
    return reasonInCatalog(table, column) ?? (shape && `${SECRET}, with values like ${shape}`)
  }
  const stored = groupBy(columnsOf(search.catalog, false), ({ column }) => column.name)
  const reasonOfSource = (view: Table, { name }: Column): string | undefined => {
    const source = stored
      .get(name)
      ?.find(({ table, column }) => mayShow(view, table, name) && ownReason(table, column))
    return source && `${SECRET}, as ${source.table.reference}.${name} does`
  }

  const reasons = new Map<Column, string>()
  return (table, name) => {
    const column = table.columns.get(name)
    const find = (): string =>
      ownReason(table, column!) ?? (table.isView ? reasonOfSource(table, column!) : '') ?? ''
    return (column && remember(reasons, column, find)) || undefined
  }
}

/** How to get such a column after all, if the notes tell of one. */
export function adviceOnSecrets(notes: readonly string[]): string[] {
  return notes.some((note) => note.includes(SECRET))
    ? ['To serve a column that only looks like a secret, add its field to the type by hand']
    : []
}

function reasonInCatalog(table: Table, column: Column): string | undefined {
  if (isSecretByName(table, column)) return SECRET
  if (isSecretByComment(table, column)) return `${SECRET}, by its comment`
  return isSecretByPurpose(table, column) ? `${SECRET}, by what its table is for` : undefined
}

/**
 * By table and column, the kind of secret that the values look like. A view is not read, since it may compute
 * all its rows to give the first. The columns that it may show are read in its place.
 */
async function shapesIn(
  { database, catalog, selection, isWanted }: Search,
  notes: string[],
): Promise<Map<string, Map<string, string | undefined>>> {
  const inViews = columnsOf(catalog, true).filter(({ table, column }) => isWanted(table, column))
  const shownNames = new Set(inViews.map(({ column }) => column.name))
  const doubtful = columnsOf(catalog, false).filter(
    ({ table, column }) =>
      isWorthSampling(column) &&
      (isWanted(table, column) || (shownNames.has(column.name) && !table.isInternal)) &&
      !selection.excludes(table) &&
      !selection.excludesColumn(table, column.name) &&
      !reasonInCatalog(table, column),
  )

  const shapes = new Map<string, Map<string, string | undefined>>()
  const unread: string[] = []
  for (const [table, entries] of groupBy(doubtful, (entry) => entry.table)) {
    const columns = entries.map(({ column }) => column)
    const sample = unread.length < MAX_FAILURES && (await sampleOf(database, table, columns))
    if (!sample) unread.push(table.reference)
    else {
      const shapeAt = (column: Column, place: number) =>
        [column.name, secretShapeOf(table, column, sample[place]!)] as const
      shapes.set(table.reference, new Map(columns.map(shapeAt)))
    }
  }
  if (unread.length > 0)
    notes.push(
      `Could not read rows of ${unread.join(', ')}, so only names and comments were searched for secrets there`,
    )
  return shapes
}

function columnsOf({ tables }: Catalog, ofViews: boolean): { table: Table; column: Column }[] {
  return tables
    .filter(({ isView }) => isView === ofViews)
    .flatMap((table) => [...table.columns.values()].map((column) => ({ table, column })))
}

/** Whether a view's column may be the table's of the same name. Many tables have a `value` or a `code`. */
function mayShow(view: Table, table: Table, name: string): boolean {
  const shared = [...view.columns.keys()].filter((other) => table.columns.has(other))
  return !PLAIN_COLUMN.test(spoken(name)) || shared.length > view.columns.size / 2
}
