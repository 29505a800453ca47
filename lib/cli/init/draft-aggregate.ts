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

/** In SDL: the fields to sum up, to find the least and greatest of, and to group by. */
export function aggregateLines(type: DraftType): Record<'numbers' | 'bounds' | 'key', string[]> {
  const { table } = type
  const toOne = type.relations.filter(
    ({ isToMany, settings }) => !isToMany && !settings.storageType,
  )
  const references = [
    ...table.foreignKeys.flatMap(({ columns }) => columns),
    ...toOne.flatMap(({ settings }) => settings.sourceField ?? []),
  ]
  // A transformer may be there to keep the stored value from clients.
  const fields = type.fields.filter(
    ({ name, column }) =>
      !column.isArray && !references.includes(column.name) && !own(type.transformers, name),
  )
  const amounts = fields.filter((field) => isAmount(field) && !type.key.includes(field.column.name))
  const times = fields.filter(({ typeName }) => typeName === 'Date' || typeName === 'DateTime')
  const labels = fields.filter(
    (field) =>
      isLabel(field) &&
      !isUnique(table, [field.column.name]) &&
      type.key.join() !== field.column.name,
  )
  const line = ({ name, typeName }: DraftField): string => `${name}: ${typeName}`
  return {
    numbers: amounts.map(
      // An average is no whole number, and a sum may outgrow Int.
      ({ name, typeName }) =>
        `${name}: ${typeName === 'Int' || typeName === 'Float' ? 'Float' : 'String'}`,
    ),
    bounds: [...amounts, ...times].map(line),
    key: [...labels.map(line), ...toOne.map(({ name, target }) => `${name}: ${target.name}`)],
  }
}

function isAmount({ name, column, typeName }: DraftField): boolean {
  const isNumber = isNumeric(column) || column.moneyScale !== undefined
  return (
    isNumber &&
    ['Int', 'Float', 'BigInt', 'String'].includes(typeName) &&
    !/(^[a-z]?id|Id|Uid)$/.test(name)
  )
}

function isLabel({ column }: DraftField): boolean {
  if (column.kind === 'text') return !column.setMembers && (column.size ?? 0) <= LONGEST_LABEL
  return (
    isWholeNumber(column) || isTemporal(column) || ['boolean', 'enum', 'uuid'].includes(column.kind)
  )
}
