// Before a read, the guards of another plugin are asked about its arguments. One that judges by the row may need
// to see real rows for that.

import { hidesPosition } from '../access/check-criteria.js'
import type { Pin, RealRows } from '../access/matched-rows.js'
import type { Row } from '../api/values.js'
import type { Collection, FilterInput, TableEntity } from '../model/model.js'
import { parseCriteria } from '../plan/criteria.js'
import { allReadable } from '../plan/kept-plans.js'
import type { Arguments } from '../plan/parse-filters.js'
import { plainSelection, type Plan, type Selection } from '../plan/plan.js'
import { BY_OWN_KEY, type ReadPolicy } from '../plan/read-policy.js'
import type { Scope } from '../runtime/scope.js'
import { remember } from '../util/collections.js'
import { viewOf } from '../values/column-view.js'

type FetchRows = (plan: Plan, args: Arguments) => Promise<Row[]>

const FOR_GUARDS: ReadPolicy = { ...BY_OWN_KEY, limits: false, fieldGuards: false }

/** Throws if a guard refuses the arguments. Returns those to go on with, in which a plain cursor may be sealed. */
export async function askGuards(
  plan: Plan,
  args: Arguments,
  scope: Scope,
  fetchRows: FetchRows,
): Promise<Arguments> {
  const [guards, { visitor }, { collection }] = [scope.fieldGuards!, scope.caller, plan]
  const { entity, shape } = collection
  const real = realRows(scope, fetchRows)
  // Without the cursors, since it is for the guards to say whether those are sealed.
  const uncursored =
    shape === 'connection' ? { ...args, after: undefined, before: undefined } : args
  const { condition, values, order } = parseCriteria(plan, uncursored, scope.runtime, scope)
  await guards.assertMayFilter(entity, condition, values, real)
  if (shape !== 'connection') return args

  await guards.askAboutOrder(entity, order)
  const seal = scope.sealFor(collection, order)
  if (!seal || (visitor && hidesPosition(visitor, entity, order))) return args
  const sealed = { ...args }
  for (const name of ['after', 'before']) {
    const cursor = args[name]
    if (typeof cursor === 'string' && (await guards.allowsPlainCursor(entity, order, cursor, real)))
      sealed[name] = seal.close(cursor)
  }
  return sealed
}

const plans = new WeakMap<object, Map<string, Plan>>()

/** Plans are kept, since statements are cached by them. */
function planOf<Source extends Collection>(
  owner: object,
  name: string,
  build: () => Pick<Plan<Source>, 'collection' | 'selection'>,
): Plan<Source> {
  return remember(
    remember(plans, owner, () => new Map<string, Plan>()),
    name,
    () => ({ ...build(), parts: new Set<never>(), copies: 1, policy: FOR_GUARDS }),
  ) as Plan<Source>
}

/** Reads a collection's rows as a guard gets them. */
export function planForGuards<Source extends Collection>(collection: Source): Plan<Source> {
  return planOf(collection, '', () => ({ collection, selection: wholeRow(collection.entity) }))
}

function wholeRow(entity: TableEntity): Selection {
  return { ...plainSelection(entity, allReadable(entity, [])), isExposed: true }
}

function realRows({ runtime }: Scope, fetchRows: FetchRows): RealRows {
  // Where the dialect has a way to compare text exactly, any collation may be loose.
  const canTellApart = runtime.database.dialect.asExactText !== undefined
  return {
    isLoose: ({ kind, ignoresCase, isPadded, isLooselyCollated }) =>
      kind === 'text' && Boolean(canTellApart || ignoresCase || isPadded || isLooselyCollated),

    whole: (entity, pins) =>
      fetchRows(
        planOf(entity, `whole ${namesOf(pins)}`, () => ({
          collection: pinnedList(entity, pins),
          selection: wholeRow(entity),
        })),
        { equal: argumentsOf(pins) },
      ),

    async spellings(entity, pins) {
      const fields = [...entity.fields.values()].filter((field) =>
        pins.some(({ column }) => column === field.column),
      )
      const plan = planOf(entity, `spellings ${namesOf(pins)}`, () => ({
        collection: pinnedList(entity, pins),
        selection: plainSelection(entity, fields),
      }))
      const equal = argumentsOf(pins)
      const rows = await fetchRows(plan, { equal, notExactly: canTellApart ? equal : undefined })
      return [...new Map(rows.map((row) => [JSON.stringify(row), row])).values()]
    },
  }
}

const nameOf = ({ column, as }: Pin): string => `${as} ${column.name}`
const namesOf = (pins: readonly Pin[]): string => JSON.stringify(pins.map(nameOf))

function argumentsOf(pins: readonly Pin[]): Arguments {
  return Object.fromEntries(pins.map((pin) => [nameOf(pin), pin.values]))
}

function pinnedList(entity: TableEntity, pins: readonly Pin[]): Collection {
  const columns = (isExact: boolean): Map<string, FilterInput> =>
    new Map(
      pins.map((pin) => {
        const view = viewOf(pin.column, pin.as === 'flag' ? 'Boolean' : undefined)
        return [nameOf(pin), { kind: 'column', view, hasOperators: false, isExact }]
      }),
    )
  const filters = new Map<string, FilterInput>([
    ['equal', { kind: 'and', filters: columns(false) }],
    ['notExactly', { kind: 'not', filters: columns(true) }],
  ])
  return { shape: 'list', entity, relation: undefined, filters, takesOrderBy: false }
}
