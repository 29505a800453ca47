import type { Row, TableStore } from '../../../lib/toolkit/index.js'
import { iriColumns, parsePath, pathOf, storedPathOf, tableOfId } from '../model/iri.js'
import {
  DELETED,
  LIVE,
  TABLES,
  isTableName,
  referenceOf,
  textOf,
  type TableName,
} from '../model/tables.js'
import type { Entry } from './entries.js'
import type { ImportProblem } from './source.js'

/** A row that the import writes or refers to. Entries with one id or IRI merge into it. */
export interface Target {
  readonly table: TableName
  readonly id: number
  /** What identifies the row in the database, and where it belongs. Missing for a new one. */
  readonly stored: Row | undefined
  readonly line: number
  readonly label: string
  readonly values: Row
  isWritten: boolean
  isCleared: boolean
}

/** What a table has, by id and by IRI path. */
interface Existing {
  readonly byId: Map<number, Row>
  readonly byPath: Map<string, Row>
  lastId: number
}

/** Gives each entry its row, old or new, so that references can point forwards. */
export class Targets {
  readonly all: Target[] = []
  readonly #byName = new Map<string, Target>()
  readonly #existing = new Map<TableName, Existing>()
  readonly #problems: ImportProblem[]

  constructor(problems: ImportProblem[]) {
    this.#problems = problems
  }

  async load(
    store: TableStore,
    table: TableName,
    [database, ...spellings]: readonly string[],
  ): Promise<void> {
    const toContainer =
      table === 'sections' ? ['articles_id'] : table === 'items' ? ['sections_id'] : []
    const rows = await store.select(
      {},
      { columns: [...iriColumns(table), 'deleted', ...toContainer], withHidden: true },
    )
    const existing: Existing = { byId: new Map(), byPath: new Map(), lastId: 0 }
    // A live row comes last and wins, and of those the oldest.
    for (const row of rows.sort(
      (a, b) => Number(b.deleted) - Number(a.deleted) || Number(b.id) - Number(a.id),
    )) {
      existing.lastId = Math.max(existing.lastId, Number(row.id))
      if (row.deleted !== LIVE && row.deleted !== DELETED) continue
      existing.byId.set(Number(row.id), row)
      const path = pathOf(table, row, database!)
      for (const other of spellings.map((name) => pathOf(table, row, name)))
        if (other !== path) existing.byPath.set(other, row)
      const younger = existing.byPath.get(path)
      // As an export tells rows apart that share an IRI.
      if (younger) existing.byPath.set(`${path}~${textOf(younger.id)}`, younger)
      existing.byPath.set(path, row)
    }
    // A path that is spelt as it is stored beats one that only normalizes to it.
    for (const row of existing.byId.values()) {
      const path = storedPathOf(table, row)
      if (path) existing.byPath.set(path, row)
    }
    this.#existing.set(table, existing)
  }

  /** Undefined for an entry that stands for no row. */
  add(entry: Entry): Target | undefined {
    const { table, label, line, values, action } = entry
    const existing = this.#existing.get(table)!
    const { typeColumn } = TABLES[table]
    const byColumns = storedPathOf(table, values)
    const path = entry.path ? label : byColumns
    const databaseId = databaseIdIn(label, table)
    const stored =
      databaseId === undefined
        ? (existing.byPath.get(byColumns ?? '') ?? existing.byPath.get(path ?? ''))
        : existing.byId.get(databaseId)
    if (databaseId !== undefined && !stored) {
      return void this.#problems.push({
        line,
        message: `There is no row ${label}. For a new one, write ${table}-tmp${databaseId}`,
      })
    }

    const names = [
      label && `${table} ${label}`,
      path && `${table} ${path}`,
      stored && `${table} ${table}-${textOf(stored.id)}`,
    ].filter((name) => !!name) as string[]
    let target = names.map((name) => this.#byName.get(name)).find(Boolean)
    if (!target) {
      if (action === 'skip' && stored?.deleted !== LIVE) return undefined
      const id = stored ? Number(stored.id) : ++existing.lastId
      this.all.push(
        (target = {
          table,
          id,

          stored,
          line,
          label: label || path || table,
          values: {},
          isWritten: false,
          isCleared: false,
        }),
      )
      if (!stored && entry.path && typeColumn)
        Object.assign(target.values, {
          [typeColumn]: entry.path.type || null,
          norm_iri: entry.path.fragment,
          ...(table === 'types' && { name: entry.path.fragment }),
        })
    }
    for (const name of names) this.#byName.set(name, target)
    if (action === 'skip' || (action === 'link' && (stored?.deleted === LIVE || target.isWritten)))
      return undefined
    target.isWritten = true
    target.isCleared ||= action === 'clear'
    return target
  }

  /** The article that a section will belong to. */
  articleOf(sectionId: unknown, inFile: ReadonlyMap<unknown, Target>): unknown {
    return (
      inFile.get(sectionId)?.values.articles_id ??
      this.#existing.get('sections')!.byId.get(Number(sectionId))?.articles_id ??
      null
    )
  }

  /** The columns for an entry's references. */
  resolve({ table, line, references, values }: Entry): Row {
    const resolved: Row = {}
    for (const [column, text] of Object.entries(references)) {
      const { table: fixed, tableColumn } = referenceOf(table, column)!
      if (text === null) {
        Object.assign(resolved, { [column]: null })
        continue
      }
      const target = tableOfId(text) ?? fixed ?? values[tableColumn!]
      const id =
        isTableName(target) && (fixed ?? target) === target ? this.#find(target, text) : undefined
      if (id !== undefined)
        Object.assign(resolved, { [column]: id }, tableColumn && { [tableColumn]: target })
      else
        this.#problems.push({
          line,
          message: `${column} "${text}" names no row${fixed ? ` of ${fixed}` : ''} in the file or the database`,
        })
    }
    return resolved
  }

  #find(table: TableName, text: string): number | undefined {
    const { byId, byPath } = this.#existing.get(table)!
    const stored = parsePath(text) ? byPath.get(text) : byId.get(databaseIdIn(text, table) ?? 0)
    return (
      this.#byName.get(`${table} ${text}`)?.id ??
      (stored?.deleted === LIVE ? Number(stored.id) : undefined)
    )
  }
}

function databaseIdIn(label: string, table: TableName): number | undefined {
  const digits = label.startsWith(`${table}-`) ? label.slice(table.length + 1) : ''
  return /^\d+$/.test(digits) ? Number(digits) : undefined
}
