import { isUnique, isNumeric, isWholeNumber, isTemporal } from '../../api/catalog.js'
import { own } from '../../util/collections.js'
import type { DraftType, DraftAggregate, DraftPart, DraftField } from './draft-types.js'
import type { Namespace } from './naming.js'

/** Longer text is prose, which nobody groups by. */
const LONGEST_LABEL = 255

/** Undefined where a table has taken the name that marks it. */
export function draftAggregate(
  type: DraftType,
  typeNames: Namespace,
  rootNames: Namespace,
  notes: string[],
): DraftAggregate | undefined {
  const name = `${type.name}Aggregate`
  if (typeNames.claim([name]) !== name)
    return void notes.push(
      `${type.name} gets no aggregates, since a table has taken the name ${name}`,
    )
  const part = (suffix: string, lines: readonly string[]): DraftPart | undefined =>
    lines.length > 0
      ? { name: typeNames.claim([`${type.name}${suffix}`, `${name}${suffix}`]), fields: lines }
      : undefined
  const lines = aggregateLines(type)
  const bounds = part('Bounds', lines.bounds.length > lines.numbers.length ? lines.bounds : [])
  const [numbers, key] = [part('Numbers', lines.numbers), part('Key', lines.key)]
  const root = (suffix: string): string => rootNames.claim([`${type.roots.list}${suffix}`])
  return { name, numbers, bounds, key, roots: { total: root('Total'), groups: key && root('By') } }
}

export type PartName = 'numbers' | 'bounds' | 'key'

/** In SDL: the fields to sum up, to find the least and greatest of, and to group by. */
export function aggregateLines(type: DraftType): Record<PartName, string[]> {
  const toOne = type.relations.filter(
    ({ isToMany, settings }) => !isToMany && !settings.storageType,
  )
  const references = [
    ...type.table.foreignKeys.flatMap(({ columns }) => columns),
    ...toOne.flatMap(({ settings }) => settings.sourceField ?? []),
  ]
  // A transformer may be there to keep the stored value from clients.
  const fields = type.fields.filter(
    ({ name, column }) => !references.includes(column.name) && !own(type.transformers, name),
  )
  const linesOf = (part: PartName): string[] =>
    fields.flatMap((field) => {
      const typeName = typesInParts(field, type)[part]
      return typeName ? `${field.name}: ${typeName}` : []
    })
  return {
    numbers: linesOf('numbers'),
    bounds: linesOf('bounds'),
    key: [...linesOf('key'), ...toOne.map(({ name, target }) => `${name}: ${target.name}`)],
  }
}

/** The type of a field in each part of an aggregate that it belongs in, unless it is a foreign key's. */
export function typesInParts(
  field: DraftField,
  { table, key }: Pick<DraftType, 'table' | 'key'>,
): Partial<Record<PartName, string>> {
  const { column, typeName } = field
  if (column.isArray) return {}
  const meaning = isNumber(field) && !key.includes(column.name) ? field.meaning : 'code'
  const isTime = typeName === 'Date' || typeName === 'DateTime'
  const isRepeated = !isUnique(table, [column.name]) && key.join() !== column.name
  // An average is no whole number, and a sum may outgrow Int.
  const total = typeName === 'Int' || typeName === 'Float' ? 'Float' : 'String'
  return {
    ...(meaning === 'amount' && { numbers: total }),
    ...((meaning !== 'code' || isTime) && { bounds: typeName }),
    ...(isLabel(field) && isRepeated && { key: typeName }),
  }
}

function isNumber({ column, typeName }: DraftField): boolean {
  return (
    (isNumeric(column) || column.moneyScale !== undefined) &&
    ['Int', 'Float', 'BigInt', 'String'].includes(typeName)
  )
}

function isLabel({ column }: DraftField): boolean {
  if (column.kind === 'text') return !column.setMembers && (column.size ?? 0) <= LONGEST_LABEL
  return (
    isWholeNumber(column) || isTemporal(column) || ['boolean', 'enum', 'uuid'].includes(column.kind)
  )
}
