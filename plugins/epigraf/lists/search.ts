import { escapeText } from 'entities'
import { sql, type RawBuilder, type SqlBool } from 'kysely'
import { groupBy, type Row } from '../../../lib/toolkit/index.js'
import type { Reader } from '../model/reader.js'
import type { TableName } from '../model/tables.js'
import { unknown, httpError, ListParameters } from './parameters.js'
import { renderField } from '../model/annotations.js'

const CAPTIONS = ['signature', 'name', 'norm_iri', 'norm_data', 'id']

/** For each table, the columns behind each value of `field`. The first is the default. */
const FIELDS: Partial<Record<TableName, Record<string, string[]>>> = {
  articles: { text: ['signature', 'name'], captions: CAPTIONS, ...each(CAPTIONS) },
  projects: { captions: CAPTIONS, ...each(CAPTIONS) },
  properties: {
    captions: ['lemma', ...CAPTIONS],
    ...each(['lemma', ...CAPTIONS, 'keywords', 'content']),
  },
}

const MAX_TERM_LENGTH = 200
const INSIDE_TAG = `("[^"]*"|'[^']*'|[^<>"'])*`
const ITEM_TEXTS = ['content', 'translation', 'value']

function each(names: readonly string[]): Record<string, string[]> {
  return Object.fromEntries(names.map((name) => [name, [name]]))
}

/** What `term` and `field` find. */
export interface Found {
  /** For `select` on the list's table. */
  readonly where: RawBuilder<SqlBool>
  /** For a search in the text: the items that have the term, by their article. */
  readonly itemIds: ReadonlyMap<unknown, readonly Row[]>
}

export async function search(
  reader: Reader,
  table: TableName,
  parameters: ListParameters,
): Promise<Found> {
  const fields = FIELDS[table]!
  const [term, field] = [
    parameters.text('term'),
    parameters.text('field') || Object.keys(fields)[0]!,
  ]
  const [, indexName] = (table === 'articles' && /^text\.(.+)/.exec(field)) || []
  if (!indexName && !Object.hasOwn(fields, field))
    throw unknown('field', field, Object.keys(fields))
  if (term.length > MAX_TERM_LENGTH)
    throw httpError(400, `A term may have ${MAX_TERM_LENGTH} characters at most`)
  if (!term) return { where: sql`true`, itemIds: new Map() }

  const items = indexName || field === 'text' ? await findItems(reader, term, indexName) : []
  const ids = [...new Set(items.map((item) => item.articles_id))]
  const own = await hasTerm(reader, table, indexName ? [] : fields[field]!, term)
  return {
    where:
      ids.length > 0 ? sql`(${own} or t.id in (${sql.join(ids.map((id) => sql.lit(id)))}))` : own,
    itemIds: groupBy(items, (item) => item.articles_id),
  }
}

/** In Epigraf's stored index where the request can see one, and else in the items' own text. */
async function findItems(
  reader: Reader,
  term: string,
  indexName: string | undefined,
): Promise<Row[]> {
  const index = { itemtype: 'search', ...(indexName && { value: indexName }) }
  const hasIndex =
    (await reader.select('items', index, 'nested', { columns: ['id'], limit: 1 })).length > 0
  if (indexName && !hasIndex)
    throw httpError(400, `There is no search index "${indexName.slice(0, 100)}"`)
  const where = await hasTerm(reader, 'items', hasIndex ? ['content'] : ITEM_TEXTS, term)
  return reader.select('items', hasIndex ? index : {}, 'nested', {
    columns: ['id', 'articles_id'],
    where: sql`t.articles_id is not null and ${where}`,
  })
}

/** Ignores case, and the tags between letters. */
async function hasTerm(
  reader: Reader,
  table: TableName,
  columns: readonly string[],
  term: string,
): Promise<RawBuilder<SqlBool>> {
  const isMysql = reader.dialect === 'mysql'
  const like = (text: RawBuilder<unknown>, wanted: string): RawBuilder<SqlBool> => {
    const pattern = `%${wanted.replace(/[!%_]/g, '!$&')}%`
    return isMysql
      ? sql`lower(convert(${text} using utf8mb4)) collate utf8mb4_bin like lower(${pattern}) escape '!'`
      : sql`${text} ilike ${pattern} escape '!'`
  }
  const tests = columns.map(async (name) => {
    if (name === 'id') return /^\d{1,9}$/.test(term) ? sql`t.id = ${Number(term)}` : sql`false`
    const replaced = (
      text: RawBuilder<unknown>,
      pattern: string,
      by: string,
    ): RawBuilder<unknown> =>
      sql`regexp_replace(${text}, ${sql.lit(pattern)}, ${sql.lit(by)}${sql.raw(isMysql ? '' : ", 'g'")})`
    // An empty tag may stand inside a word, as a line break does, or between two.
    const column = sql.id('t', name)
    const texts = [
      column,
      ...(term.includes(' ') ? [replaced(column, ` *(<[A-Za-z]${INSIDE_TAG}/> *)+`, ' ')] : []),
    ].map((text) => replaced(text, `<[A-Za-z/]${INSIDE_TAG}>`, ''))
    const spellings = [
      ...new Set([
        term,
        escapeText(term),
        escapeText(term).replaceAll('"', '&quot;').replaceAll("'", '&#039;'),
      ]),
    ]
    return sql`((${sql.join(
      texts.flatMap((text) => spellings.map((spelling) => like(text, spelling))),
      sql` or `,
    )}) and ${await reader.showsField(table, name)})`
  })
  return sql`(${sql.join([sql`false`, ...(await Promise.all(tests))], sql` or `)})`
}

const CONTEXT = 60
const MAX_HITS = 3

/** The term as an article has it, with the text before and after. */
export type Hit = readonly [before: string, found: string, after: string]

export function hitsIn(reader: Reader, items: readonly Row[], term: string): Promise<Hit[]> {
  // Brackets and dividers may stand between its letters.
  const characters = [...term.replace(/\s+/g, '')].map((character) =>
    character.replace(/[\\^$.*+?()[\]{}|/]/, '\\$&'),
  )
  const pattern = new RegExp(characters.join('[^\\p{L}\\p{N}]{0,5}'), 'iu')
  async function hitIn({ id }: Row): Promise<Hit[]> {
    const row = (await reader.target('items', id)) ?? {}
    const texts = await Promise.all(
      ITEM_TEXTS.map((name) => renderField(reader, 'items', row, name, 'txt')),
    )
    const match = texts.map((text) => pattern.exec(text.replace(/\s+/g, ' '))).find(Boolean)
    if (!match) return []
    const [before, after] = [
      match.input.slice(0, match.index),
      match.input.slice(match.index + match[0].length),
    ]
    return [
      [
        before.length > CONTEXT ? `…${before.slice(-CONTEXT)}` : before,
        match[0],
        after.length > CONTEXT ? `${after.slice(0, CONTEXT)}…` : after,
      ],
    ]
  }
  return Promise.all(items.slice(0, MAX_HITS).map(hitIn)).then((hits) => hits.flat())
}
