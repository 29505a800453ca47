import { isAbstractType, isObjectType, type GraphQLSchema } from 'graphql'
import { placeOf, type Problems } from '../../lib/config/problems.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { own } from '../../lib/util/collections.js'
import { suggest } from '../../lib/util/suggest.js'

/** The start-up checks that must wait until the host has registered its resolvers and other functions. */
export function checkRegistries(runtime: Runtime, schema: GraphQLSchema, problems: Problems): void {
  checkResolvers(runtime, schema, problems)
  checkTransformers(runtime, problems)
  checkComparator(runtime, problems)
}

function checkResolvers(runtime: Runtime, schema: GraphQLSchema, problems: Problems): void {
  const { model, registries } = runtime
  const queryType = model.schema.getQueryType()
  const rootTypes = [queryType, model.schema.getMutationType()].filter(isObjectType)
  const isResolvedByHost = (typeName: string, fieldName: string): boolean => {
    const type = schema.getType(typeName)
    const field = isObjectType(type) ? type.getFields()[fieldName] : undefined
    if (isAbstractType(type))
      return schema.getPossibleTypes(type).every(({ name }) => isResolvedByHost(name, fieldName))
    const isRoot = rootTypes.some(({ name }) => name === typeName)
    return (
      !field || runtime.hasHostResolver(field) || (isRoot && registries.resolvers.has(fieldName))
    )
  }

  for (const { typeName, fieldName, message, place, lacksColumn } of model.gaps) {
    // A transformer that is given the row can make a value that no column has.
    const isComputed = lacksColumn && runtime.transformsWithRow(typeName, fieldName)
    if (!isComputed && !isResolvedByHost(typeName, fieldName)) problems.warn(message, place)
  }
  const rootNames: string[] = []
  for (const type of rootTypes) {
    for (const { name, astNode } of Object.values(type.getFields())) {
      rootNames.push(name)
      const isMapped =
        type === queryType
          ? model.roots.has(name) || model.nodeFields.has(name)
          : own(runtime.config.settings.mutationMapping, name)
      if (isMapped || isResolvedByHost(type.name, name)) continue
      const outcome = type === queryType ? 'null' : 'null and an error'
      const message = `${type.name}.${name} gives ${outcome}: it is not mapped to a table and has no resolver`
      problems.warn(message, placeOf(astNode))
    }
  }
  for (const name of registries.resolvers.rootNames) {
    if (rootNames.includes(name)) continue
    problems.warn(`The resolver "${name}" matches no root field${suggest(name, rootNames)}`)
  }
}

function checkTransformers({ config, registries }: Runtime, problems: Problems): void {
  for (const [typeName, fields] of Object.entries(config.settings.fieldTransforms ?? {})) {
    for (const [fieldName, name] of Object.entries(fields)) {
      if (registries.transformers.has(name)) continue
      problems.warn(
        `There is no transformer "${name}", so the raw value is served${suggest(name, registries.transformers.names)}`,
        config.at('fieldTransforms', typeName, fieldName),
      )
    }
  }
}

function checkComparator(runtime: Runtime, problems: Problems): void {
  const { config, model, registries } = runtime
  if (runtime.canSort) return
  const name = config.settings.sorting?.comparator
  if (name !== undefined) {
    const nearest = suggest(name, registries.comparators.names)
    const message = `There is no comparator "${name}", so sortBy does nothing${nearest}`
    return problems.warn(message, config.at('sorting', 'comparator'))
  }

  const roots = [...model.roots].filter(([field]) => !registries.resolvers.has(field))
  const sortBy = [
    ...roots.map(([, collection]) => collection),
    ...[...model.entities.values()].flatMap(({ collections }) => [...collections.values()]),
  ]
    .flatMap((collection) => collection?.definition.args ?? [])
    .find((arg) => arg.name === 'sortBy')
  if (!sortBy) return
  problems.warn(
    'sortBy does nothing without a comparator. Set "sorting: { comparator: locale }" in the configuration, or call app.typograph.comparators.register()',
    placeOf(sortBy.astNode),
  )
}
