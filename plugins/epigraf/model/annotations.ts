import { groupBy, type Row } from '../../../lib/toolkit/index.js'
import { labelOf } from './labels.js'
import { markOf } from './marks.js'
import { parseMarkup, tagsIn, type Annotation, type Tag } from './markup.js'
import type { Reader } from './reader.js'
import { type AnnotatedText, render } from './render.js'
import { TABLES, textOf, type TableName } from './tables.js'
import type { TextFormat } from './type-configs.js'

/** A field with the links and footnotes of its tags, as far as the request may see them. */
export async function annotatedText(
  reader: Reader,
  table: TableName,
  row: Row,
  column: string,
): Promise<AnnotatedText> {
  const types = await reader.types
  const type = row[TABLES[table].typeColumn]
  const text = textOf(
    (await reader.withoutHiddenLabels(table, { id: row.id, [column]: row[column] }))[column],
  )
  const markup = types.isMarkup(table, type, column) ? parseMarkup(text) : [text]
  const tags = new Map([...tagsIn(markup)].map((tag) => [tag.attributes.id, tag]))
  if (tags.size === 0) return { markup, types, annotations: () => undefined }

  const attached = async (kind: 'links' | 'footnotes'): Promise<Map<unknown, Row[]>> => {
    const rows = await reader.related(kind, 'from_id', row.id, { from_tab: table })
    return groupBy(
      rows.filter(({ from_field }) => (from_field || column) === column),
      ({ from_tagid }) => from_tagid,
    )
  }
  const [links, footnotes] = await Promise.all([attached('links'), attached('footnotes')])
  const found = new Map<string | undefined, Annotation>()
  const annotate = async ([id, { name }]: [string | undefined, Tag]): Promise<void> => {
    const [note] = footnotes.get(id) ?? []
    const [targets, mark] = await Promise.all([
      Promise.all((links.get(id) ?? []).map((link) => describeLink(reader, link))),
      note && markOf(reader, note),
    ])
    found.set(id, {
      links: targets,
      footnote: note && { row: note, mark: mark! },
      ownsValue: !!types.ofTag(name).attributes?.value,
    })
  }
  await Promise.all([...tags].map(annotate))
  return { markup, types, annotations: (id) => found.get(id) }
}

export async function renderField(
  reader: Reader,
  table: TableName,
  row: Row,
  column: string,
  format: TextFormat,
): Promise<string> {
  return render(await annotatedText(reader, table, row, column), format)
}

async function describeLink(reader: Reader, row: Row): Promise<Annotation['links'][number]> {
  const target = await reader.target(row.to_tab, row.to_id)
  if (!target)
    return {
      row,
      target: '',
      iri: '',
      value: textOf((await reader.types).ofTag(textOf(row.from_tagname)).caption || ''),
    }
  const table = row.to_tab as TableName
  const source = await reader.target(row.from_tab, row.from_id)
  const articleId = row.root_tab === 'articles' ? row.root_id : source?.articles_id
  return {
    row,
    target: `${table}-${textOf(target.id)}`,
    iri: reader.pathOf(table, target),
    value: await labelOf(reader, table, target, articleId),
  }
}
