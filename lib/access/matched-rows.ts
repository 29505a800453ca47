// A guard may judge each row by its values. A filter on its field is then safe only if the guard allows every row
// that the filter can match.

import type { Column } from '../api/catalog.js'
import type { Row, Value } from '../api/values.js'
import type { TableEntity } from '../model/model.js'
import { concreteEntities } from '../model/type-columns.js'
import { conjunctsOf, type Condition } from '../plan/condition.js'
import { remember } from '../util/collections.js'
import type { ColumnView } from '../values/column-view.js'

export interface Answer {
  readonly verdict: 'allowed' | 'refused' | 'dependsOnRow'
  /** Those of the known properties that the guard has looked at. */
  readonly read: readonly string[]
}

/** Asks a guard about every row that has the `known` values. */
export type Ask = (known: Readonly<Row>) => Promise<Answer>

/** Every row in question has one of these values in the column. */
export interface Pin extends ColumnView {
  readonly values: readonly Value[]
}

/** Reads the rows that the request can see, for a guard's eyes only. */
export interface RealRows {
  /** Whether the database may take other text for equal, such as `Ada` or `ada ` for `ada`. */
  isLoose(column: Column): boolean
  /** With all their fields. */
  whole(entity: TableEntity, pins: readonly Pin[]): Promise<Row[]>
  /** The pinned fields of the rows that match, at least of those whose text is not exactly the pins'. */
  spellings(entity: TableEntity, pins: readonly Pin[]): Promise<Row[]>
}

/** `values` are those that the condition refers to. */
export function pinsOf(condition: Condition, values: readonly unknown[]): Pin[] {
  return conjunctsOf(condition).flatMap((test) => {
    const isEquality = test.kind === 'in' || (test.kind === 'compare' && test.operator === '=')
    if (!isEquality || test.view.column.isArray) return []
    const { column, as } = test.view
    const given = [values[test.value] ?? []].flat() as Value[]
    return as === 'stored' || as === 'flag' ? { column, as, values: [...new Set(given)] } : []
  })
}

/** The rows of a type that have the pinned values. */
export class MatchedRows {
  readonly #types: readonly TableEntity[]
  readonly #pins: readonly Pin[]
  readonly #real: RealRows
  readonly #reads = new Map<string, Promise<Row[]>>()

  constructor(entity: TableEntity, pins: readonly Pin[], real: RealRows) {
    this.#types = concreteEntities(entity)
    this.#pins = pins
    this.#real = real
  }

  /**
   * Whether a guard of `type` allows them all. With `isTestOfKey`, a key that names no row passes too, so that
   * a lookup gives null. All that this tells a refused client is that a row exists.
   */
  async areAllowed(type: TableEntity, ask: Ask, { isTestOfKey = false } = {}): Promise<boolean> {
    const pinned = this.#pinnedFields(type)
    const known = [...pinned].map(([name, pin]) => [name, valueOf(type, name, pin)] as const)
    const { verdict, read } = await ask(Object.fromEntries(known))
    if (verdict === 'refused') return false
    // Another type on the table may see other rows than this one, so reading its rows would prove nothing.
    const mayRead = this.#types.includes(type)
    if (verdict === 'dependsOnRow') return mayRead && this.#allowsLookup(type, ask, isTestOfKey)

    // Only the pins that the guard has read: with the others, a refusal would tell that a row has their values.
    const decisive = read.map((name) => pinned.get(name)!)
    if (!decisive.some(({ column }) => this.#real.isLoose(column))) return true
    return mayRead && allowsEach(ask, await this.#read('spellings', type, decisive))
  }

  /** Lets the guard judge the real rows, if the pins name them by the key or by a unique index. */
  async #allowsLookup(type: TableEntity, ask: Ask, isTestOfKey: boolean): Promise<boolean> {
    const { key, indexes } = type.table
    const pinsOn = (names: readonly (string | null)[]): Pin[] | undefined => {
      const pins = names.flatMap(
        (name) =>
          this.#pins.find(({ column, as }) => column.name === name && as === 'stored') ?? [],
      )
      return pins.length > 0 && pins.length === names.length ? pins : undefined
    }
    const ofKey = pinsOn(key.map(({ name }) => name))
    const pins =
      ofKey ?? indexes.map(({ isUnique, columns }) => isUnique && pinsOn(columns)).find(Boolean)
    if (!pins) return false
    const found = await Promise.all(this.#types.map((each) => this.#read('whole', each, pins)))
    const sought = pins.reduce((count, { values }) => count * values.length, 1)
    const mayLackRows = isTestOfKey && ofKey !== undefined
    if (found.flat().length < sought && !mayLackRows) return false
    return allowsEach(ask, found[this.#types.indexOf(type)]!)
  }

  #read(what: 'whole' | 'spellings', type: TableEntity, pins: readonly Pin[]): Promise<Row[]> {
    const name = JSON.stringify([what, type.type.name, pins.map(({ column }) => column.name)])
    return remember(this.#reads, name, () => this.#real[what](type, pins))
  }

  /** The fields that have one and the same value in all the rows, but for the spelling of text. */
  #pinnedFields({ fields }: TableEntity): Map<string, Pin> {
    const pinned = new Map<string, Pin>()
    for (const { name, column, as } of fields.values()) {
      const pin = this.#pins.find((each) => each.column === column && each.as === as)
      if (pin?.values.length === 1 && EXACT_KINDS.includes(column.kind)) pinned.set(name, pin)
    }
    return pinned
  }
}

/** Kinds whose values a filter names in the same form as a row has them. */
const EXACT_KINDS: readonly Column['kind'][] = [
  'integer',
  'bigint',
  'boolean',
  'enum',
  'text',
  'uuid',
]

function valueOf({ fields }: TableEntity, name: string, { column, as, values }: Pin): unknown {
  const [value] = values
  if (as === 'flag') return value
  // The database sends a bigint as text, whatever its size.
  return fields.get(name)!.decode(column.kind === 'bigint' ? String(value) : value)
}

async function allowsEach(ask: Ask, rows: readonly Row[]): Promise<boolean> {
  for (const row of rows) if ((await ask(row)).verdict !== 'allowed') return false
  return true
}
