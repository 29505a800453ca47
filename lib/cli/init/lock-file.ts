import { existsSync } from 'node:fs'
import { isDeepStrictEqual } from 'node:util'
import { Ajv } from 'ajv'
import { Document, isMap, visit } from 'yaml'
import type { Catalog, Column, ForeignKey, Table } from '../../api/catalog.js'
import { CommandError } from '../../api/errors.js'
import type { Extensions } from '../../config/extensions.js'
import { formatProblem } from '../../config/problems.js'
import { placeAt, readYaml } from '../../config/yaml-file.js'
import { fieldTypeOf, printType } from './field-types.js'
import type { Patterns } from './selection.js'

/** What `init` has seen of the database. Only this tells a new column from one that the user has removed. */
export interface Lock extends Patterns {
  /** By the tables' references. Entries outlast their tables, so that a migration that is undone and run again brings nothing back. */
  readonly seen: Readonly<Record<string, SeenTable>>
  /** The tables, and the columns as `table.column`, whose loss has been reported. */
  readonly gone?: readonly string[]
}

export interface SeenTable {
  /** Each with its kind, or with its labels. */
  readonly columns: Readonly<Record<string, string | readonly string[]>>
  /** The type that `init` would give each column's field. Version 1 of the file has none. */
  readonly types?: Readonly<Record<string, string>>
  readonly references?: readonly string[]
}

const HEADER = ` What "typograph init" has seen of the database. Commit this file.
 "typograph init --update" adds only what is not listed here. To get a column back, delete its line.`

const TEXTS = { type: 'array', items: { type: 'string' } }
const SHAPE = {
  type: 'object',
  required: ['version', 'seen'],
  additionalProperties: false,
  properties: {
    version: { type: 'integer', minimum: 1, maximum: 2 },
    tables: TEXTS,
    exclude: TEXTS,
    gone: TEXTS,
    seen: {
      type: 'object',
      additionalProperties: {
        type: 'object',
        required: ['columns'],
        additionalProperties: false,
        properties: {
          columns: {
            type: 'object',
            nullable: true,
            additionalProperties: { anyOf: [{ type: 'string' }, TEXTS] },
          },
          types: { type: 'object', additionalProperties: { type: 'string' } },
          references: TEXTS,
        },
      },
    },
  },
}

export function lockFileOf(configFile: string): string {
  return `${configFile.replace(/\.ya?ml$/, '')}.lock`
}

export function readLock(file: string): Lock | undefined {
  if (!existsSync(file)) return undefined
  const [content, ajv] = [readYaml(file), new Ajv()]
  if (ajv.validate(SHAPE, content)) {
    const lock = content as Lock
    // Deleting the line of a table's last column leaves null.
    const tables = Object.entries(lock.seen).map(
      ([name, table]) => [name, { ...table, columns: { ...table.columns } }] as const,
    )
    return { ...lock, seen: Object.fromEntries(tables) }
  }
  const { instancePath, message } = ajv.errors![0]!
  const path = instancePath.split('/').slice(1)
  throw new CommandError(
    formatProblem({
      ...placeAt(content, path),
      file,
      severity: 'error',
      message: `This file is damaged: ${path.join('.') || 'it'} ${message}. Restore it, or delete it to start from the database as it is`,
    }),
  )
}

/** What an earlier `init` was told to leave out, as far as its file can still be read. */
export function formerExclusions(file: string): readonly string[] {
  try {
    return readLock(file)?.exclude ?? []
  } catch {
    return []
  }
}

export function lockText({ tables, exclude, seen, gone }: Lock): string {
  const unlessEmpty = (list?: readonly string[]): unknown => (list?.length ? list : undefined)
  const document = new Document(
    { version: 2, tables, exclude: unlessEmpty(exclude), seen, gone: unlessEmpty(gone) },
    { aliasDuplicateObjects: false },
  )
  visit(document, {
    Seq: (_key, list) => void (list.flow = true),
    // On one line, so that each column has only one line of its own to delete.
    Pair(_key, { key, value }, path) {
      if (String(key) === 'types' && isMap(value) && path.filter(isMap).length === 3)
        value.flow = true
    },
  })
  document.commentBefore = HEADER
  return document.toString({ lineWidth: 0, flowCollectionPadding: false })
}

export function seenIn(catalog: Catalog, extensions: Extensions): Lock['seen'] {
  const tables = catalog.tables.filter(({ isInternal }) => !isInternal)
  return Object.fromEntries(
    tables.map((table) => [table.reference, seenOf(table, catalog, extensions)]),
  )
}

export function seenOf(table: Table, catalog: Catalog, extensions: Extensions): SeenTable {
  const byColumn = <T>(describe: (column: Column) => T): Record<string, T> =>
    Object.fromEntries([...table.columns].map(([name, column]) => [name, describe(column)]))
  const references = table.foreignKeys.map((key) => describeReference(key, catalog))
  return {
    columns: byColumn(({ kind, enumLabels }) => enumLabels ?? kind),
    types: byColumn((column) => printType(fieldTypeOf(table, column, extensions))),
    ...(references.length > 0 && { references }),
  }
}

/**
 * Such as `author_id to author`, or `author_code to author (code)` for another than the primary key. Not by the
 * constraint's name, which migrations change.
 */
export function describeReference(key: ForeignKey, catalog: Catalog): string {
  const target = catalog.find(key.table)
  const isToKey = !target || target.primaryKey.join() === key.referencedColumns.join()
  const referenced = isToKey ? '' : ` (${key.referencedColumns.join(' + ')})`
  return `${key.columns.join(' + ')} to ${target?.reference ?? key.table}${referenced}`
}

export function parseReference(entry: string): { columns: string[]; target: string } {
  const [, columns = '', target = ''] = /^(.*) to (.*?)(?: \(.*\))?$/.exec(entry) ?? []
  return { columns: columns.split(' + '), target }
}

/** Whether the two say the same, apart from what version 1 of the file does not record. */
export function agreeInVersion1(a: Lock, b: Lock): boolean {
  const factsOf = ({ seen, tables, exclude = [], gone = [] }: Lock): unknown => [
    [tables, exclude, gone],
    Object.entries(seen).map(([name, { columns, references = [] }]) => [
      name,
      columns,
      references.map((entry) => JSON.stringify(parseReference(entry))).sort(),
    ]),
  ]
  return isDeepStrictEqual(factsOf(a), factsOf(b))
}
