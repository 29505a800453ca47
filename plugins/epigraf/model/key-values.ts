import type { Row } from '../../../lib/toolkit/index.js'
import { renderField } from './annotations.js'
import { KeyError, type Key, type Step, type Template } from './keys.js'
import { ancestorsOf, labelOf, namePathOf } from './labels.js'
import { inOrderOf } from './outline.js'
import { valuesInJson, PIPES } from './pipes.js'
import type { Reader } from './reader.js'
import {
  TABLE_NAMES,
  TABLES,
  textOf,
  INTERNAL_COLUMN,
  referenceOf,
  type TableName,
} from './tables.js'
import type { TextFormat } from './type-configs.js'
import { articlesUsing } from './usage.js'

/** A record that a key starts at, or passes. */
export interface Place {
  readonly table: TableName
  readonly row: Row
}

interface Relation {
  /** The tables that it may lead to. */
  readonly tables: readonly TableName[]
  follow(reader: Reader, place: Place): Promise<Place[]>
}

/** Lists in a template multiply. This is the most values that it may give. */
const MAX_VALUES = 10_000
const ROOTS: TableName[] = ['articles', 'properties', 'projects']

const placed = (table: unknown, rows: readonly (Row | undefined)[]): Place[] =>
  rows.flatMap((row) => (row ? { table: table as TableName, row } : []))

const one = (table: TableName, column: string): Relation => ({
  tables: [table],
  follow: async (reader, { row }) => placed(table, [await reader.target(table, row[column])]),
})

const many = (table: TableName, column: string, order: string, tableColumn?: string): Relation => ({
  tables: [table],
  follow: async (reader, place) =>
    placed(
      table,
      inOrderOf(
        order,
        await reader.related(
          table,
          column,
          place.row.id,
          tableColumn ? { [tableColumn]: place.table } : {},
        ),
      ),
    ),
})

const pointed = (end: string, tables = TABLE_NAMES): Relation => ({
  tables,
  follow: async (reader, { row }) =>
    tables.includes(row[`${end}_tab`] as TableName)
      ? placed(row[`${end}_tab`], [await reader.target(row[`${end}_tab`], row[`${end}_id`])])
      : [],
})

const itself = (table: TableName): Relation => ({
  tables: [table],
  follow: async (_, place) => [place],
})
const above = (table: TableName): Relation => ({
  tables: [table],
  follow: async (reader, { row }) => placed(table, await ancestorsOf(reader, table, row)),
})
const annotations = (end: string): Record<string, Relation> => ({
  links: many('links', `${end}_id`, 'id', `${end}_tab`),
  footnotes: many('footnotes', `${end}_id`, 'sortno', `${end}_tab`),
})
const [article, sections, items] = [
  one('articles', 'articles_id'),
  many('sections', 'articles_id', 'lft'),
  many('items', 'sections_id', 'sortno'),
]

const RELATIONS: Partial<Record<TableName, Record<string, Relation>>> = {
  projects: { root: itself('projects') },
  articles: {
    ...annotations('root'),
    root: itself('articles'),
    project: one('projects', 'projects_id'),
    sections,
    items: {
      tables: ['items'],
      async follow(reader, place) {
        const [parts, all] = await Promise.all([
          sections.follow(reader, place),
          many('items', 'articles_id', 'sortno').follow(reader, place),
        ])
        return parts.flatMap((section) =>
          all.filter(({ row }) => row.sections_id === section.row.id),
        )
      },
    },
  },
  sections: {
    ...annotations('from'),
    root: article,
    article,
    items,
    ancestors: above('sections'),
    children: many('sections', 'parent_id', 'lft'),
    parent: {
      tables: ['sections', 'articles'],
      follow: (reader, place) =>
        (place.row.parent_id ? one('sections', 'parent_id') : article).follow(reader, place),
    },
  },
  items: {
    ...annotations('from'),
    root: article,
    article,
    section: one('sections', 'sections_id'),
    parent: one('sections', 'sections_id'),
    property: one('properties', 'properties_id'),
    target: pointed('links'),
  },
  properties: {
    ...annotations('root'),
    root: itself('properties'),
    parent: one('properties', 'parent_id'),
    ancestors: above('properties'),
    children: many('properties', 'parent_id', 'lft'),
    related: one('properties', 'related_id'),
    property: one('properties', 'properties_id'),
  },
  links: {
    root: pointed('root', ROOTS),
    target: pointed('to'),
    property: pointed('to', ['properties']),
    article: pointed('to', ['articles']),
    section: pointed('to', ['sections']),
  },
  footnotes: { root: pointed('root', ROOTS) },
}

type Virtual = (reader: Reader, place: Place) => unknown

const iriPath: Virtual = (reader, { table, row }) => reader.pathOf(table, row)

const VIRTUAL: Record<string, Virtual> = {
  id: iriPath,
  iri: iriPath,
  iri_path: iriPath,
  iri_fragment: (reader, { table, row }) => reader.pathOf(table, row).split('/')[2],
  type: (_, { table, row }) => row[TABLES[table].typeColumn],
  caption: (reader, { table, row }) => labelOf(reader, table, row, row.articles_id),
  path: (reader, { table, row }) => namePathOf(reader, table, row),
  // As in Epigraf, a section's counts from 1 and a property's from 0.
  level: (_, { table, row }) =>
    typeof row.level === 'number' ? row.level + Number(table === 'sections') : undefined,
  articles_count: async (reader, { table, row }) =>
    table === 'properties' ? (await articlesUsing(reader, row.id)).length : undefined,
}

function relationOf(table: TableName, name: string): Relation | undefined {
  const relations = RELATIONS[table] ?? {}
  return Object.hasOwn(relations, name) ? relations[name] : undefined
}

/** Throws at a name that no record on the way has. */
export function checkKey(
  { steps }: Key,
  start: TableName,
  hasColumn: (table: TableName, name: string) => boolean,
): void {
  let tables: readonly TableName[] = [start]
  const isField = (name: string): boolean =>
    Object.hasOwn(VIRTUAL, name) || tables.some((table) => hasColumn(table, name))
  for (const { name, conditions } of steps) {
    const next =
      name === '*' ? tables : tables.flatMap((table) => relationOf(table, name)?.tables ?? [])
    // What follows a column is a path into its JSON.
    if (next.length === 0 && isField(name)) return
    if (next.length === 0)
      throw new KeyError(`${[...new Set(tables)].join(' and ')} have no "${name}"`)
    tables = next
    const unknown = conditions.find(({ field }) => !isField(field))
    if (unknown)
      throw new KeyError(`${[...new Set(tables)].join(' and ')} have no "${unknown.field}"`)
  }
}

/** The values that are not empty. Annotated text comes rendered in `format`. */
export async function valuesOfKey(
  reader: Reader,
  start: Place,
  { steps, pipes }: Key,
  format: TextFormat,
): Promise<string[]> {
  async function walk(place: Place, [step, ...rest]: readonly Step[]): Promise<string[]> {
    if (!step)
      return [
        textOf(await VIRTUAL.caption!(reader, place)) || reader.pathOf(place.table, place.row),
      ]
    const relation = step.name === '*' ? itself(place.table) : relationOf(place.table, step.name)
    if (!relation) {
      const value = await fieldOf(reader, place, step.name, format)
      return rest.length > 0
        ? valuesInJson(
            value,
            rest.map(({ name }) => name).filter((name) => name !== '*'),
          )
        : [value]
    }
    const passes = async (next: Place): Promise<boolean> => {
      const found = await Promise.all(
        step.conditions.map(({ field }) => fieldOf(reader, next, field, format)),
      )
      return step.conditions.every(
        ({ values, isNegated }, index) => values.includes(found[index]!) !== isNegated,
      )
    }
    const below = (await relation.follow(reader, place)).map(async (next) =>
      (await passes(next)) ? walk(next, rest) : [],
    )
    return (await Promise.all(below)).flat()
  }
  const values = (await walk(start, steps)).filter(Boolean)
  return pipes.reduce(
    (before, [name, argument]) => PIPES[name]!(before, argument).filter(Boolean),
    values,
  )
}

async function fieldOf(
  reader: Reader,
  place: Place,
  name: string,
  format: TextFormat,
): Promise<string> {
  const { table, row } = place
  if (Object.hasOwn(VIRTUAL, name)) return textOf(await VIRTUAL[name]!(reader, place))
  if (INTERNAL_COLUMN.test(name) || !Object.hasOwn(row, name)) return ''
  const reference = referenceOf(table, name)
  if (!reference)
    return /[<&]/.test(textOf(row[name]))
      ? renderField(reader, table, row, name, format)
      : textOf(row[name])
  const targetTable = reference.table ?? row[reference.tableColumn!]
  const target = await reader.target(targetTable, row[name])
  return target ? reader.pathOf(targetTable as TableName, target) : ''
}

/** Every text that a template gives. None if a placeholder is empty, unless `keepsGaps`. */
export async function fillTemplate(
  reader: Reader,
  place: Place,
  template: Template,
  format: TextFormat,
  { keepsGaps = false } = {},
): Promise<string[]> {
  const parts = await Promise.all(
    template.map(async (part) => {
      if (typeof part === 'string') return [part]
      const choices = await Promise.all(part.map((key) => valuesOfKey(reader, place, key, format)))
      return choices.find(({ length }) => length > 0) ?? []
    }),
  )
  const isBare =
    template.length > 1 &&
    template.every((part, index) => typeof part === 'string' || parts[index]!.length === 0)
  const texts = parts.reduce(
    (heads, values) =>
      values.length === 0 && keepsGaps && !isBare
        ? heads
        : heads.flatMap((head) => values.map((value) => head + value)).slice(0, MAX_VALUES),
    [''],
  )
  return texts.filter(Boolean)
}
