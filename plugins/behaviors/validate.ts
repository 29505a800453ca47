import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv'
import addFormats from 'ajv-formats'
import {
  columnOfField,
  isNumeric,
  isObject,
  messageOf,
  noSuchColumn,
  type Behavior,
  type Column,
} from '../../lib/toolkit/index.js'

/** Holds each field that a record gives against its JSON Schema. */
export const validate: Behavior = ({ table, settings }) => {
  // A keyword such as `minLength` needs no `type` beside it, and lets null pass.
  const ajv = new Ajv({
    allErrors: true,
    strictTypes: false,
    strictTuples: false,
    allowUnionTypes: true,
    multipleOfPrecision: 6,
  })
  addFormats.default(ajv)

  const checks = new Map<Column, ValidateFunction>()
  for (const [field, schema] of Object.entries(settings)) {
    const column = columnOfField(table, field)
    if (!column) throw new Error(noSuchColumn(table, field))
    if (!isObject(schema) || schema.$async)
      throw new Error(`The rule for "${field}" must be a JSON Schema, such as { minLength: 1 }`)
    try {
      checks.set(column, ajv.compile(schema))
    } catch (error) {
      throw new Error(`The rule for "${field}" is no valid JSON Schema: ${messageOf(error)}`, {
        cause: error,
      })
    }
  }

  return {
    beforeMarshal({ data, reject }) {
      for (const [field, value] of Object.entries(data)) {
        const column = columnOfField(table, field)
        const check = column && checks.get(column)
        if (!check || value === undefined || check(asJson(column, value))) continue
        for (const message of new Set(check.errors!.map(describe))) reject(message, column.name)
      }
    },
  }
}

/** In the column's type: `maximum` ignores the text "999", which a number column would then convert and store. */
function asJson(column: Column, value: unknown): unknown {
  if (value instanceof Date) return value.toJSON()
  if (column.isArray) return value
  if (column.kind === 'text' && typeof value === 'number') return String(value)
  const isDigits =
    typeof value === 'bigint' ||
    (typeof value === 'string' && value.trim() !== '' && !Number.isNaN(Number(value)))
  return isNumeric(column) && isDigits ? Number(value) : value
}

function describe({ instancePath, message = 'is not valid' }: ErrorObject): string {
  const text = message.replace('NOT', 'not')
  return instancePath ? `At ${instancePath}: ${text}` : text[0]!.toUpperCase() + text.slice(1)
}
