import {
  getNamedType,
  getNullableType,
  isAbstractType,
  isLeafType,
  isListType,
  isObjectType,
  type FieldNode,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
} from 'graphql'
import type { Row } from '../lib/api/values.js'
import { Outline, type GetterOf } from '../lib/limits/outline.js'
import type { ColumnField, FieldDefinition } from '../lib/model/model.js'
import { snakeCase } from '../lib/model/names.js'
import { memberFor } from '../lib/model/type-columns.js'
import { isSlot } from '../lib/plan/slots.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import type { Scope } from '../lib/runtime/scope.js'
import { remember } from '../lib/util/collections.js'
import { isObject, isPromise } from '../lib/util/type-guards.js'
import { decodeSupplied } from '../lib/values/supplied.js'

const snakeNames = new WeakMap<FieldDefinition, string>()
const outlines = new WeakMap<Scope, Map<readonly FieldNode[], Outline>>()

/**
 * Copies what a host's resolver returned, so that each field's value is a property under the field's name,
 * and no promise. That is the only form that graphql-jit reads.
 */
export class SuppliedRows {
  readonly #scope: Scope
  readonly #info: GraphQLResolveInfo
  readonly #report: (error: unknown) => Error
  /** Each row is copied once for each type, or rows that refer to each other would be copied without end. */
  readonly #copies = new Map<GraphQLObjectType, Map<object, Row>>()
  readonly #pending: PromiseLike<void>[] = []

  /** `report` is given each failure inside the value, and returns that field's error. */
  constructor(scope: Scope, info: GraphQLResolveInfo, report: (error: unknown) => Error) {
    this.#scope = scope
    this.#info = info
    this.#report = report
  }

  /** Returns the copy, as a promise only if the value contains one. */
  adopt(value: unknown): unknown {
    const holder: Row = {}
    this.#put(holder, 'value', value, this.#info.returnType)
    return this.#pending.length === 0
      ? this.#count(holder.value)
      : this.#scope.deadline.race(this.#settle()).then(() => this.#count(holder.value))
  }

  /** Counts what the query selects of a value, before an executor multiplies it by aliases. */
  #count(value: unknown): unknown {
    const [scope, info] = [this.#scope, this.#info]
    if (value instanceof Error) return scope.budget.addFailure(value, info)
    const type = getNamedType(info.returnType)
    if (typeof value !== 'object' || value === null || isLeafType(type)) return value
    const byField = remember(outlines, scope, () => new Map<readonly FieldNode[], Outline>())
    const outline = remember(byField, info.fieldNodes, () => {
      return new Outline(
        info,
        type as GraphQLCompositeType,
        [info.fieldNodes],
        suppliedValues(scope.runtime),
      )
    })
    scope.budget.addOutlined(outline, value)
    return value
  }

  async #settle(): Promise<void> {
    // A promise's result may contain further promises. They are appended, so this loop reaches them too.
    for (const promise of this.#pending) await promise
  }

  #put(
    target: object,
    key: string | number,
    value: unknown,
    type: GraphQLOutputType,
    column?: ColumnField,
  ): void {
    const properties = target as Row
    if (!isPromise(value)) {
      properties[key] = this.#convert(value, getNullableType(type), column)
      return
    }
    properties[key] = null
    const settled = Promise.resolve(value).then((result) =>
      this.#put(target, key, result, type, column),
    )
    this.#pending.push(
      settled.catch((error: unknown) => void (properties[key] = this.#report(error))),
    )
  }

  #convert(value: unknown, type: GraphQLOutputType, column?: ColumnField): unknown {
    if (value === null || value === undefined) return value
    if (value instanceof Error) return this.#report(value)
    if (isLeafType(getNamedType(type)))
      return decodeSupplied(this.#scope.runtime.database.dialect, value, type, column)
    // Some drivers leave JSON as text.
    if (column && typeof value === 'string') return this.#convert(column.decode(value), type)
    // In place of a related row, a resolver may give its key: text, a number or bytes.
    if (typeof value !== 'object' || value instanceof Uint8Array) return value

    if (isListType(type)) {
      if (!(Symbol.iterator in value)) return this.#report(misfit(type, 'a single object'))
      const items = Array.from(value as Iterable<unknown>)
      items.forEach((item, index) => this.#put(items, index, item, type.ofType))
      return items
    }
    if (!isObject(value)) return this.#report(misfit(type, 'a list'))
    if (!isAbstractType(type)) return isObjectType(type) ? this.#row(value, type) : value
    const { abstractEntities } = this.#scope.runtime.model
    const needsName = !type.resolveType && !value.__typename
    const abstract = needsName && abstractEntities.find((entity) => entity.type.name === type.name)
    const member = abstract && memberFor(abstract, value)
    const named = member ? { ...value, __typename: member.type.name } : value
    const rowType = this.#info.schema.getType(String(named.__typename))
    return isObjectType(rowType) ? this.#row(named, rowType) : value
  }

  #row(row: Row, type: GraphQLObjectType): Row {
    this.#scope.budget.addRows(1)
    const copies = remember(this.#copies, type, () => new Map<object, Row>())
    const known = copies.get(row)
    if (known) return known

    const { fields: columns, lost } = this.#scope.runtime.model.entities.get(type.name) ?? {}
    const fields = Object.values(type.getFields())
    const otherName = (field: FieldDefinition): string | undefined =>
      [
        columns?.get(field.name)?.column.name,
        remember(snakeNames, field, () => snakeCase(field.name)),
      ].find((name) => name !== undefined && name !== field.name && Object.hasOwn(row, name))

    const prototype = Object.getPrototypeOf(row) as object | null
    const isInstance = prototype !== null && prototype !== Object.prototype
    // A copy would lose an instance's private state, so one is made only where it must be.
    const needsCopy = (field: FieldDefinition): boolean =>
      field.name in row
        ? Object.hasOwn(row, field.name) && isPromise(row[field.name])
        : !!otherName(field)
    if (isInstance && !fields.some(needsCopy)) return row

    const copy: Row = {}
    copies.set(row, copy)
    // A resolver may return a row that a plan fetched. Drop its relations, which may lack fields selected here.
    for (const name of Object.keys(row)) if (!isSlot(name)) copy[name] = row[name]
    for (const field of fields) {
      // A row that lacks a field whose column is gone must not pass for one that has NULL there.
      const loss = lost?.get(field.name)
      if (loss && !isInstance && !Object.hasOwn(copy, field.name) && !otherName(field)) {
        copy[field.name] = loss
        continue
      }
      const isInherited = field.name in Object.prototype && !Object.hasOwn(row, field.name)
      let value = isInherited ? undefined : row[field.name]
      if (value === undefined) value = row[otherName(field) ?? '']
      if (value === undefined && !isInherited) continue
      // graphql-js calls a function and graphql-jit does not, so the answer would change once it is compiled.
      if (typeof value === 'function' && !field.resolve) value = misfit(field.type, 'a function')
      this.#put(copy, field.name, value, field.type, columns?.get(field.name))
    }
    return copy
  }
}

/** Of the fields with a resolver, only ours pass on what a row has. Getters are not called: they may start work. */
function suppliedValues({ plainResolvers }: Runtime): GetterOf {
  return ({ name, resolve }) =>
    resolve && !plainResolvers.has(resolve)
      ? undefined
      : (row) => (Object.hasOwn(row, name) ? row[name] : undefined)
}

function misfit(type: GraphQLOutputType, found: string): Error {
  return new TypeError(`The resolver gave ${found} where ${String(type)} is expected`)
}
