import { getNamedType, isInputObjectType, type GraphQLSchema } from 'graphql'
import { SAVE_ACTIONS } from '../api/config.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import { suggest } from '../util/suggest.js'
import { conflictTrouble, keyFieldsOf } from './key-fields.js'
import type { Entity, FieldDefinition, Mutation, TableEntity } from './model.js'
import { shapeOf } from './shape.js'
import { noSingleKey } from './tables.js'

export function buildMutations(
  schema: GraphQLSchema,
  entities: ReadonlyMap<string, Entity>,
  config: LoadedConfig,
  problems: Problems,
): Map<string, Mutation> {
  const mutations = new Map<string, Mutation>()
  const fields = schema.getMutationType()?.getFields() ?? {}
  for (const [name, settings] of Object.entries(config.settings.mutationMapping ?? {})) {
    const { type, action, conflict, ...unknown } = settings
    // Validation has reported these. With a misspelt `conflict`, an upsert would add a row each time.
    const isMisspelt = action === 'upsert' && Object.keys(unknown).length > 0
    if (!type || isMisspelt || ![...SAVE_ACTIONS, 'delete', 'move'].includes(action)) continue
    const [definition, entity] = [fields[name], entities.get(type) as TableEntity | undefined]
    let trouble: string | undefined
    if (!definition)
      trouble = `The schema has no mutation "${name}"${suggest(name, Object.keys(fields))}`
    else if (!entity?.table)
      trouble = `The type "${type}" is not mapped to a table${suggest(type, entities.keys())}`
    else if (conflict && action !== 'upsert') trouble = '"conflict" is for the action upsert'
    else
      trouble =
        findTrouble(action, definition, entity) ?? (conflict && conflictTrouble(entity, conflict))

    if (trouble || !definition || !entity) {
      problems.warn(trouble!, config.at('mutationMapping', name))
      continue
    }
    const filters = new Map(
      keyFieldsOf(entity).map((view) => [
        view.name,
        { kind: 'column', view, hasOperators: false } as const,
      ]),
    )
    const result = {
      definition,
      shape: 'record',
      entity,
      relation: undefined,
      filters,
      takesOrderBy: false,
      isStored: true,
    } as const
    mutations.set(name, {
      action,
      conflict,
      entity,
      result: getNamedType(definition.type) === entity.type ? result : undefined,
    })
  }
  return mutations
}

function findTrouble(
  action: string,
  { args, type }: FieldDefinition,
  entity: TableEntity,
): string | undefined {
  const { shape, rowType } = shapeOf(type)
  const { key, primaryKey } = entity.table
  const onlyInserts =
    rowType.name === 'Boolean' &&
    (action === 'create' || (action === 'save' && primaryKey.length > 0))
  if (key.length === 0 && !onlyInserts) return noSingleKey(entity.table)
  const results = action === 'delete' ? ['Boolean'] : [entity.type.name, 'Boolean']
  if (shape !== 'record' || !results.includes(rowType.name))
    return `The field must return ${results.join(' or ')}`

  const takesId = entity.node && args.some(({ name }) => name === 'id')
  const keyNames = takesId ? [] : keyFieldsOf(entity).map(({ name }) => name)
  const takesInput = action !== 'delete' && action !== 'move'
  const needed = takesInput ? ['input'] : action === 'move' ? [...keyNames, 'target'] : keyNames
  const missing = needed.find((name) => !args.some((argument) => argument.name === name))
  if (missing) return `The field needs the argument "${missing}"`
  if (!takesInput) return undefined
  const input = getNamedType(args.find(({ name }) => name === 'input')!.type)
  if (!isInputObjectType(input))
    return 'The argument "input" must have an input type, which lists what may be written'
  return undefined
}
