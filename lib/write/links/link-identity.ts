// How statements name one row of a junction table, which need not have a key.

import { readableColumns, type Column, type ColumnKind } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { linkColumnsOf, mayRepeat } from '../../model/join-data.js'
import type { JunctionStorage } from '../../model/model.js'
import { signatureBy } from '../rows/find-rows.js'

/** Kinds whose values, as they are read, may not find their row again. */
const INEXACT_KINDS: readonly ColumnKind[] = ['float', 'json', 'other']

/** The columns that tell a link from all others. Undefined where two links may be equal in every column. */
export function linkKeyOf(storage: JunctionStorage): readonly Column[] | undefined {
  const { key } = storage.table
  const isUsable = key.length > 0 && key.every(({ isReadable }) => isReadable !== false)
  if (isUsable && key.length === 1) return key
  // These go before a composite key, which may include the sorting column, and so changes.
  if (!mayRepeat(storage)) return linkColumnsOf(storage)
  return isUsable ? key : undefined
}

/** Without a key: the columns that tell most links apart. The position is left out, since saves change it. */
export function comparableColumnsOf(
  storage: JunctionStorage,
  position: string | undefined,
): Column[] {
  const others = readableColumns(storage.table).filter(
    ({ name, kind, isArray }) => name !== position && !isArray && !INEXACT_KINDS.includes(kind),
  )
  return [...new Set([...linkColumnsOf(storage), ...others])]
}

/** The links to one row that a statement reaches, if it names the `wanted` ones by the columns `identity`. */
export function reachedWith(
  wanted: readonly Row[],
  links: readonly Row[],
  identity: readonly Column[],
): Set<Row> {
  // A collation may ignore accents and trailing spaces, so such text does not count as a difference.
  const isPlain = ({ name }: Column): boolean =>
    links.every((link) => !/\P{ASCII}| $/u.test(String(link[name])))
  const signature = signatureBy(identity.filter(isPlain))
  const named = new Set(wanted.map(signature))
  return new Set(links.filter((link) => named.has(signature(link))))
}
