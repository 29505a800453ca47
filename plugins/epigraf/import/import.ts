import { sql } from 'kysely'
import {
  groupBy,
  messageOf,
  remember,
  type Repository,
  type Row,
  type TableStore,
} from '../../../lib/toolkit/index.js'
import { escapeText } from '../model/markup.js'
import { LIVE, TABLES, TABLE_NAMES, textOf, type TableName } from '../model/tables.js'
import { TypeConfigs } from '../model/type-configs.js'
import { deleteRows } from '../model/versioned.js'
import { readCsv } from './csv.js'
import { EntryReader, type Entry } from './entries.js'
import { ImportError, decode, type Findings, type ImportProblem } from './source.js'
import { Targets, type Target } from './targets.js'
import { keepVersions, writeTable, type Change } from './write.js'
import { readXml } from './xml.js'
import { elementsToJson } from './formats.js'

export interface ImportOptions {
  /** Does all of it, and then undoes it. */
  readonly preview?: boolean
  /** For rows that do not tell their table. */
  readonly table?: TableName
  readonly onProgress?: (done: number, total: number) => void
}

export interface ImportResult {
  readonly changes: Change[]
  readonly unchanged: number
  /** By `_action: clear`. */
  readonly deleted: number
  readonly warnings: string[]
}

/** The column that tells the trees of a table apart. */
const TREE_SCOPES = { sections: 'articles_id', properties: 'propertytype' } as const

class PreviewDone extends Error {}

export async function importFile(
  repositoryOf: (type: string) => Repository,
  databases: readonly string[],
  bytes: Buffer,
  options: ImportOptions,
): Promise<ImportResult> {
  const articles = repositoryOf('Article')
  const { store } = articles
  const findings: Findings = { problems: [], warnings: new Set() }
  const { problems } = findings
  const entries = readEntries(store, bytes, options, findings)
  const result = {
    changes: [] as Change[],
    unchanged: 0,
    deleted: 0,
    warnings: [...findings.warnings],
  }

  const work = async (): Promise<void> => {
    await lockTables(store)
    const { targets, types } = await toTargets(store, databases, entries, problems)
    if (problems.length > 0) throw new ImportError(problems)

    const written = targets.filter(({ isWritten }) => isWritten)
    const byTable = groupBy(written, ({ table }) => table)
    const updated = new Map<TableName, unknown[]>()
    const touched = { sections: new Set(), properties: new Set() }
    let done = 0
    for (const table of TABLE_NAMES) {
      await writeTable(
        articles,
        table,
        byTable.get(table) ?? [],
        types,
        ({ changes, touched: rows, updatedIds }, count) => {
          result.changes.push(...changes)
          if (TABLES[table].type) remember(updated, table, (): unknown[] => []).push(...updatedIds)
          if (table === 'sections' || table === 'properties')
            for (const row of rows) touched[table].add(row[TREE_SCOPES[table]] ?? null)
          options.onProgress?.((done += count), written.length)
        },
      )
    }
    result.unchanged = written.length - result.changes.length
    result.deleted = await clear(store, targets, touched.sections)

    for (const table of ['sections', 'properties'] as const) {
      if (touched[table].size === 0) continue
      const { tree } = repositoryOf(TABLES[table].type)
      const scope = { [TREE_SCOPES[table]]: [...touched[table]] }
      await tree.recover({ scope })
      problems.push(...(await lostParents(store.of(table), byTable.get(table) ?? [])))
    }
    if (problems.length > 0) throw new ImportError(problems)
    if (options.preview) throw new PreviewDone()
    for (const table of TABLE_NAMES)
      if (byTable.has(table)) await store.dialect.continueSerial(store.db, table, 'id')
    // Last, so that the copies have their places in the trees, and take no id that the file has given out.
    for (const [table, ids] of updated) await keepVersions(store.of(table), ids)
  }
  await articles.transaction(work).catch((error: unknown) => {
    if (!(error instanceof PreviewDone)) throw error
  })
  return result
}

function readEntries(
  store: TableStore,
  bytes: Buffer,
  { table }: ImportOptions,
  findings: Findings,
): Entry[] {
  const { problems } = findings
  const text = decode(bytes, findings)
  const reader = new EntryReader(store, findings)
  const records = /^\s*</.test(text)
    ? readXml(text, findings)
    : readCsv(text, reader.isKnown, findings)
  if (records.length + problems.length === 0)
    problems.push({ line: 1, message: 'The file has no records' })
  return records.flatMap((record) => reader.read(record, table) ?? [])
}

/** New rows get their ids before they are written, so nobody else may take one meanwhile. */
async function lockTables(store: TableStore): Promise<void> {
  for (const table of ['sections', 'properties']) await store.of(table).lock()
  if (store.dialect.name !== 'postgres') return
  await store.execute(
    sql`lock table ${sql.join(TABLE_NAMES.map((name) => sql.id(name)))} in share row exclusive mode`,
  )
}

async function toTargets(
  store: TableStore,
  databases: readonly string[],
  entries: Entry[],
  problems: ImportProblem[],
): Promise<{ targets: Target[]; types: TypeConfigs }> {
  const targets = new Targets(problems)
  for (const table of TABLE_NAMES) await targets.load(store.of(table), table, databases)
  const placed = entries.map((entry) => targets.add(entry))

  const ownTypes: Row[] = entries
    .filter(({ table }) => table === 'types')
    .map(({ path, values }) => ({
      ...values,
      scope: values.scope ?? path?.type,
      name: values.name ?? path?.fragment,
    }))
  const types = new TypeConfigs([
    ...(await store.of('types').select({ deleted: LIVE }, { withHidden: true })),
    ...ownTypes,
  ])
  entries.forEach((entry, index) => {
    const target = placed[index]
    if (!target) return
    const { table, values, path } = entry
    const type =
      values[TABLES[table].typeColumn] ?? path?.type ?? target.stored?.[TABLES[table].typeColumn]
    for (const column of entry.textColumns ?? []) {
      if (types.isMarkup(table, type, column)) values[column] = escapeText(values[column] as string)
    }
    for (const column of entry.elementColumns.filter(
      (name) => name in values && types.formatOf(table, type, name) === 'json',
    )) {
      try {
        values[column] = elementsToJson(textOf(values[column]))
      } catch (error) {
        problems.push({
          line: entry.line,
          message: `${column} is a JSON field. ${messageOf(error)}`,
        })
      }
    }
    for (const [name, value] of Object.entries({ ...values, ...targets.resolve(entry) })) {
      // An empty cell does not undo what the IRI path, or an earlier row of the file, has set.
      if (value !== null || !(name in target.values)) target.values[name] = value
    }
  })

  const sections = new Map(
    targets.all.filter(({ table }) => table === 'sections').map((section) => [section.id, section]),
  )
  for (const { table, values } of targets.all) {
    if (table === 'items' && values.sections_id)
      values.articles_id ??= targets.articleOf(values.sections_id, sections)
  }
  return { targets: targets.all, types }
}

/** Deletes what cleared articles and sections contain, apart from what the file lists. */
async function clear(
  store: TableStore,
  targets: Target[],
  touchedArticles: Set<unknown>,
): Promise<number> {
  const cleared = (name: TableName): number[] =>
    targets.filter(({ table, isCleared }) => table === name && isCleared).map(({ id }) => id)
  const [articles, sections] = [cleared('articles'), cleared('sections')]
  if (articles.length + sections.length === 0) return 0
  const listed = new Set(targets.map(({ table, id }) => `${table} ${id}`))
  for (const { values, stored } of targets)
    listed.add(`sections ${String(values.sections_id ?? stored?.sections_id)}`)
  const keep = (table: string, id: unknown): boolean => listed.has(`${table} ${String(id)}`)

  const ofArticles = await store
    .of('sections')
    .select({ articles_id: articles }, { columns: ['id'], withHidden: true })
  for (const id of articles) touchedArticles.add(id)
  const items = await deleteRows(
    store.of('items'),
    { sections_id: [...sections, ...ofArticles.map(({ id }) => id)] },
    keep,
  )
  return items + (await deleteRows(store.of('sections'), { articles_id: articles }, keep))
}

/** Rebuilding a tree takes away a parent that closes a circle or lies in another tree. */
async function lostParents(store: TableStore, targets: Target[]): Promise<ImportProblem[]> {
  const children = targets.filter(({ values }) => values.parent_id)
  const orphans = await store.select(
    { id: children.map(({ id }) => id), parent_id: null },
    { columns: ['id'], withHidden: true },
  )
  const ids = new Set(orphans.map(({ id }) => id))
  return children
    .filter(({ id }) => ids.has(id))
    .map(({ line }) => ({
      line,
      message: 'parent_id leads in a circle, or to another article or property type',
    }))
}
