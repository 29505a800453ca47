import {
  getNamedType,
  getNullableType,
  isAbstractType,
  isLeafType,
  isListType,
  isObjectType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLSchema,
} from 'graphql'
import type { Row } from '../lib/fetch/row-reader.js'
import type { FieldDefinition, Model } from '../lib/model/model.js'
import { snakeCase } from '../lib/model/names.js'
import { isObject, isPromise, remember } from '../lib/objects.js'
import { isSlot } from '../lib/plan/build-plan.js'
import { suppliedLeaf } from './supplied-leaf.js'

const snakeNames = new WeakMap<FieldDefinition, string>()

/**
 * Copies what a resolver of the host returned so that each field is a property of its own name,
 * which is all that the JIT reads.
 */
export class SuppliedRows {
  readonly #model: Model
  readonly #schema: GraphQLSchema
  /** Rows may refer to each other. */
  readonly #copies = new Map<GraphQLObjectType, Map<object, Row>>()

  constructor(model: Model, schema: GraphQLSchema) {
    this.#model = model
    this.#schema = schema
  }

  adopt(value: unknown, outputType: GraphQLOutputType): unknown {
    const type = getNullableType(outputType)
    if (value === null || value === undefined || value instanceof Error) return value
    if (isPromise(value)) return value.then((settled) => this.adopt(settled, type))
    if (isLeafType(type)) return suppliedLeaf(value, type)
    if (isListType(type)) {
      const isIterable = typeof value === 'object' && Symbol.iterator in value
      return isIterable
        ? Array.from(value as Iterable<unknown>, (item) => this.adopt(item, type.ofType))
        : value
    }
    if (!isObject(value)) return value
    const rowType = isAbstractType(type) ? this.#schema.getType(String(value.__typename)) : type
    return isObjectType(rowType) ? this.#row(value, rowType) : value
  }

  #row(row: Row, type: GraphQLObjectType): Row {
    const copies = remember(this.#copies, type, () => new Map<object, Row>())
    const known = copies.get(row)
    if (known) return known

    const columns = this.#model.entities.get(type.name)?.fields
    const fields = Object.values(type.getFields())
    const otherName = (field: FieldDefinition): string | undefined =>
      [
        columns?.get(field.name)?.column.name,
        remember(snakeNames, field, () => snakeCase(field.name)),
      ].find((name) => name !== undefined && name !== field.name && Object.hasOwn(row, name))

    const prototype = Object.getPrototypeOf(row) as object | null
    const isInstance = prototype !== null && prototype !== Object.prototype
    // A copy would lose an instance's private state, so one is made only where it must be.
    if (isInstance && fields.every((field) => field.name in row || !otherName(field))) return row

    const copy: Row = {}
    copies.set(row, copy)
    // Relations on a planned row were fetched for another selection.
    for (const name of Object.keys(row)) if (!isSlot(name)) copy[name] = row[name]
    for (const field of fields) {
      const isInherited = field.name in Object.prototype && !Object.hasOwn(row, field.name)
      let value = isInherited ? undefined : row[field.name]
      if (value === undefined) value = row[otherName(field) ?? '']
      if (value === undefined && !isInherited) continue
      copy[field.name] = isLeafType(getNamedType(field.type))
        ? suppliedLeaf(value, field.type, columns?.get(field.name))
        : this.adopt(value, field.type)
    }
    return copy
  }
}
