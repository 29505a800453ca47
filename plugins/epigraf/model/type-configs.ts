import { sql } from 'kysely'
import { isObject, type Row, type TableStore } from '../../../lib/toolkit/index.js'
import { LIVE, TABLES, textOf, type TableName } from './tables.js'

/** Where a value goes in a rendered tag. */
export interface Rendered {
  render?: string
  /** A sign to print as many times as the value says. */
  repeat?: string
  /** Printed when the value is 0 or empty. */
  default?: string
}

export interface FieldConfig extends Rendered {
  format?: string
  caption?: string
  showcaption?: boolean
  display?: boolean | string
  public?: boolean
  counter?: string
  keys?: Record<string, string | { caption?: string } | null>
  options?: Record<string, string>
  baseurl?: string
}

interface TagConfig {
  tag_type?: string
  tag?: string
  prefix?: string
  content?: string
  postfix?: string
  fields?: Record<string, string | FieldConfig | null>
  attributes?: Record<string, Rendered | null>
}

export interface ColumnConfig {
  caption?: string
  key?: string
  value?: string
  aggregate?: string
  default?: boolean
  public?: boolean
}

export type TextFormat = 'html' | 'txt' | 'md' | 'ttl' | 'rdf' | 'jsonld'

/** The part of `types.config` that is read here. It is not validated, so any value may have another type. */
export interface TypeConfig extends TagConfig, Partial<Record<TextFormat, TagConfig>> {
  caption?: string | false
  public?: boolean
  display?: boolean | string
  html_tag?: string
  html_prefix?: string
  html_content?: string
  html_postfix?: string
  css_style?: string
  view?: string | { name?: string; grouped?: boolean }
  name?: { prefix?: string; postfix?: string }
  displayfield?: string
  role?: string
  type?: string
  dates?: string[]
  footnotes?: string[]
  header?: ColumnConfig[]
  sections?: Record<string, { type?: string; weight?: number } | string | null>
  columns?: Record<string, string | ColumnConfig | null>
  namespaces?: Record<string, { baseurl?: string; button?: string } | null>
  triples?: {
    base?: string
    namespaces?: Record<string, string>
    templates?: { subject?: string; predicate?: string; object?: string }[]
  }
}

const MARKUP_BY_DEFAULT = ['sections.comment', 'footnotes.content', 'footnotes.segment']

/** Names under `fields` that stand for other columns. */
const FIELD_COLUMNS: Record<string, string[]> = {
  date: ['date_value', 'date_sort', 'date_start', 'date_end', 'date_add'],
  file: [
    'file_name',
    'file_path',
    'file_type',
    'file_source',
    'file_copyright',
    'file_meta',
    'file_online',
  ],
  pos: ['pos_x', 'pos_y', 'pos_z'],
  property: ['properties_id'],
  project: ['projects_id'],
  to: ['to_id', 'to_tab', 'links_id', 'links_tab'],
  related: ['related_id'],
  parent: ['parent_id'],
  links: ['links_id', 'links_tab'],
}

function columnsOfField(name: string): string[] {
  return Object.hasOwn(FIELD_COLUMNS, name) ? FIELD_COLUMNS[name]! : [name]
}

/** The configuration of each type: its default row, in the mode `preview` merged with its preview row. */
export class TypeConfigs {
  readonly #rows: readonly Row[]
  readonly #configs = new Map<string, TypeConfig>()
  /** The private types and fields, as `table/type` and `table/type/column`. */
  readonly #private = new Set<string>()
  #preview: TypeConfigs | undefined

  constructor(rows: readonly Row[], mode = 'default') {
    this.#rows = rows
    const modeOf = (row: Row): string => textOf(row.mode) || 'default'
    const plain = rows
      .filter((row) => (row.preset || 'default') === 'default')
      .toSorted((a, b) => Number(a.sortno) - Number(b.sortno))
    const inMode = (name: string): Row[] => plain.filter((row) => modeOf(row) === name)
    for (const row of [...inMode('default'), ...inMode('preview')]) {
      const key = `${textOf(row.scope)}/${textOf(row.name)}`
      const config = parseConfig(row.config)
      const isDefault = modeOf(row) === 'default'
      if (isDefault) this.#configs.set(key, { caption: textOf(row.caption), ...config })
      else if (mode === 'preview')
        this.#configs.set(key, merge(this.#configs.get(key) ?? {}, config))
      // Whatever the mode: what a preview row hides from guests on pages must not leak in other formats.
      if (isOff(config.public) || (isDefault && row.published === 0)) this.#private.add(key)
      for (const [name, field] of fieldsOf(config))
        for (const column of isOff(field.public) ? columnsOfField(name) : [])
          this.#private.add(`${key}/${column}`)
    }
  }

  /** The configurations in the mode `preview`, which the HTML pages use. */
  get preview(): TypeConfigs {
    return (this.#preview ??= new TypeConfigs(this.#rows, 'preview'))
  }

  /** The private names as one `|a|b|` string, for SQL to search with `position`. */
  get privateNames(): string {
    return `|${[...this.#private].join('|')}|`
  }

  isPrivate(table: string, type: unknown, column?: string): boolean {
    return this.#private.has([table, textOf(type), ...(column ? [column] : [])].join('/'))
  }

  isPrivateInAny(table: TableName, column: string): boolean {
    return (
      column === 'file_source' ||
      this.in(table).some(([name]) => this.isPrivate(table, name, column))
    )
  }

  of(table: TableName, type: unknown): TypeConfig {
    return this.#configs.get(`${table}/${textOf(type)}`) ?? {}
  }

  ofRow(table: TableName, row: Row): TypeConfig {
    return this.of(table, row[TABLES[table].typeColumn])
  }

  in(table: TableName): [name: string, config: TypeConfig][] {
    return [...this.#configs].flatMap(([key, config]) =>
      key.startsWith(`${table}/`) ? [[key.slice(table.length + 1), config]] : [],
    )
  }

  /** A tag's configuration, merged with its settings for a format. The RDF formats inherit those of `txt`. */
  ofTag(name: string, format?: TextFormat): TypeConfig {
    const config = this.#configs.get(`links/${name}`) ?? this.of('footnotes', name)
    if (!format) return config
    const older = {
      prefix: config.html_prefix,
      content: config.html_content,
      postfix: config.html_postfix,
      tag: config.html_tag,
    }
    const isRdf = !['html', 'md', 'txt'].includes(format)
    const layers: unknown[] = [config, isRdf && config.txt, config[format]]
    return layers.filter(isObject).reduce<TypeConfig>(merge, older)
  }

  formatOf(table: TableName, type: unknown, column: string): string | undefined {
    const [, field] = fieldsOf(this.of(table, type)).find(([name]) => name === column) ?? []
    return field?.format ?? (MARKUP_BY_DEFAULT.includes(`${table}.${column}`) ? 'xml' : undefined)
  }

  /** Whether a field holds annotated XML rather than plain text. */
  isMarkup(table: TableName, type: unknown, column: string): boolean {
    return this.formatOf(table, type, column) === 'xml'
  }
}

const known = new WeakMap<object, { signature: string; types: TypeConfigs }>()

const COLUMNS = ['scope', 'name', 'mode', 'preset', 'sortno', 'published', 'caption', 'config']

/** Reads the `types` table, unpublished rows included. It is parsed again only if it has changed. */
export async function readTypes(store: TableStore): Promise<TypeConfigs> {
  const columns = COLUMNS.filter((name) => store.table.columns.has(name))
  const options = { columns, withHidden: true, orderBy: sql`t.id` }
  const rows = await store.select({ deleted: LIVE }, options)
  const signature = JSON.stringify(rows)
  const cached = known.get(store.table)
  if (cached?.signature === signature) return cached.types
  const types = new TypeConfigs(rows)
  known.set(store.table, { signature, types })
  return types
}

export function fieldsOf({ fields }: TagConfig): [name: string, config: FieldConfig][] {
  return entriesOf(fields).map(([name, field]) => [
    name,
    typeof field === 'string' ? { caption: field } : field,
  ])
}

/** The entries of a setting that should be a map or a list, without empty ones. */
export function entriesOf<T>(
  setting: Readonly<Record<string, T>> | readonly T[] | undefined,
): [string, NonNullable<T>][] {
  const entries: [string, T][] = Object.entries(typeof setting === 'object' ? (setting ?? {}) : {})
  return entries.flatMap(([key, value]) =>
    value === null || value === undefined ? [] : [[key, value]],
  )
}

export function isOff(setting: unknown): boolean {
  return setting === false || setting === 0 || setting === 'false' || setting === '0'
}

function merge<T extends object>(below: T, above: object): T {
  const merged = Object.entries(above).map(([key, value]: [string, unknown]): [string, unknown] => {
    const other = (below as Row)[key]
    return [key, isObject(other) && isObject(value) ? merge(other, value) : (value ?? other)]
  })
  return { ...below, ...Object.fromEntries(merged) }
}

export function readConfig(config: unknown): TypeConfig | Error {
  try {
    const parsed: unknown = JSON.parse(textOf(config).trim() || '{}')
    return isObject(parsed) ? parsed : {}
  } catch (error) {
    return error as Error
  }
}

function parseConfig(config: unknown): TypeConfig {
  const parsed = readConfig(config)
  if (!(parsed instanceof Error)) return parsed
  // Invalid JSON gets the defaults. If it seems to hide anything, the whole type is private, to be safe.
  return /"public"\s*:\s*"?(false|0)/.test(textOf(config)) ? { public: false } : {}
}
