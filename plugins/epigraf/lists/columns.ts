import { remember, type Row } from '../../../lib/toolkit/index.js'
import { orMistake, templateOfColumn, columnConfigsOf } from '../model/check-types.js'
import { fillTemplate } from '../model/key-values.js'
import { KeyError, type Template } from '../model/keys.js'
import type { Reader } from '../model/reader.js'
import { textOf, TABLES, type TableName } from '../model/tables.js'
import { type ColumnConfig, isOff } from '../model/type-configs.js'
import { unknown, httpError } from './parameters.js'

export interface ListColumn {
  readonly name: string
  readonly caption: string
  readonly isDefault: boolean
  /** By the name of the type that configures it, or under '' for all. */
  readonly templates: Map<string, Template | KeyError>
}

/** The texts of a list's rows in some columns. */
export interface Cells {
  readonly names: readonly string[]
  readonly rows: readonly Readonly<Record<string, string>>[]
}

const IRIS = { iri_fragment: 'IRI fragment', iri_path: 'IRI path' }

/** Those that every list of a table has. The first ones show unless a type names defaults. */
const BUILT_IN: Partial<
  Record<TableName, [usual: Record<string, string>, further: Record<string, string>]>
> = {
  articles: [{ signature: 'Signature', name: 'Title' }, IRIS],
  projects: [{ signature: 'Signature', name: 'Name' }, IRIS],
  properties: [
    { lemma: 'Lemma', articles_count: 'Articles' },
    { name: 'Name', ...IRIS },
  ],
}

/** The columns that a request may choose from: those of the types, and the built-in ones. */
export async function columnsOf(
  reader: Reader,
  table: TableName,
  onlyType?: string,
): Promise<Map<string, ListColumn>> {
  const types = await reader.types
  const columns = new Map<string, ListColumn>()
  function add(type: string, name: string, config: ColumnConfig): void {
    const column = remember(columns, name, () => ({
      name,
      caption: textOf(config.caption) || name,
      isDefault: !!config.default,
      templates: new Map(),
    }))
    column.templates.set(
      type,
      orMistake(() =>
        templateOfColumn(name, config, table, (other, field) => reader.hasColumn(other, field)),
      ),
    )
  }
  for (const [type, config] of types.in(table)) {
    if ((onlyType ?? type) !== type || (reader.isGuest && types.isPrivate(table, type))) continue
    for (const [name, column] of columnConfigsOf(config))
      if (!reader.isGuest || (column.public && !isOff(column.public))) add(type, name, column)
  }
  const [usual, further] = BUILT_IN[table]!
  const hasDefaults = [...columns.values()].some(({ isDefault }) => isDefault)
  for (const [name, caption] of Object.entries({ ...usual, ...further }))
    add('', name, { caption, default: !hasDefaults && name in usual })
  return columns
}

/** Throws for a name that is none of them, or whose key has a mistake. */
export function chooseColumns(
  columns: ReadonlyMap<string, ListColumn>,
  names: readonly string[],
): ListColumn[] {
  return [...new Set(names)].map((name) => {
    const column = columns.get(name)
    if (!column) throw unknown('column', name, columns.keys())
    const mistake = mistakeIn(column)
    if (mistake) throw httpError(400, `The column "${name}" cannot be given. ${mistake.message}`)
    return column
  })
}

export function mistakeIn({ templates }: ListColumn): KeyError | undefined {
  return [...templates.values()].find((template) => template instanceof KeyError)
}

export async function cellsOf(
  reader: Reader,
  table: TableName,
  rows: readonly Row[],
  columns: readonly ListColumn[],
): Promise<Cells> {
  async function cell(row: Row, { name, templates }: ListColumn): Promise<[string, string]> {
    const template = templates.get(textOf(row[TABLES[table].typeColumn])) ?? templates.get('')
    const values = Array.isArray(template)
      ? await fillTemplate(reader, { table, row }, template, 'txt', { keepsGaps: true })
      : []
    return [name, values.join(', ')]
  }
  const filled = rows.map(async (row) =>
    Object.fromEntries(await Promise.all(columns.map((column) => cell(row, column)))),
  )
  return { names: columns.map(({ name }) => name), rows: await Promise.all(filled) }
}
