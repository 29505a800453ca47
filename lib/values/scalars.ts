import { inspect } from 'node:util'
import {
  GraphQLError,
  Kind,
  isScalarType,
  valueFromASTUntyped,
  type GraphQLScalarType,
  type GraphQLSchema,
  type ValueNode,
} from 'graphql'
import { formatDriverDate, formatUnixTime, parseMoment } from './temporal.js'

type Implementation = Pick<GraphQLScalarType, 'serialize' | 'parseValue' | 'parseLiteral'>

function reject(name: string, value: unknown, expected: string, nodes?: ValueNode): never {
  const shown = inspect(value, { maxStringLength: 50, depth: 0 })
  throw new GraphQLError(`${name} cannot represent ${shown}: expected ${expected}`, { nodes })
}

function temporal(name: string, kind: 'date' | 'instant', example: string): Implementation {
  const parse = (value: unknown, node?: ValueNode): string =>
    typeof value === 'string' && parseMoment(value) && (kind !== 'date' || value.length === 10)
      ? value
      : reject(name, value, `ISO 8601 such as "${example}"`, node)
  return {
    serialize(value) {
      if (typeof value === 'string') return value
      const text =
        (value instanceof Date && formatDriverDate(value, kind)) ||
        (typeof value === 'number' && formatUnixTime(value, kind))
      return text || reject(name, value, 'text, a Date or Unix seconds')
    },
    parseValue: (value) => parse(value),
    parseLiteral: (node) => parse(valueFromASTUntyped(node), node),
  }
}

function toDigits(value: unknown, node?: ValueNode): string {
  const isExact = typeof value === 'bigint' || Number.isSafeInteger(value)
  if (isExact || (typeof value === 'string' && /^-?\d+$/.test(value))) return String(value)
  return reject('BigInt', value, 'a whole number, as a string if it has over 15 digits', node)
}

const SCALARS: Record<string, Implementation> = {
  DateTime: temporal('DateTime', 'instant', '2024-03-10T08:30:00Z'),
  Date: temporal('Date', 'date', '2024-03-10'),
  BigInt: {
    serialize: (value) => toDigits(value),
    parseValue: (value) => toDigits(value),
    parseLiteral: (node) =>
      toDigits(node.kind === Kind.INT ? node.value : valueFromASTUntyped(node), node),
  },
}

export function isOwnScalar(name: string): boolean {
  return Object.hasOwn(SCALARS, name)
}

/** Gives the shipped scalars their behaviour, also where the user's SDL declares them. */
export function implementScalars(schema: GraphQLSchema): void {
  for (const [name, implementation] of Object.entries(SCALARS)) {
    const type = schema.getType(name)
    if (isScalarType(type)) Object.assign(type, implementation)
  }
}
