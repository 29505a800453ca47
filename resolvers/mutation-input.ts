import {
  Kind,
  getNamedType,
  isInputObjectType,
  print,
  type GraphQLInputType,
  type ValueNode,
} from 'graphql'
import { inputError } from '../lib/api/errors.js'
import type { Row } from '../lib/api/values.js'
import { invalid, type Path } from '../lib/api/write-error.js'
import { keyFieldsOf } from '../lib/model/key-fields.js'
import type { TableEntity } from '../lib/model/model.js'
import { nodesAmong } from '../lib/model/nodes.js'

/** GraphQL drops `uid: $uid` if the variable is unset, which would turn an update into an insert. */
export function refuseUnsetKeys(
  entity: TableEntity,
  node: ValueNode | undefined,
  variables: Readonly<Row>,
  path: Path,
): void {
  const isUnset = (value: ValueNode): boolean =>
    value.kind === Kind.VARIABLE && variables[value.name.value] === undefined
  if (node?.kind === Kind.LIST)
    node.values.forEach((item, index) => refuseUnsetKeys(entity, item, variables, [...path, index]))
  if (node?.kind !== Kind.OBJECT) return
  for (const { name: nameNode, value } of node.fields) {
    const name = nameNode.value
    const at = [...path, name]
    const isKey =
      name === '_ids' ||
      (name === 'id' && nodesAmong(entity).length > 0) ||
      keyFieldsOf(entity).some((field) => field.name === name)
    if (isKey && isUnset(value))
      throw invalid(`The variable ${print(value)} is not set. To insert, leave the key out`, at)
    const relation = entity.relations.get(name)
    if (relation) refuseUnsetKeys(relation.target, value, variables, at)
  }
}

/** Input types limit what a client may write. Nested records in a scalar such as JSON would bypass that. */
export function refuseUntypedRecords(
  entity: TableEntity,
  inputType: GraphQLInputType,
  value: unknown,
): void {
  const type = getNamedType(inputType)
  for (const item of [value].flat()) {
    // An object under ID is a composite key that `withLocalIds` has decoded from a global id.
    if (typeof item !== 'object' || item === null || type.name === 'ID') continue
    if (!isInputObjectType(type))
      throw inputError(`A record of ${entity.type.name} needs an input type`)
    for (const [name, nested] of Object.entries(item)) {
      const relation = entity.relations.get(name)
      if (relation) refuseUntypedRecords(relation.target, type.getFields()[name]!.type, nested)
    }
  }
}
