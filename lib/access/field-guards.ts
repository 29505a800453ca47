import type { Column } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import { forbidden } from '../api/write-error.js'
import type { Entity, Model, TableEntity } from '../model/model.js'
import { concreteEntities } from '../model/type-columns.js'
import { conjunctsOf, type Condition } from '../plan/condition.js'
import type { Guards } from '../plan/guards.js'
import type { Order } from '../plan/order.js'
import { remember } from '../util/collections.js'
import type { ColumnView } from '../values/column-view.js'
import { encodeStored } from '../values/encode.js'

type Verdict = 'allowed' | 'refused' | 'dependsOnRow'

/** Asks another plugin whether a request may read a field, on every row that has the `known` values. */
export type FieldGuard = (context: unknown, known: Readonly<Row>) => Promise<Verdict>

/** The values that all rows in question have. */
type Fixed = ReadonlyMap<Column, unknown>

const ANY_ROW: Fixed = new Map()

interface GuardedOperation extends Required<Pick<Guards, 'isAltered' | 'hasGlobalIds'>> {
  readonly graphql: unknown
}

/** Keeps an operation from learning through its arguments or cursors what a field's guard would not show it. */
export class FieldGuards {
  /** By `Type.field`. */
  readonly #guards: ReadonlyMap<string, FieldGuard>
  readonly #model: Model
  readonly #operation: GuardedOperation
  readonly #verdicts = new Map<FieldGuard, Promise<Verdict>>()
  /** The columns that cursors may show, as far as `askAboutOrder` has found out. */
  readonly #shown = new Map<TableEntity, Set<Column>>()

  constructor(guards: ReadonlyMap<string, FieldGuard>, model: Model, operation: GuardedOperation) {
    this.#guards = guards
    this.#model = model
    this.#operation = operation
  }

  /** `values` are those that the condition refers to. */
  async assertMayFilter(
    entity: TableEntity,
    condition: Condition,
    values: readonly unknown[],
  ): Promise<void> {
    const fixed = fixedBy(condition, values)
    for (const test of testsIn(condition)) {
      if (test.kind === 'related') {
        for (const member of concreteEntities(entity)) {
          const [name] =
            [...member.relations].find(([, relation]) => relation === test.relation) ??
            [...entity.relations].find(([, relation]) => relation === test.relation)!
          if (!(await this.#allows(member, name, fixed))) throw refusal('filter', entity, name)
        }
        await this.assertMayFilter(test.relation.target, test.condition, values)
      } else if (test.kind === 'search') {
        for (const column of test.table.searched!)
          await this.assertMayUse(entity, { column, as: 'stored' }, 'search', fixed)
      } else {
        await this.assertMayUse(entity, test.view, 'filter', fixed)
      }
    }
  }

  async assertMayUse(
    entity: TableEntity,
    view: ColumnView,
    use: 'filter' | 'search' | 'upsert',
    fixed = ANY_ROW,
  ): Promise<void> {
    const name = await this.#refusedField(entity, view, fixed)
    if (name !== undefined) throw refusal(use, entity, name)
  }

  /** Call it before `hidesPosition`, which cannot wait for a guard. */
  async askAboutOrder(entity: TableEntity, { terms }: Order): Promise<void> {
    const shown = remember(this.#shown, entity, () => new Set<Column>())
    for (const term of terms)
      if ((await this.#refusedField(entity, term, ANY_ROW)) === undefined) shown.add(term.column)
  }

  /** Whether cursors in this order would hold a value that a guard refuses, and so must be sealed. */
  hidesPosition(entity: TableEntity, { terms }: Order): boolean {
    return terms.some(({ column }) => !this.#shown.get(entity)?.has(column))
  }

  /** Whether the global id of the row with this key may be read. */
  allowsId(entity: TableEntity, key: readonly unknown[]): Promise<boolean> {
    const parts = entity.table.key.map(
      (column, place) => [column, encodeStored(column, key[place])] as const,
    )
    return this.#allows(entity, 'id', new Map(parts))
  }

  /** Whether the field may be read on every row that has the fixed values. */
  async #allows(entity: Entity, fieldName: string, fixed: Fixed): Promise<boolean> {
    const guard = this.#guards.get(`${entity.type.name}.${fieldName}`)
    if (!guard) return true
    const { graphql } = this.#operation
    const verdict = await remember(this.#verdicts, guard, () => guard(graphql, {}))
    if (verdict !== 'dependsOnRow' || fixed.size === 0) return verdict === 'allowed'
    return (await guard(graphql, fieldsOf(entity, fixed))) === 'allowed'
  }

  /** The name of a field that has the column's value, and that a guard refuses. */
  async #refusedField(
    entity: TableEntity,
    view: ColumnView,
    fixed: Fixed,
  ): Promise<string | undefined> {
    const showing = (entities: readonly TableEntity[]): TableEntity[] =>
      entities.filter((type) => this.#fieldsShowing(type, view.column).length > 0)
    const own = showing(concreteEntities(entity))
    // A filter or a search may use a column that only another type on the table has a field for.
    for (const type of own.length > 0 ? own : showing(this.#model.tableEntities)) {
      if (this.#showsOpenly(type, view)) continue
      for (const name of this.#fieldsShowing(type, view.column))
        if (!(await this.#allows(type, name, fixed))) return name
    }
    return undefined
  }

  /** A foreign key without a field of its own tells which row its relation leads to. */
  #fieldsShowing(entity: TableEntity, column: Column): string[] {
    const { fields, relations, branchRelations, table } = entity
    const names = [...fields.values()]
      .filter((field) => field.column === column)
      .map(({ name }) => name)
    if (table.key.includes(column))
      return this.#operation.hasGlobalIds(entity) ? [...names, 'id'] : names
    if (names.length > 0) return names
    return [...relations, ...branchRelations]
      .filter(([, ways]) => [ways].flat().some((way) => way.reference.columns.includes(column)))
      .map(([name]) => name)
  }

  /** Whether a field without a guard gives the same value, as a column's second name does. */
  #showsOpenly(entity: TableEntity, { column, as }: ColumnView): boolean {
    const isInOpenId =
      entity.table.key.includes(column) &&
      this.#operation.hasGlobalIds(entity) &&
      !this.#guards.has(`${entity.type.name}.id`)
    return (
      isInOpenId ||
      [...entity.fields.values()].some(
        (field) =>
          field.column === column &&
          field.as === as &&
          !this.#operation.isAltered(entity, field.name),
      )
    )
  }
}

function refusal(use: string, { type }: Entity, fieldName: string): Error {
  return forbidden(`You may not ${use} ${type.name} by ${fieldName}`)
}

type Test = Exclude<Condition, { kind: 'and' | 'or' | 'not' }>

function testsIn(condition: Condition): Test[] {
  if ('conditions' in condition) return condition.conditions.flatMap(testsIn)
  return condition.kind === 'not' ? testsIn(condition.condition) : [condition]
}

function fixedBy(condition: Condition, values: readonly unknown[]): Fixed {
  const equalities = conjunctsOf(condition).flatMap((test) =>
    test.kind === 'compare' && test.operator === '=' && test.view.as === 'stored'
      ? [[test.view.column, values[test.value]] as const]
      : [],
  )
  return new Map(equalities)
}

/** Kinds whose values equal only themselves, so that a row has just the value that a filter names. */
const EXACT_KINDS: readonly Column['kind'][] = ['integer', 'bigint', 'text', 'uuid']

/** The fixed values as a row of the type has them. */
function fieldsOf({ fields }: Entity, fixed: Fixed): Row {
  const known: Row = {}
  for (const { name, column, as, decode } of fields.values()) {
    const value = fixed.get(column)
    const isExact = EXACT_KINDS.includes(column.kind) && !column.isArray && !column.ignoresCase
    if (value !== undefined && isExact && as === 'stored') known[name] = decode(value)
  }
  return known
}
