import { groupBy } from '../../../lib/toolkit/index.js'
import { renderField } from '../model/annotations.js'
import { captionOf, labelOf } from '../model/labels.js'
import { footnotesBeside, markOf } from '../model/marks.js'
import { escapeMarkdown } from '../model/markup.js'
import type { Reader } from '../model/reader.js'
import { INTERNAL_COLUMN, textOf } from '../model/tables.js'
import { typeOf, type Entity } from './entity.js'

const USUAL_FIELDS = ['value', 'content', 'translation', 'property', 'date', 'file']
const COLUMNS: Record<string, string> = { date: 'date_value', file: 'file_name' }

const oneLine = (text: string): string => text.replace(/\s+/g, ' ').trim()
export const inline = (text: string): string => escapeMarkdown(oneLine(text))

export async function toMarkdown(entity: Entity, reader: Reader, iriBase: string): Promise<string> {
  const { row, fields, parts } = entity
  const types = await reader.types
  async function text({ table, row: source }: Entity, column: string): Promise<string> {
    return INTERNAL_COLUMN.test(column)
      ? ''
      : (await renderField(reader, table, source, column, 'md')).trim()
  }

  async function fieldsOf(item: Entity): Promise<[caption: string, value: string][]> {
    const configured = types.of('items', typeOf(item)).fields ?? {}
    const names = Object.keys(configured).length > 0 ? Object.keys(configured) : USUAL_FIELDS
    return Promise.all(
      names.map(async (name) => {
        const setting = configured[name]
        const caption =
          textOf(typeof setting === 'string' ? setting : setting?.caption) ||
          name.slice(0, 1).toUpperCase() + name.slice(1)
        return [
          caption,
          name === 'property'
            ? item.parts.property
              ? inline(await labelOf(reader, 'properties', item.parts.property.row))
              : ''
            : await text(item, COLUMNS[name] ?? name),
        ]
      }),
    )
  }

  async function section(source: Entity): Promise<string[]> {
    // The stored index is no part of the text.
    const shown = (source.parts.items ?? []).filter((item) => typeOf(item) !== 'search')
    const items = (await Promise.all(shown.map(fieldsOf))).filter((item) =>
      item.some(([, value]) => value),
    )
    const { view } = types.of('sections', typeOf(source))
    const hasChildren = parts.sections!.some((other) => other.row.parent_id === source.row.id)
    if (items.length === 0 && !hasChildren) return []
    const heading = `${'#'.repeat(Math.min(6, 2 + Number(source.row.level)))} ${inline(captionOf(source.row))}`
    if ((typeof view === 'object' ? view?.name : view) !== 'table') {
      return [
        heading,
        ...items
          .flat()
          .filter(([, value]) => value)
          .map(([caption, value]) => `*${inline(caption)}*: ${value}`),
      ]
    }
    const tables = [
      ...groupBy(items, (item) => item.map(([caption]) => caption).join()).values(),
    ].map((rows) =>
      [
        rows[0].map(([caption]) => inline(caption)),
        rows[0].map(() => '---'),
        ...rows.map((item) => item.map(([, value]) => oneLine(value))),
      ]
        .map((cells) => `| ${cells.join(' | ')} |`)
        .join('\n'),
    )
    return [heading, ...tables]
  }

  const inText = parts.footnotes?.[0]
    ? (await footnotesBeside(reader, parts.footnotes[0].row)).map(({ id }) => id)
    : []
  const ordered = (parts.footnotes ?? []).toSorted(
    (a, b) => inText.indexOf(a.row.id) - inText.indexOf(b.row.id),
  )
  const footnotes = [...groupBy(ordered, typeOf)].map(async ([type, notes]) => [
    `## ${inline(textOf(types.of('footnotes', type).caption || '') || textOf(type))}`,
    ...(await Promise.all(
      notes.map(
        async (note) =>
          `\\[${inline(await markOf(reader, note.row))}\\] ${await text(note, 'content')}`,
      ),
    )),
  ])
  const blocks = [
    `# ${[parts.project?.row, row].flatMap((source) => (source ? inline(captionOf(source)) : [])).join(' » ')}`,
    `[${inline(textOf(row.signature) || captionOf(row))}](${iriBase}${textOf(fields.id)})`,
    ...(await Promise.all([...(parts.sections ?? []).map(section), ...footnotes])).flat(),
  ]
  return `${blocks.join('\n\n')}\n\n`
}
