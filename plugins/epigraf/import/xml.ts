import { createHash } from 'node:crypto'
import { SaxesParser } from 'saxes'
import { tableOfId } from '../model/iri.js'
import { MAX_NESTING, tagsIn, toXml, type Markup, type Tag } from '../model/markup.js'
import { TABLES, TABLE_NAMES, isTableName, type TableName } from '../model/tables.js'
import { failAt, type Findings, type SourceRecord } from './source.js'

/** For each table, the columns that an enclosing record fills in, and that an enclosed one does. */
const FROM_OUTSIDE: Partial<Record<TableName, TableName[]>> = {
  articles: ['projects'],
  sections: ['articles'],
  items: ['sections', 'articles'],
}
const FROM_INSIDE: Partial<Record<TableName, TableName>> = {
  articles: 'projects',
  items: 'properties',
}

const ROOTS: TableName[] = ['articles', 'properties', 'projects']

interface OpenRecord extends SourceRecord {
  readonly table: TableName
  readonly textCells: string[]
  readonly elementCells: string[]
  readonly elements: Set<string>
}

type Frame =
  | { kind: 'wrapper'; name: string }
  | { kind: 'record'; record: OpenRecord }
  | { kind: 'field'; tag: Tag; record: OpenRecord }
  | { kind: 'markup'; tag: Tag }

/** The parser knows XML's five entities only. It never reads or fetches a DTD. */
export function readXml(text: string, { problems }: Findings): SourceRecord[] {
  const records: SourceRecord[] = []
  const frames: Frame[] = []
  const anchors = new Map<string, Record<string, string>>()
  const parser = new SaxesParser()
  const report = (message: string): void => void problems.push({ line: parser.line, message })
  const openRecords = (): OpenRecord[] =>
    frames.flatMap((frame) => (frame.kind === 'record' ? [frame.record] : [])).reverse()

  function openRecord(element: TableName, attributes: Record<string, string>): OpenRecord {
    const cells = Object.fromEntries(
      Object.entries(attributes).map(([name, value]) => [name.toLowerCase(), value]),
    )
    const table = tableOfId(cells.id ?? '') ?? element
    const id = (cells.id ||= `${table}-tmp-element-${records.length}`)
    const record = {
      line: parser.line,
      table,
      cells,
      textCells: [],
      elementCells: [],
      elements: new Set<string>(),
    }
    const outer = openRecords()

    // A record inside a link only says where the link leads.
    if (outer.some((other) => other.table === 'links')) {
      if (outer[0]!.table === 'links') outer[0]!.cells.to_id ||= id
      return record
    }
    const isAncestor = frames.some(
      (frame) => frame.kind === 'wrapper' && frame.name === 'ancestors',
    )
    if (isAncestor) cells._action ??= 'link'
    for (const container of FROM_OUTSIDE[table] ?? []) {
      const found = outer.find((other) => other.table === container)
      if (found) cells[`${container}_id`] ||= found.cells.id!
    }
    if (outer[0] && FROM_INSIDE[outer[0].table] === table && !isAncestor)
      outer[0].cells[`${table}_id`] ||= id
    const root = outer.find((other) => ROOTS.includes(other.table))
    if (root && (table === 'links' || table === 'footnotes') && !cells.root_id)
      Object.assign(cells, { root_id: root.cells.id, root_tab: root.table })
    const anchor = table === 'footnotes' && anchors.get(cells.from_tagid ?? '')
    for (const [name, value] of Object.entries(anchor || {})) cells[name] ||= value
    records.push(record)
    return record
  }

  function closeField({ name, attributes: { format }, children }: Tag, record: OpenRecord): void {
    const column = name.toLowerCase()
    if (record.elements.has(column)) report(`The record has <${name}> twice`)
    record.elements.add(column)
    if (children.every((node) => typeof node === 'string') && format !== 'xml') {
      record.cells[column] = children.join('')
      if (!format) record.textCells.push(column)
      if (format === 'json' && !isJson(record.cells[column]))
        report(`<${name}> does not hold valid JSON`)
      return
    }
    if (format !== 'xml') record.elementCells.push(column)
    let index = 0
    for (const tag of tagsIn(children)) {
      tag.attributes = Object.fromEntries(
        Object.entries(tag.attributes).filter(([key]) => !key.startsWith('data-link-')),
      )
      // The same each time, so that importing the file again changes nothing.
      if (!format)
        tag.attributes.id ||= createHash('sha256')
          .update(`${record.cells.id} ${column} ${index++}`)
          .digest('hex')
          .slice(0, 24)
      anchors.set(tag.attributes.id ?? ' ', {
        from_id: record.cells.id!,
        from_tab: record.table,
        from_field: column,
        from_tagname: tag.name,
      })
    }
    record.cells[column] = toXml(children)
  }

  parser.on('opentag', ({ name, attributes }) => {
    const frame = frames.at(-1)
    const tag: Tag = { name, attributes: { ...attributes }, children: [] }
    const element = TABLE_NAMES.find((table) => TABLES[table].element === name.toLowerCase())
    if (frames.length > MAX_NESTING)
      failAt(parser.line, `Elements are nested more than ${MAX_NESTING} deep`)

    if (frame?.kind === 'field' || frame?.kind === 'markup') {
      frame.tag.children.push(tag)
      frames.push({ kind: 'markup', tag })
    } else if (element && (frame || attributes.id)) {
      frames.push({ kind: 'record', record: openRecord(element, attributes) })
    } else if (frame?.kind === 'record' && !isTableName(name) && name !== 'ancestors') {
      frames.push({ kind: 'field', tag, record: frame.record })
    } else {
      if (frame && attributes.id) report(`<${name}> has an id, but is not a kind of record`)
      frames.push({ kind: 'wrapper', name })
    }
  })
  parser.on('closetag', () => {
    const frame = frames.pop()
    if (frame?.kind === 'field') closeField(frame.tag, frame.record)
  })
  const onText = (content: string): void => {
    const frame = frames.at(-1)
    const children: Markup | undefined = frame && 'tag' in frame ? frame.tag.children : undefined
    if (children) children.push(content)
    else if (content.trim())
      report(`The text "${content.trim().slice(0, 40)}" is in no field of a record`)
  }
  parser.on('text', onText)
  parser.on('cdata', onText)
  parser.on('error', ({ message }) => {
    const hint = message.includes('undefined entity')
      ? ' Entities from a DTD are not expanded.'
      : ''
    failAt(parser.line, `Malformed XML: ${message.replace(/^\d+:\d+: /, '')}${hint}`)
  })
  parser.write(text.replace(/^\s+(?=<\?xml)/, '')).close()
  return records
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text.trim() || 'null')
    return true
  } catch {
    return false
  }
}
