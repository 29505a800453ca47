import {
  Kind,
  getNamedType,
  isInputObjectType,
  type GraphQLInputType,
  type GraphQLResolveInfo,
} from 'graphql'
import { POSITIONS, type TreePosition } from '../lib/behaviors/tree/tree-api.js'
import { clientError, inputError } from '../lib/errors.js'
import { fetchRoot } from '../lib/fetch/fetch.js'
import type { Row } from '../lib/fetch/row-reader.js'
import type { Mutation, TableEntity } from '../lib/model/model.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Scope } from '../lib/runtime/scope.js'
import { matchName } from '../lib/values/column-view.js'
import type { Guard } from '../lib/write/record-saver.js'
import { createRepository } from '../lib/write/repository.js'
import { invalid } from '../lib/write/write-error.js'

/** Runs a field of `mutationMapping`. */
export async function mutate(
  { action, entity, result }: Mutation,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const { runtime, request, deadline } = scope
  const guard: Guard = async (type, asked, input) => {
    // Here, between rows, a write that has run out of time can still be undone whole.
    deadline.assertNotPassed()
    const answer: unknown = await deadline.race(
      Promise.resolve(runtime.authorize?.({ request, type, action: asked, input })),
    )
    if (answer !== true) throw clientError('FORBIDDEN', `You may not ${asked} ${type}`)
  }
  const repository = createRepository(runtime, entity.type.name, scope.context, guard)
  if (action === 'delete') return repository.delete(args)

  let record: Readonly<Row> = args
  if (action === 'save') {
    refuseUnsetKey(repository.keyFields, info)
    const field = info.parentType.getFields()[info.fieldName]!
    const { type } = field.args.find(({ name }) => name === 'input')!
    refuseUntypedRecords(entity, type, args.input)
    record = await repository.save(args.input as Row, { contain: [] })
  } else {
    await guard(entity.type.name, 'move', args)
    const position = matchName(
      typeof args.position === 'string' ? args.position : 'lastChild',
      POSITIONS,
    )
    if (!position) throw inputError(`The position must be one of ${POSITIONS.join(', ')}`)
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
function refuseUnsetKey(
  keyFields: readonly string[],
  { fieldNodes, variableValues }: GraphQLResolveInfo,
): void {
  const input = fieldNodes[0]!.arguments?.find(({ name }) => name.value === 'input')?.value
  for (const { name, value } of input?.kind === Kind.OBJECT ? input.fields : []) {
    if (
      keyFields.includes(name.value) &&
      value.kind === Kind.VARIABLE &&
      variableValues[value.name.value] === undefined
    ) {
      throw invalid(`The variable $${value.name.value} is not set. To insert, leave the key out`, [
        name.value,
      ])
    }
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
