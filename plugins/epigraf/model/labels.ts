import type { Row } from '../../../lib/toolkit/index.js'
import { markOf } from './marks.js'
import { inOrderOf } from './outline.js'
import type { Reader } from './reader.js'
import { textOf, INTERNAL_COLUMN, type TableName } from './tables.js'

export function captionOf({ lemma, name, signature }: Row): string {
  return textOf(lemma) || textOf(name) || textOf(signature)
}

/** What a reference to a record shows. A part of another article than `articleId` has that one's signature before it. */
export async function labelOf(
  reader: Reader,
  table: TableName,
  row: Row,
  articleId?: unknown,
): Promise<string> {
  if (table === 'articles') return textOf(row.signature) || textOf(row.name)
  if (table === 'properties') {
    const { displayfield = 'path' } = (await reader.types).ofRow(table, row)
    const own =
      displayfield === 'path' || INTERNAL_COLUMN.test(displayfield)
        ? await namePathOf(reader, table, row)
        : textOf(row[displayfield])
    return own || captionOf(row)
  }
  if (table !== 'sections' && table !== 'items' && table !== 'footnotes') return captionOf(row)

  const section = table === 'items' ? await reader.target('sections', row.sections_id) : row
  const place =
    table === 'footnotes'
      ? await markOf(reader, row)
      : section
        ? await namePathOf(reader, 'sections', section)
        : ''
  const ownerId =
    table === 'footnotes' ? row.root_tab === 'articles' && row.root_id : row.articles_id
  const article = ownerId === articleId ? undefined : await reader.target('articles', ownerId)
  return article ? `${await labelOf(reader, 'articles', article)}[${place}]` : place
}

/** `Town › Mill` for a property, and `B.2` for a section. */
export async function namePathOf(reader: Reader, table: TableName, row: Row): Promise<string> {
  const names = (await ancestorsOf(reader, table, row)).concat(row).map(captionOf)
  return names.filter(Boolean).join(table === 'sections' ? '.' : ' › ')
}

export async function ancestorsOf(reader: Reader, table: TableName, row: Row): Promise<Row[]> {
  if (table === 'properties') return reader.ancestorsOf(row)
  const sections =
    table === 'sections' && row.parent_id
      ? await reader.related(table, 'articles_id', row.articles_id)
      : []
  return inOrderOf('lft', sections).filter(
    ({ lft, rght }) => Number(lft) < Number(row.lft) && Number(rght) > Number(row.rght),
  )
}
