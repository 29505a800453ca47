import { inspect } from 'node:util'
import {
  Kind,
  getNamedType,
  isInputObjectType,
  print,
  type GraphQLInputType,
  type GraphQLResolveInfo,
  type ValueNode,
} from 'graphql'
import { clientError, inputError } from '../lib/api/errors.js'
import { POSITIONS, type TreePosition } from '../lib/api/tree.js'
import type { Row } from '../lib/api/values.js'
import { invalid, type Path } from '../lib/api/write-error.js'
import { fetchRoot } from '../lib/fetch/fetch.js'
import { keyFieldsOf } from '../lib/model/key-fields.js'
import type { Mutation, TableEntity } from '../lib/model/model.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Scope } from '../lib/state/scope.js'
import { remember } from '../lib/util/collections.js'
import { matchName } from '../lib/values/column-view.js'
import { allRecords } from '../lib/write/nested-records.js'
import type { Guard } from '../lib/write/record-saver.js'
import { createRepository } from '../lib/write/repository.js'

const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null }

/** Runs a field of `mutationMapping`. */
export async function mutate(
  { action, entity, result }: Mutation,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const { runtime, request, deadline } = scope
  const answers = new Map<string, Promise<unknown>>()
  const guard: Guard = async (type, asked, input) => {
    // Here, between rows, a write that has run out of time can still be undone whole.
    deadline.assertNotPassed()
    const question = inspect([type, asked, { ...input }], WHOLE)
    const answer = await remember(answers, question, async () =>
      deadline.race(Promise.resolve(runtime.authorize?.({ request, type, action: asked, input }))),
    )
    if (answer !== true) throw clientError('FORBIDDEN', `You may not ${asked} ${type}`)
  }
  const repository = createRepository(runtime, entity.type.name, scope.context, guard)
  if (action === 'delete') return repository.delete(args)

  let record: Readonly<Row> = args
  if (action === 'save') {
    const written = info.fieldNodes[0]!.arguments?.find(({ name }) => name.value === 'input')
    refuseUnsetKeys(entity, written?.value, info.variableValues, [])
    const field = info.parentType.getFields()[info.fieldName]!
    const { type } = field.args.find(({ name }) => name === 'input')!
    refuseUntypedRecords(entity, type, args.input)
    // Before the write holds a connection, since `authorize` may need one of its own.
    for (const [
      {
        type: { name },
      },
      data,
    ] of args.input ? allRecords(entity, args.input as Row) : [])
      await guard(name, 'save', data)
    record = await repository.save(args.input as Row, { contain: [] })
  } else {
    await guard(entity.type.name, 'move', args)
    const position = matchName(
      typeof args.position === 'string' ? args.position : 'lastChild',
      POSITIONS,
    )
    if (!position) throw inputError(`The position must be one of ${POSITIONS.join(', ')}`)
    if (args.target === undefined)
      throw invalid('Must be set. For the top level, pass null', ['target'])
    if (!repository.tree) throw new Error(`${entity.type.name} has no tree behavior`)
    await repository.tree.move(
      args[repository.keyFields[0]!],
      args.target,
      position as TreePosition,
    )
  }
  const key = Object.fromEntries(repository.keyFields.map((name) => [name, record[name]]))
  return result ? fetchRoot(runtime.plans.get(result, info), key, scope) : true
}

/** GraphQL drops `uid: $uid` if the variable is unset, which would turn an update into an insert. */
function refuseUnsetKeys(
  entity: TableEntity,
  node: ValueNode | undefined,
  variables: Readonly<Row>,
  path: Path,
): void {
  const isUnset = (value: ValueNode): boolean =>
    value.kind === Kind.VARIABLE && variables[value.name.value] === undefined
  if (node?.kind === Kind.LIST)
    node.values.forEach((item, index) => refuseUnsetKeys(entity, item, variables, [...path, index]))
  for (const {
    name: { value: name },
    value,
  } of node?.kind === Kind.OBJECT ? node.fields : []) {
    const isKey = name === '_ids' || keyFieldsOf(entity).some((field) => field.name === name)
    if (isKey && isUnset(value))
      throw invalid(`The variable ${print(value)} is not set. To insert, leave the key out`, [
        ...path,
        name,
      ])
    const relation = entity.relations.get(name)
    if (relation) refuseUnsetKeys(relation.target, value, variables, [...path, name])
  }
}

/** A relation under a scalar such as JSON would carry records past the allow-list of input types. */
function refuseUntypedRecords(
  entity: TableEntity,
  inputType: GraphQLInputType,
  value: unknown,
): void {
  const type = getNamedType(inputType)
  for (const item of [value].flat()) {
    if (typeof item !== 'object' || item === null) continue
    if (!isInputObjectType(type))
      throw inputError(`A record of ${entity.type.name} needs an input type`)
    for (const [name, nested] of Object.entries(item)) {
      const relation = entity.relations.get(name)
      if (relation) refuseUntypedRecords(relation.target, type.getFields()[name]!.type, nested)
    }
  }
}
