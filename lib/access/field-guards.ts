import {
  getNamedType,
  isAbstractType,
  isObjectType,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql'
import { isWholeNumber, type Column } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import { forbidden } from '../api/write-error.js'
import type { Entity, Model, TableEntity } from '../model/model.js'
import { concreteEntities } from '../model/type-columns.js'
import type { Condition } from '../plan/condition.js'
import { readCursor } from '../plan/cursor.js'
import type { Guards } from '../plan/guards.js'
import type { Order } from '../plan/order.js'
import { remember } from '../util/collections.js'
import type { ColumnView } from '../values/column-view.js'
import { encodeStored } from '../values/encode.js'
import { MatchedRows, pinsOf, type Answer, type Pin, type RealRows } from './matched-rows.js'

/** Asks another plugin whether a request may read a field, on every row that has the `known` values. */
export type FieldGuard = (context: unknown, known: Readonly<Row>) => Promise<Answer>

/** The rows that a use of a field is confined to. Without them, a guard must allow any row. */
interface Within {
  readonly rows: MatchedRows
  readonly isTestOfKey?: boolean
}

interface GuardedOperation extends Required<Pick<Guards, 'isAltered' | 'hasGlobalIds'>> {
  readonly graphql: unknown
}

/** Keeps an operation from learning through its arguments or cursors what a field's guard would not show it. */
export class FieldGuards {
  /** By `Type.field`. */
  readonly #guards: ReadonlyMap<string, FieldGuard>
  readonly #model: Model
  readonly #operation: GuardedOperation
  readonly #answers = new Map<FieldGuard, Promise<Answer>>()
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
    real: RealRows,
  ): Promise<void> {
    const rows = new MatchedRows(entity, pinsOf(condition, values), real)
    for (const test of testsIn(condition)) {
      if (test.kind === 'related') {
        for (const member of concreteEntities(entity)) {
          const [name] =
            [...member.relations].find(([, relation]) => relation === test.relation) ??
            [...entity.relations].find(([, relation]) => relation === test.relation)!
          if (!(await this.#allows(member, name, { rows }))) throw refusal('filter', entity, name)
        }
        await this.assertMayFilter(test.relation.target, test.condition, values, real)
      } else if (test.kind === 'search') {
        for (const column of test.table.searched!)
          await this.assertMayUse(entity, { column, as: 'stored' }, 'search', { rows })
      } else {
        const isTestOfKey = entity.table.key.includes(test.view.column)
        await this.assertMayUse(entity, test.view, 'filter', { rows, isTestOfKey })
      }
    }
  }

  async assertMayUse(
    entity: TableEntity,
    view: ColumnView,
    use: 'filter' | 'search' | 'upsert',
    within?: Within,
  ): Promise<void> {
    const name = await this.#refusedField(entity, view, within)
    if (name !== undefined) throw refusal(use, entity, name)
  }

  /** Call it before `hidesPosition`, which cannot wait for a guard. */
  async askAboutOrder(entity: TableEntity, { terms }: Order): Promise<void> {
    const shown = remember(this.#shown, entity, () => new Set<Column>())
    for (const term of terms)
      if ((await this.#refusedField(entity, term)) === undefined) shown.add(term.column)
  }

  /** Whether cursors in this order would hold a value that a guard refuses, and so must be sealed. */
  hidesPosition(entity: TableEntity, { terms }: Order): boolean {
    return terms.some(({ column }) => !this.#shown.get(entity)?.has(column))
  }

  /**
   * Whether a cursor that is not sealed may be used where `hidesPosition`. A client can make up such cursors, and
   * would find a row's hidden values by trying them. So only the key may be hidden, and only a safe one passes.
   */
  async allowsPlainCursor(
    entity: TableEntity,
    order: Order,
    cursor: string,
    real: RealRows,
  ): Promise<boolean> {
    const { key } = entity.table
    const [name, ...position] = readCursor(cursor) ?? []
    const hidden = order.terms.filter(({ column }) => !this.#shown.get(entity)?.has(column))
    if (name !== order.name || hidden.some(({ column }) => !key.includes(column))) return false
    if (await this.#showsOnlyExistence(entity)) return true
    const pins = order.terms.flatMap(({ column }, place): Pin | [] => {
      const value = key.includes(column) ? encodeStored(column, position[place]) : undefined
      return value === undefined ? [] : { column, as: 'stored', values: [value] }
    })
    const rows = new MatchedRows(entity, pins, real)
    for (const term of hidden) if (await this.#refusedField(entity, term, { rows })) return false
    return true
  }

  /** Whether cursors tell no more than lookups do: the keys can be counted through, and a refused row shows nothing. */
  async #showsOnlyExistence(entity: TableEntity): Promise<boolean> {
    if (!entity.table.key.every(isWholeNumber)) return false
    for (const member of concreteEntities(entity)) {
      const ofKey = entity.table.key.flatMap((column) => this.#fieldsShowing(member, column))
      for (const name of Object.keys(member.type.getFields())) {
        const verdict = await this.verdictOn(member, name)
        if (verdict === 'allowed' || (verdict === 'refused' && ofKey.includes(name))) return false
      }
    }
    return true
  }

  /** What the field's guard says of one row, or else of all rows. */
  async verdictOn({ type }: Entity, fieldName: string, row?: Row): Promise<Answer['verdict']> {
    const guard = this.#guards.get(`${type.name}.${fieldName}`)
    if (!guard) return 'allowed'
    return (await (row ? guard(this.#operation.graphql, row) : this.#askOnce(guard))).verdict
  }

  #askOnce(guard: FieldGuard): Promise<Answer> {
    return remember(this.#answers, guard, () => guard(this.#operation.graphql, {}))
  }

  /** For an object type over a JSON column: the guards of its fields, at any depth. */
  guardsInside({ type, fields }: Entity, fieldName: string): FieldGuard[] {
    const field = type.getFields()[fieldName]
    if (!field || fields.get(fieldName)?.isScalar !== false) return []
    const inside = fieldsReachableIn(getNamedType(field.type), this.#model.schema)
    return inside.flatMap((name) => this.#guards.get(name) ?? [])
  }

  /** Whether the whole of the field may be read on every row in question. */
  async #allows(entity: TableEntity, fieldName: string, within?: Within): Promise<boolean> {
    for (const guard of this.guardsInside(entity, fieldName))
      if ((await this.#askOnce(guard)).verdict !== 'allowed') return false
    const verdict = await this.verdictOn(entity, fieldName)
    if (verdict !== 'dependsOnRow' || !within) return verdict === 'allowed'
    const guard = this.#guards.get(`${entity.type.name}.${fieldName}`)!
    return within.rows.areAllowed(entity, (known) => guard(this.#operation.graphql, known), within)
  }

  /** The name of a field that has the column's value, and that a guard refuses. */
  async #refusedField(
    entity: TableEntity,
    view: ColumnView,
    within?: Within,
  ): Promise<string | undefined> {
    const showing = (entities: readonly TableEntity[]): TableEntity[] =>
      entities.filter((type) => this.#fieldsShowing(type, view.column).length > 0)
    const own = showing(concreteEntities(entity))
    // A filter or a search may use a column that only another type on the table has a field for.
    for (const type of own.length > 0 ? own : showing(this.#model.tableEntities)) {
      if (this.#showsOpenly(type, view)) continue
      for (const name of this.#fieldsShowing(type, view.column))
        if (!(await this.#allows(type, name, within))) return name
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

/** As `Type.field`. */
function fieldsReachableIn(start: GraphQLNamedType, schema: GraphQLSchema): string[] {
  const names: string[] = []
  // A Set's loop also visits what is added during it, and each type once.
  const types = new Set([start])
  for (const type of types) {
    if (isAbstractType(type)) for (const member of schema.getPossibleTypes(type)) types.add(member)
    for (const field of isObjectType(type) ? Object.values(type.getFields()) : []) {
      names.push(`${type.name}.${field.name}`)
      types.add(getNamedType(field.type))
    }
  }
  return names
}
