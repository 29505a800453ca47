import type { Row } from '../../../lib/toolkit/index.js'
import { checkKey } from './key-values.js'
import { parseTemplate, parseKey, KeyError, type Template } from './keys.js'
import { textOf, isTableName, type TableName } from './tables.js'
import { entriesOf, readConfig, type ColumnConfig, type TypeConfig } from './type-configs.js'

type HasColumn = (table: TableName, name: string) => boolean

/** What a column or a part of a header shows. Throws a `KeyError`. */
export function templateOfColumn(
  name: string,
  { key, value, aggregate }: ColumnConfig,
  table: TableName,
  hasColumn: HasColumn,
): Template {
  const text = textOf(value) || textOf(key) || name
  const isTemplate = !!value || /\{(?!\*\})/.test(text)
  return checked(
    isTemplate ? parseTemplate(text) : [[parseKey(aggregate ? `${text}|${aggregate}` : text)]],
    table,
    hasColumn,
  )
}

export function checked(template: Template, table: TableName, hasColumn: HasColumn): Template {
  for (const key of template.flat()) if (typeof key !== 'string') checkKey(key, table, hasColumn)
  return template
}

export function columnConfigsOf({ columns }: TypeConfig): [name: string, config: ColumnConfig][] {
  return entriesOf(columns).map(([name, column]) => [
    name,
    typeof column === 'string' ? { caption: column } : column,
  ])
}

/** Runs `read`, and gives the mistake in a key in place of throwing it. */
export function orMistake<T>(read: () => T): T | KeyError {
  try {
    return read()
  } catch (error) {
    if (error instanceof KeyError) return error
    throw error
  }
}

/** All that cannot be read in the rows of `types`. */
export function findTypeMistakes(rows: readonly Row[], hasColumn: HasColumn): string[] {
  return rows.flatMap((row) => {
    const [table, config] = [row.scope, readConfig(row.config)]
    const subject = `The type ${textOf(table)}/${textOf(row.name)}`
    if (config instanceof Error)
      return `${subject} has no valid JSON in its config: ${config.message}`
    if (!isTableName(table)) return []
    const parts: [place: string, read: () => unknown][] = [
      ...columnConfigsOf(config).map(([name, column]): [string, () => unknown] => [
        `columns.${name}`,
        () => templateOfColumn(name, column, table, hasColumn),
      ]),
      ...entriesOf(config.header).map(([name, part]): [string, () => unknown] => [
        `header.${name}`,
        () => templateOfColumn(name, part, table, hasColumn),
      ]),
      ...entriesOf(config.triples?.templates).flatMap(([name, triple]) =>
        entriesOf<string>(triple).map(([part, text]): [string, () => unknown] => [
          `triples.templates.${name}.${part}`,
          () => checked(parseTemplate(textOf(text)), table, hasColumn),
        ]),
      ),
    ]
    return parts.flatMap(([place, read]) => {
      const outcome = orMistake(read)
      return outcome instanceof KeyError ? `${subject}, ${place}: ${outcome.message}` : []
    })
  })
}
