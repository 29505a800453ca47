import type { Row } from '../../../lib/toolkit/index.js'
import { textOf, type TableName } from './tables.js'

export interface TagOutput {
  prefix?: string
  content?: string
  postfix?: string
}

/** The part of `types.config` that is read here. */
export interface TypeConfig extends TagOutput {
  caption?: string
  tag_type?: string
  html_tag?: string
  html_prefix?: string
  html_content?: string
  html_postfix?: string
  html?: TagOutput & { tag?: string }
  txt?: TagOutput
  md?: TagOutput
  fields?: Record<string, string | { format?: string; caption?: string; render?: string } | null>
  attributes?: Record<string, { render?: string } | null>
  view?: string | { name?: string }
  triples?: {
    base?: string
    namespaces?: Record<string, string>
    templates?: { subject?: string; predicate?: string; object?: string }[]
  }
}

const MARKUP_BY_DEFAULT = ['sections.comment', 'footnotes.content', 'footnotes.segment']

/** The configuration of each type, in its default mode and preset. */
export class TypeConfigs {
  readonly #configs = new Map<string, TypeConfig>()

  constructor(rows: Iterable<Row>) {
    for (const { scope, name, mode, preset, caption, config } of rows) {
      if ((mode || 'default') !== 'default' || (preset || 'default') !== 'default') continue
      this.#configs.set(`${textOf(scope)}/${textOf(name)}`, {
        caption: textOf(caption),
        ...parseConfig(config),
      })
    }
  }

  of(table: TableName, type: unknown): TypeConfig {
    return this.#configs.get(`${table}/${textOf(type)}`) ?? {}
  }

  ofTag(name: string): TypeConfig {
    return this.#configs.get(`links/${name}`) ?? this.of('footnotes', name)
  }

  /** Whether a field holds annotated XML rather than plain text. */
  isMarkup(table: TableName, type: unknown, column: string): boolean {
    const field = this.of(table, type).fields?.[column]
    const format = typeof field === 'object' ? field?.format : undefined
    return format ? format === 'xml' : MARKUP_BY_DEFAULT.includes(`${table}.${column}`)
  }
}

function parseConfig(config: unknown): TypeConfig {
  try {
    return JSON.parse(textOf(config)) as TypeConfig
  } catch {
    // A type without a readable configuration has the defaults.
    return {}
  }
}
