/** The tables that are imported and exported, each after those that it usually refers to. */
export const TABLES = {
  types: { type: 'Type', element: 'type', typeColumn: 'scope' },
  users: { type: undefined, element: 'user', typeColumn: 'usertype' },
  properties: { type: 'Property', element: 'property', typeColumn: 'propertytype' },
  projects: { type: 'Project', element: 'project', typeColumn: 'projecttype' },
  articles: { type: 'Article', element: 'article', typeColumn: 'articletype' },
  sections: { type: 'Section', element: 'section', typeColumn: 'sectiontype' },
  items: { type: 'Item', element: 'item', typeColumn: 'itemtype' },
  footnotes: { type: 'Footnote', element: 'footnote', typeColumn: 'from_tagname' },
  links: { type: 'Link', element: 'link', typeColumn: 'from_tagname' },
  notes: { type: undefined, element: 'note', typeColumn: 'notetype' },
  // These two have no types and no IRIs of their own.
  files: { type: undefined, element: 'file', typeColumn: '' },
  meta: { type: undefined, element: 'setting', typeColumn: '' },
} as const

export type TableName = keyof typeof TABLES

export const TABLE_NAMES = Object.keys(TABLES) as TableName[]

export function isTableName(name: unknown): name is TableName {
  return typeof name === 'string' && Object.hasOwn(TABLES, name)
}

/** The values of `deleted`. */
export const [LIVE, DELETED, VERSION] = [0, 1, 2]

const FIXED_REFERENCES = new Map<string, TableName>(
  Object.entries({
    projects_id: 'projects',
    articles_id: 'articles',
    sections_id: 'sections',
    properties_id: 'properties',
    related_id: 'properties',
    mergedto_id: 'properties',
    splitfrom_id: 'properties',
    created_by: 'users',
    modified_by: 'users',
  } as const),
)

/** The table that a column refers to, or the column that names that table. */
export function referenceOf(
  table: TableName,
  column: string,
): { table?: TableName; tableColumn?: string } | undefined {
  if (/^(root|from|to|links)_id$/.test(column)) return { tableColumn: column.replace(/id$/, 'tab') }
  const target = column === 'parent_id' ? table : FIXED_REFERENCES.get(column)
  return target && { table: target }
}

/** Columns that belong to one database or that follow from others, and so are never carried over. */
export const LOCAL_COLUMN = /^(id|version_id|job_id|level|lft|rght|lastopen_.*)$/

/** Notes for editors, which Epigraf also leaves out of what it publishes. */
export const INTERNAL_COLUMN = /^(comment|status|created_by|modified_by|import_db|import_id)$/

/** The column behind a GraphQL field, also behind its rendered forms. */
export function columnOfField(fieldName: string): string {
  return fieldName
    .replace(/(Html|Text|Xml)$/, '')
    .replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
}

export function textOf(value: unknown): string {
  return typeof value === 'string'
    ? value
    : typeof value === 'number' || typeof value === 'boolean'
      ? String(value)
      : ''
}
