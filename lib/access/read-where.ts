import type { KeyPath } from '../api/config.js'
import { messageOf } from '../api/errors.js'
import { NO_LIMITS } from '../api/limits.js'
import { OPERATORS } from '../model/build-filters.js'
import { fieldsWithKey, keyFieldsOf } from '../model/key-fields.js'
import type { Relation, TableEntity } from '../model/model.js'
import { columnOfField, noSingleKey } from '../model/tables.js'
import {
  isOperators,
  EQUALITIES,
  isTextSearch,
  splitByElement,
  type OperatorTest,
} from '../plan/operators.js'
import { FilterParser } from '../plan/parse-filters.js'
import { toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { viewOf, type ColumnView } from '../values/column-view.js'
import { encode } from '../values/encode.js'
import { claimNameOf, claimReader, unescaped, type ClaimReader } from './claims.js'
import { EVERY_ROW, type Where } from './rules.js'

/** A mistake in the rules, with its path below `access`. */
export class RuleMistake extends Error {
  readonly path: KeyPath

  constructor(message: string, path: KeyPath) {
    super(message)
    this.path = path
  }
}

/** A field, or a column that the type does not show, such as the tenant's. */
export function viewNamed(
  entity: TableEntity,
  name: string,
  sample: unknown,
  path: KeyPath,
): ColumnView {
  const field = fieldsWithKey(entity).get(name)
  if (field)
    return field.column.setMembers && !field.isScalar
      ? { column: field.column, as: 'members' }
      : field
  const column = columnOfField(entity.table, name)
  if (column) return viewOf(column, typeof sample === 'boolean' ? 'Boolean' : undefined)
  const known = [
    ...entity.fields.keys(),
    ...entity.relations.keys(),
    ...entity.table.columns.keys(),
  ]
  throw new RuleMistake(
    `${entity.type.name} has no field, column or working relation "${name}"${suggest(name, known)}`,
    path,
  )
}

export function checkedClaimName(value: unknown, path: KeyPath): string | undefined {
  const name = claimNameOf(value)
  if (name === undefined || /^[^\s.,{}()$]+(\.[^\s.,{}()$]+)*$/.test(name)) return name
  throw new RuleMistake(
    `"$${name}" is no claim. Write $name or $a.b, or $$ for a dollar sign`,
    path,
  )
}

/** Reads the conditions of one role. They have the grammar of a repository's. */
export class WhereReader {
  readonly claims: ClaimReader[] = []

  read(entity: TableEntity, where: unknown, path: KeyPath): Where {
    if (!isOperators(where)) throw new RuleMistake('A condition must be a map', path)
    const parts = Object.entries(where).map(([name, value]) =>
      this.#entry(entity, name, value, [...path, name]),
    )
    return parts.length === 1 ? parts[0]! : { kind: 'and', parts }
  }

  #entry(entity: TableEntity, name: string, value: unknown, path: KeyPath): Where {
    if (value === undefined) throw new RuleMistake('Must be set', path)
    if (name === 'and' || name === 'or' || name === 'not') {
      const parts = Array.isArray(value)
        ? value.map((part, index) => this.read(entity, part, [...path, index]))
        : [this.read(entity, value, path)]
      return name === 'not' ? { kind: name, part: { kind: 'or', parts } } : { kind: name, parts }
    }
    const relation = entity.relations.get(name)
    if (relation) return this.#related(relation, value, path)

    const tests = isOperators(value) ? Object.entries(value) : [['eq', value] as const]
    if (tests.length === 0) throw new RuleMistake('Needs an operator', path)
    const sample = tests.find(([operator]) => operator !== 'isNull')?.[1]
    const view = viewNamed(entity, name, toArray(sample)[0], path)
    const { ofElement, ofColumn } = splitByElement(view, tests)
    const read = (test: OperatorTest): Where => this.#test(view, ...test, path)
    const parts = ofColumn.map(read)
    if (ofElement.length > 0)
      parts.push({ kind: 'and', elementOf: view, parts: ofElement.map(read) })
    return { kind: 'and', parts }
  }

  #related(relation: Relation, value: unknown, path: KeyPath): Where {
    const { target } = relation
    if (value === null) return { kind: 'not', part: { kind: 'related', relation, part: EVERY_ROW } }
    if (isOperators(value))
      return { kind: 'related', relation, part: this.read(target, value, path) }
    const [key, ...others] = keyFieldsOf(target)
    if (!key || others.length > 0) throw new RuleMistake(noSingleKey(target.table), path)
    return { kind: 'related', relation, part: this.#test(key, 'eq', value, path) }
  }

  #test(view: ColumnView, operator: string, operand: unknown, path: KeyPath): Where {
    if (!OPERATORS.includes(operator))
      throw new RuleMistake(
        `There is no operator "${operator}"${suggest(operator, OPERATORS)}`,
        path,
      )
    if (operator === 'isNull' && typeof operand !== 'boolean')
      throw new RuleMistake('"isNull" takes true or false', path)
    const isEquality = EQUALITIES.includes(operator)
    if (Array.isArray(operand) && !isEquality)
      throw new RuleMistake(`"${operator}" takes one value`, path)

    if (Array.isArray(operand) && operand.some((item) => claimNameOf(item) !== undefined)) {
      const isNegated = operator === 'ne' || operator === 'notIn'
      const parts = operand.map((item) => this.#test(view, isNegated ? 'ne' : 'eq', item, path))
      return { kind: isNegated ? 'and' : 'or', parts }
    }
    const name = checkedClaimName(operand, path)
    if (name !== undefined)
      return {
        kind: 'claim',
        view,
        operator,
        claim: this.claims.push(claimReader(name, view, operator)) - 1,
      }
    return Array.isArray(operand)
      ? fixedTest(view, operator === 'eq' ? 'in' : operator, operand.map(unescaped), path)
      : fixedTest(view, operator, unescaped(operand), path)
  }
}

function fixedTest(view: ColumnView, operator: string, operand: unknown, path: KeyPath): Where {
  // A misspelt value equals nothing, so that under `ne` it would let every row pass.
  const fits = (item: unknown): boolean =>
    isTextSearch(operator)
      ? typeof item === 'string'
      : !EQUALITIES.includes(operator) || item === null || encode(view, item) !== undefined
  const misfits = (Array.isArray(operand) ? operand : [operand]).filter(
    (item) => item === undefined || !fits(item),
  )
  if (misfits.length > 0)
    throw new RuleMistake(
      `The column "${view.column.name}" cannot be compared with ${JSON.stringify(misfits[0])}`,
      path,
    )

  const parser = new FilterParser(NO_LIMITS)
  const name = String(path.at(-1))
  try {
    const filters = new Map([[name, { kind: 'column', view, hasOperators: true } as const]])
    const condition = parser.parse(filters, { [name]: { [operator]: operand } })
    return { kind: 'fixed', condition, values: parser.values }
  } catch (error) {
    throw new RuleMistake(messageOf(error), path)
  }
}
