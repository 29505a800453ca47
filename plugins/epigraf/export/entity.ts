import type { Row } from '../../../lib/toolkit/index.js'
import { normalize } from '../model/iri.js'
import { inOrderOf } from '../model/outline.js'
import type { Reader } from '../model/reader.js'
import {
  INTERNAL_COLUMN,
  LOCAL_COLUMN,
  TABLES,
  isTableName,
  referenceOf,
  textOf,
  type TableName,
} from '../model/tables.js'

/** A row as it is exported, with what it contains or embeds. */
export interface Entity {
  readonly table: TableName
  readonly row: Row
  /** Its IRI path as `id`, and its columns with IRI paths for references. Empty ones are left out. */
  readonly fields: Row
  readonly parts: Partial<Record<'project' | 'property', Entity>> &
    Partial<Record<'sections' | 'items' | 'footnotes' | 'links', Entity[]>>
}

export type PathFinder = (
  table: TableName,
  id: unknown,
) => Promise<string | undefined> | string | undefined

export async function toEntity(
  table: TableName,
  row: Row,
  path: string,
  findPath: PathFinder,
): Promise<Entity> {
  const fields: Row = { id: path }
  for (const [name, value] of Object.entries(row)) {
    const isImplied = LOCAL_COLUMN.test(name) || name === 'deleted' || name.endsWith('_tab')
    // The path has the fragment, unless writing it as a path has changed it.
    const isInPath =
      name === 'norm_iri' &&
      (normalize(textOf(value)) === value || !path.endsWith(`/${normalize(textOf(value))}`))
    if (
      isImplied ||
      isInPath ||
      value === null ||
      value === '' ||
      textOf(value).startsWith('0000-00-00')
    )
      continue
    const reference = referenceOf(table, name)
    const target = reference && (reference.table ?? row[reference.tableColumn!])
    const exported = !reference
      ? value
      : isTableName(target)
        ? await findPath(target, value)
        : undefined
    if (exported !== undefined) fields[name] = exported
  }
  return { table, row, fields, parts: {} }
}

/** Builds what a request may see of articles and properties. Calls that run together are batched. */
export class Entities {
  readonly reader: Reader

  constructor(reader: Reader) {
    this.reader = reader
  }

  async plain(table: TableName, row: Row): Promise<Entity> {
    const shown = Object.fromEntries(
      Object.entries(await this.reader.withoutHiddenLabels(table, row)).filter(
        ([name]) => !INTERNAL_COLUMN.test(name),
      ),
    )
    return toEntity(table, shown, this.reader.pathOf(table, row), async (target, id) => {
      const found = await this.reader.target(target, id)
      return found && this.reader.pathOf(target, found)
    })
  }

  async whole(table: TableName, row: Row): Promise<Entity> {
    const entity = await this.plain(table, row)
    const one = async (target: TableName, id: unknown): Promise<Entity | undefined> => {
      const found = await this.reader.target(target, id)
      return found && this.plain(target, found)
    }
    const many = async (
      target: TableName,
      column: string,
      order: string,
      filter?: Row,
    ): Promise<Entity[]> => {
      const rows = await this.reader.related(target, column, row.id, filter)
      return Promise.all(inOrderOf(order, rows).map((child) => this.whole(target, child)))
    }

    if (table === 'articles') {
      const root = { root_tab: table }
      const [project, sections, footnotes, links] = await Promise.all([
        one('projects', row.projects_id),
        many('sections', 'articles_id', 'lft'),
        many('footnotes', 'root_id', 'sortno', root),
        many('links', 'root_id', 'id', root),
      ])
      Object.assign(entity.parts, { project, sections, footnotes, links })
    }
    if (table === 'sections') entity.parts.items = await many('items', 'sections_id', 'sortno')
    if (table === 'items') entity.parts.property = await one('properties', row.properties_id)
    // As in Epigraf, exports count a section's level from 1 and a property's from 0.
    if (typeof row.level === 'number')
      entity.fields.level = row.level + Number(table === 'sections')
    return entity
  }
}

/** The entity and all its parts, depth first. */
export function flatten(entity: Entity): Entity[] {
  return [
    entity,
    ...Object.values(entity.parts)
      .flat()
      .flatMap((part) => (part ? flatten(part) : [])),
  ]
}

export function typeOf({ table, row }: Entity): unknown {
  return row[TABLES[table].typeColumn]
}
