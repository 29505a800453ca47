import { isNumeric } from '../api/catalog.js'
import type { Comparator } from '../api/context.js'
import type { Value } from '../api/values.js'
import type { ColumnField } from '../model/model.js'
import type { RowsQuery } from '../sql/draft.js'
import type { Output } from '../sql/select-list.js'
import type { ResultRecord } from './read-records.js'
import { readOutput } from './row-reader.js'

const localeComparators = new WeakSet<Comparator>()

/** Throws a RangeError for a malformed locale. */
export function localeComparator(locale: string): Comparator {
  const collator = new Intl.Collator(locale, { numeric: true })
  const comparator: Comparator = (a, b) => collator.compare(a, b)
  localeComparators.add(comparator)
  return comparator
}

/** Sorts by a field's values as text, with null as empty text. Ties keep their order. */
export function sortRecords(
  records: readonly ResultRecord[],
  field: ColumnField,
  output: Output<Value | null>,
  comparator: Comparator,
): ResultRecord[] {
  // `Intl.Collator` does not understand minus signs or decimal points, so numbers are compared as numbers.
  const isNumber = (isNumeric(field.column) && field.as === 'stored') || field.as === 'amount'
  const compare =
    isNumber && localeComparators.has(comparator) ? compareNumbers(comparator) : comparator
  return records
    .map((record) => ({ record, text: String(readOutput(output, record) ?? '') }))
    .sort((a, b) => compare(a.text, b.text))
    .map(({ record }) => record)
}

/** Numbers that are equal as floats may differ in further digits. The collator breaks those ties. */
function compareNumbers(collate: Comparator): Comparator {
  const toNumber = (text: string): number => (text === '' ? -Infinity : Number(text))
  return (a, b) => toNumber(a) - toNumber(b) || (a.startsWith('-') ? collate(b, a) : collate(a, b))
}

/** Sorts the records of a statement that left its ORDER BY to us. NULLs come last. */
export function inLateOrder(
  records: readonly ResultRecord[],
  order: NonNullable<RowsQuery['lateOrder']>,
): ResultRecord[] {
  return records.toSorted((a, b) => {
    for (const { label, isDescending } of order) {
      const [first, second] = [a[label], b[label]]
      if (first === second) continue
      if (first === null || second === null) return first === null ? 1 : -1
      return (Number(first) - Number(second)) * (isDescending ? -1 : 1)
    }
    return 0
  })
}
