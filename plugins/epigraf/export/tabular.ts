import { stringify } from 'csv-stringify/sync'
import type { Row } from '../../../lib/toolkit/index.js'
import { addFormulaGuard } from '../model/formula-guard.js'
import {
  attributesToXml,
  escapeText,
  parseMarkup,
  toXml,
  type Annotations,
  type Markup,
} from '../model/markup.js'
import { TABLES, referenceOf, textOf } from '../model/tables.js'
import type { TypeConfigs } from '../model/type-configs.js'
import { flatten, typeOf, type Entity } from './entity.js'

const ATTRIBUTE = /^(id|\w*type|scope|sortno|published|level|norm_iri|from_(field|tagname|tagid))$/

/** The mark lets spreadsheets see that the file is UTF-8. */
export function csvHeader(columns: readonly string[]): string {
  return `\ufeff${csvLines([columns])}`
}

export function csvRows(
  entities: readonly Pick<Entity, 'fields'>[],
  columns: readonly string[],
): string {
  return csvLines(
    entities.map(({ fields }) => columns.map((name) => addFormulaGuard(textOf(fields[name])))),
  )
}

function csvLines(lines: readonly (readonly string[])[]): string {
  // Also quoted: what a spreadsheet that expects commas would split, and what an import would trim.
  return stringify(lines as string[][], { delimiter: ';', quoted_match: /^\s|\s$|[,\t\r]/ })
}

/** An empty cell would erase a field that was withheld, so such a row lists its other fields in `_fields`. */
export function toCsv(
  entities: readonly Entity[],
  isWithheld: (entity: Entity, column: string) => boolean,
): string {
  const all = entities.flatMap(flatten)
  const columns = [...new Set(['id', ...all.flatMap(({ fields }) => Object.keys(fields))])]
  const rows = all.map((entity) => {
    const { table, fields } = entity
    const written = columns.filter(
      (name) => name in fields || !(isWithheld(entity, name) || referenceOf(table, name)),
    )
    return {
      fields: columns.some((name) => isWithheld(entity, name))
        ? { ...fields, _fields: written.join() }
        : fields,
    }
  })
  if (rows.some(({ fields }) => '_fields' in fields)) columns.push('_fields')
  return csvHeader(columns) + csvRows(rows, columns)
}

export function toJson({ fields, parts }: Entity): Row {
  const nested = Object.entries(parts).flatMap(([name, part]): [string, unknown][] =>
    !part
      ? []
      : !Array.isArray(part)
        ? [[name, toJson(part)]]
        : part.length > 0
          ? [[name, part.map(toJson)]]
          : [],
  )
  return { ...fields, ...Object.fromEntries(nested) }
}

/** For a field of an entity, its markup with the annotations to add. */
export type Annotator = (
  entity: Entity,
  column: string,
) => Promise<{ markup: Markup; annotations: Annotations }>

/** Without `annotate`, each field comes out so that an import restores it to the byte. */
export async function toXmlElement(
  entity: Entity,
  types: TypeConfigs,
  annotate?: Annotator,
): Promise<string> {
  const { table, fields, parts } = entity
  const isAttribute = (name: string): boolean =>
    ATTRIBUTE.test(name) || referenceOf(table, name) !== undefined
  const entries = Object.entries(fields).map(([name, value]) => [name, textOf(value)] as const)

  async function field(name: string, text: string): Promise<string> {
    if (!/[<>&]/.test(text)) return `<${name}>${escapeText(text)}</${name}>`
    if (types.isMarkup(table, typeOf(entity), name)) {
      const { markup, annotations } = (await annotate?.(entity, name)) ?? {
        markup: parseMarkup(text),
      }
      const xml = toXml(markup, annotations)
      if (annotate || (xml === text && !text.includes('data-link-')))
        return `<${name} format="xml">${xml}</${name}>`
    }
    return `<${name} format="text">${escapeText(text)}</${name}>`
  }
  async function part(name: string, value: Entity | Entity[] | undefined): Promise<string> {
    const elements = await Promise.all(
      [value ?? []].flat().map((child) => toXmlElement(child, types, annotate)),
    )
    return Array.isArray(value) && value.length > 0
      ? `<${name}>\n${elements.join('')}</${name}>\n`
      : elements.join('')
  }

  const content = await Promise.all([
    ...entries
      .filter(([name]) => !isAttribute(name))
      .map(async ([name, text]) => `  ${await field(name, text)}\n`),
    ...Object.entries(parts).map(([name, value]) => part(name, value)),
  ])
  const { element } = TABLES[table]
  return `<${element}${attributesToXml(Object.fromEntries(entries.filter(([name]) => isAttribute(name))))}>\n${content.join('')}</${element}>\n`
}
