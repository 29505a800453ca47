import {
  GraphQLError,
  getNamedType,
  getNullableType,
  isLeafType,
  isListType,
  isNonNullType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLSchema,
} from 'graphql'
import { isTemporal, isWholeNumber } from '../lib/api/catalog.js'
import { messageOf } from '../lib/api/errors.js'
import type { Row } from '../lib/api/values.js'
import type { CollectionField, ColumnField } from '../lib/model/model.js'
import type { Plan, Selection } from '../lib/plan/plan.js'
import { bySelection, rowsOf } from '../lib/plan/result.js'
import type { Scope } from '../lib/runtime/scope.js'

// An error in a non-null field makes the record above it null. After the commit, the client would get an error
// and no data for a write that did happen. So the result is checked before the commit.

/** Throws if the executor would give an error in place of the whole record. */
export function assertPresentable(
  plan: Plan<CollectionField>,
  record: unknown,
  schema: GraphQLSchema,
): void {
  const trouble = troubleWith(plan, record, schema, isNonNullType(plan.collection.definition.type))
  if (trouble)
    throw new GraphQLError(`Nothing was written, since the result cannot be given: ${trouble}`, {
      extensions: { code: 'RESOLVER_ERROR' },
    })
}

function troubleWith(
  plan: Plan,
  value: unknown,
  schema: GraphQLSchema,
  isRequired: boolean,
): string | undefined {
  const { collection } = plan
  if (value === null)
    return isRequired ? `the ${collection.entity.type.name} is missing or hidden` : undefined
  const parts = collection.aggregate ? [] : bySelection(plan, rowsOf(collection.shape, value))
  return parts.map(([selection, rows]) => troubleWithRows(selection, rows, schema)).find(Boolean)
}

function troubleWithRows(
  selection: Selection,
  rows: readonly Row[],
  schema: GraphQLSchema,
): string | undefined {
  const { name: typeName } = selection.entity.type
  const fields = (schema.getType(typeName) as GraphQLObjectType).getFields()
  const { leaves, blanks } = selection
  const names = [...leaves.map(({ name }) => name), ...blanks.map(([name]) => name)]
  for (const row of rows) {
    for (const name of names) {
      if (name === '__typename') continue
      const { type, resolve } = fields[name]!
      const trouble = !resolve && leafTrouble(type, row[name])
      if (trouble) return `${typeName}.${name} ${trouble}`
    }
    for (const relation of selection.relations) {
      const { type } = relation.collection.definition
      const nullable = getNullableType(type)
      const passesUp =
        isNonNullType(type) && (!isListType(nullable) || isNonNullType(nullable.ofType))
      const trouble = passesUp && troubleWith(relation, row[relation.slot], schema, true)
      if (trouble) return trouble
    }
  }
  return undefined
}

function leafTrouble(type: GraphQLOutputType, value: unknown): string | undefined {
  if (!isNonNullType(type)) return undefined
  if (value === null || value === undefined) return 'is null'
  const inner = type.ofType
  if (isListType(inner) && Array.isArray(value))
    return value.map((item) => leafTrouble(inner.ofType, item)).find(Boolean)
  try {
    if (value instanceof Error) throw value
    if (isLeafType(inner)) inner.serialize(value)
    return undefined
  } catch (error) {
    return `is unfit (${messageOf(error)})`
  }
}

/** Whether a row needs nothing but its selected columns and relations, such as a key for the host's resolvers. */
export function hasOnlyColumnsAndRelations(selection: Selection): boolean {
  const { entity, blanks, isExposed, hasGlobalId } = selection
  return !isExposed && !hasGlobalId && blanks.length + entity.lost.size === 0
}

/**
 * The selected fields, if all are plain columns that cannot cause an error. An insert then needs no check of
 * its result, and so no transaction.
 */
export function infallibleFields(
  { selection }: Plan,
  input: Readonly<Row>,
  { runtime: { limits }, schema }: Scope,
): readonly ColumnField[] | undefined {
  const { entity, fields, relations, leaves } = selection
  const live = (schema.getType(entity.type.name) as GraphQLObjectType).getFields()
  const isPlain =
    hasOnlyColumnsAndRelations(selection) &&
    relations.length === 0 &&
    leaves.every(({ copies }) => copies === 1)
  // The record is about as large as its input, so under these limits it cannot be too large a response.
  const fitsLimit = limits.maxResponseBytes >= 4 * limits.maxBodyBytes

  function isInfallible({ name, column, as }: ColumnField): boolean {
    const { type } = live[name]!
    if (!isNonNullType(type)) return true
    if (column.isNullable || column.isArray || as === 'unixTime' || isListType(type.ofType))
      return false
    switch (getNamedType(type).name) {
      case 'Int':
        return (
          column.kind === 'integer' && (column.bits ?? Infinity) + Number(!!column.isUnsigned) <= 32
        )
      case 'ID':
      case 'String':
        return isWholeNumber(column) || ['text', 'uuid', 'decimal'].includes(column.kind)
      case 'BigInt':
        return isWholeNumber(column)
      case 'Boolean':
        return column.kind === 'boolean' || as === 'flag'
      case 'DateTime':
        return isTemporal(column) && !column.specialValues?.test(String(input[name]))
      default:
        return false
    }
  }
  return isPlain && fitsLimit && fields.every(isInfallible) ? fields : undefined
}
