import type { Row, TableStore } from '../../../lib/toolkit/index.js'
import { yearsOf } from '../model/dates.js'
import { normalize, parsePath, tableOfId } from '../model/iri.js'
import {
  LOCAL_COLUMN,
  TABLES,
  TABLE_NAMES,
  isTableName,
  referenceOf,
  textOf,
  type TableName,
} from '../model/tables.js'
import type { Findings, SourceRecord } from './source.js'

/** Other headers for columns. Some come from older versions of Epigraf. */
const ALIASES: Partial<Record<TableName, Record<string, string>>> = {
  projects: { content: 'description', shortname: 'signature' },
  articles: {
    project: 'projects_id',
    creator: 'created_by',
    modifier: 'modified_by',
    title: 'name',
    articlenumber: 'signature',
    shortname: 'signature',
  },
  sections: {
    signature: 'alias',
    content: 'comment',
    article: 'articles_id',
    parent: 'parent_id',
    sectionname: 'name',
    sectionnumber: 'number',
  },
  items: {
    group: 'itemgroup',
    date: 'date_value',
    property: 'properties_id',
    section: 'sections_id',
    article: 'articles_id',
    to_id: 'links_id',
  },
  links: { property: 'to_id', article: 'to_id', section: 'to_id', footnote: 'to_id' },
  properties: { property: 'properties_id', segment: 'propertytype', parent: 'parent_id' },
}

/** Headers that steer the import, and what Epigraf's exports add. */
const OTHER_HEADERS = [
  'table',
  'table_name',
  'type',
  'types',
  'iri',
  '_action',
  'action',
  '_fields',
  'database',
  'children',
  'siblings',
  'to_value',
]

const HIGHEST: Record<string, number> = { published: 4, deleted: 1 }

const ACTIONS = ['', 'clear', 'skip', 'link'] as const

/** One record, in its table's columns. */
export interface Entry {
  readonly line: number
  readonly table: TableName
  /** The id as it is written. */
  readonly label: string
  readonly action: (typeof ACTIONS)[number]
  /** The type and fragment of an IRI path in `id`. */
  readonly path: { readonly type: string; readonly fragment: string } | undefined
  /** Null stands for an empty cell. */
  readonly values: Row
  /** Null for one that is to be cleared. */
  readonly references: Record<string, string | null>
  readonly textColumns: string[] | undefined
  /** Columns whose cell held elements, which are keys if the field turns out to be JSON. */
  readonly elementColumns: string[]
}

export class EntryReader {
  readonly #stores: Record<TableName, TableStore>
  readonly #findings: Findings
  readonly #known: Set<string>

  constructor(store: TableStore, findings: Findings) {
    this.#stores = Object.fromEntries(TABLE_NAMES.map((name) => [name, store.of(name)])) as Record<
      TableName,
      TableStore
    >
    this.#findings = findings
    this.#known = new Set([
      ...OTHER_HEADERS,
      ...TABLE_NAMES.flatMap((name) => [
        ...this.#stores[name].table.columns.keys(),
        ...Object.keys(ALIASES[name] ?? {}),
      ]),
    ])
  }

  #isColumn(header: string): boolean {
    return TABLE_NAMES.some((name) => this.#stores[name].table.columns.has(header))
  }

  readonly isKnown = (header: string): boolean => this.#known.has(header)

  read(
    { line, cells, textCells, elementCells, table: element }: SourceRecord,
    defaultTable: TableName | undefined,
  ): Entry | undefined {
    const fail = (message: string): undefined =>
      void this.#findings.problems.push({ line, message })
    const cell = (name: string): string => cells[name]?.trim() ?? ''
    const label = cell('id')
    const path = parsePath(label)
    if (!path && label.includes('/'))
      return fail(`The id "${label}" is not an IRI path of the form table/type/fragment`)
    const table =
      tableOfId(label) ??
      ((cell('table') || cell('table_name')).toLowerCase() || (element ?? defaultTable))
    if (!isTableName(table))
      return fail(
        table
          ? `There is no table "${table}" to import into`
          : 'Neither an id nor a "table" column tells which table this row is for',
      )
    const action = ACTIONS.find(
      (name) => name === (cell('_action') || cell('action')).toLowerCase(),
    )
    if (action === undefined)
      return fail(
        `The action "${cell('_action') || cell('action')}" is not one of clear, skip and link`,
      )

    const store = this.#stores[table]
    const { typeColumn } = TABLES[table]
    const aliases: Record<string, string> = {
      ...(typeColumn && { iri: 'norm_iri', type: typeColumn, types: typeColumn }),
      ...ALIASES[table],
    }
    const allowed = cell('_fields')
      ? cell('_fields')
          .toLowerCase()
          .split(/\s*,\s*/)
      : undefined
    const columnOf = (header: string): string | undefined =>
      store.table.columns.has(header)
        ? header
        : Object.hasOwn(aliases, header)
          ? aliases[header]
          : undefined
    for (const name of allowed ?? [])
      if (name && !this.isKnown(name)) fail(`_fields names "${name}", which is no column`)
    const texts = new Map<string, { text: string; header: string }>()
    for (const [header, text] of Object.entries(cells)) {
      const column = columnOf(header)
      const { warnings } = this.#findings
      if (!this.isKnown(header)) warnings.add(`The column "${header}" is unknown and was ignored`)
      else if (!column && text.trim() && !OTHER_HEADERS.includes(header))
        warnings.add(
          `The table ${table} has no column "${header}", so its values there were ignored`,
        )
      const isIdentity = column === 'norm_iri' || column === typeColumn
      if (
        !column ||
        LOCAL_COLUMN.test(column) ||
        (allowed && !allowed.some((name) => columnOf(name) === column) && !isIdentity)
      )
        continue
      // In a file of several tables, an empty `content` is the items' column, and no wish to erase a section's comment.
      if (header !== column && !text && !allowed?.includes(header) && this.#isColumn(header))
        continue
      // A column's own name beats its alias, unless it is empty.
      const other = texts.get(column)
      if (!other?.text || (header === column && text)) texts.set(column, { text, header })
    }

    const entry: Entry = {
      line,
      table,
      label,
      action,
      path,
      values: {},
      references: {},
      textColumns: textCells && [],
      elementColumns: (elementCells ?? []).flatMap((header) => columnOf(header) ?? []),
    }
    for (const [column, { text, header }] of texts) {
      if (referenceOf(table, column)) {
        if (text.trim()) entry.references[column] = text.trim()
        else if (allowed?.some((name) => columnOf(name) === column)) entry.references[column] = null
        continue
      }
      const value = toValue(store, column, text)
      if (value instanceof Error) fail(`${header} "${text.slice(0, 60)}": ${value.message}`)
      else entry.values[column] = value
      if (textCells?.includes(header) && /[&<>]/.test(text)) entry.textColumns!.push(column)
    }
    for (const [column, part] of path
      ? ([
          [typeColumn, path.type],
          ['norm_iri', path.fragment],
        ] as const)
      : []) {
      // The next import of the file would not find the row again.
      const given = textOf(entry.values[column])
      if (given && normalize(given) !== normalize(part))
        fail(`${column} "${given}" contradicts the id "${label}"`)
    }
    if (table === 'items') splitFileName(entry.values)
    const dating = textOf(entry.values.date_value)
    if (dating && !entry.values.date_start && !yearsOf(dating))
      this.#findings.warnings.add(
        `Line ${line}: no years follow from the date "${dating.slice(0, 60)}"`,
      )
    return entry
  }
}

function toValue(store: TableStore, column: string, text: string): unknown {
  const { kind } = store.column(column)
  if (kind === 'text') return text === '' ? null : store.toStored(column, text)
  const plain = text.trim()
  if (plain === '') return null
  if (kind === 'float' && !Number.isFinite(Number(plain)))
    return new Error('Write digits, with a point for decimals')
  const flag = ['false', 'true'].indexOf(plain.toLowerCase())
  const value = store.toStored(
    column,
    kind !== 'integer' ? plain : flag >= 0 ? flag : plain.replace(/[.,]00?$/, ''),
  )
  if (Object.hasOwn(HIGHEST, column) && !(Number(value) >= 0 && Number(value) <= HIGHEST[column]!))
    return new Error(`Must be from 0 to ${HIGHEST[column]}`)
  if (!(value instanceof Error)) return kind === 'float' ? Number(value) : value
  return new Error(
    kind === 'integer' || kind === 'float'
      ? `${value.message}. Write digits only`
      : 'Write it as 2024-03-10 or 2024-03-10T08:30:00Z',
  )
}

function splitFileName(values: Row): void {
  const [, path, name, extension] =
    /^(.+)\/([^/]+?(?:\.(\w+))?)$/.exec(
      typeof values.file_name === 'string' ? values.file_name : '',
    ) ?? []
  if (path && !values.file_path)
    Object.assign(values, {
      file_path: path,
      file_name: name,
      file_type: values.file_type ?? extension ?? null,
    })
}
