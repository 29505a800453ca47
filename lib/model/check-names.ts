import { isAbstractType, isObjectType, type GraphQLSchema } from 'graphql'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import { suggest } from '../util/suggest.js'
import { own } from '../util/collections.js'

/** Reports types and fields that the configuration names and the schema does not have. */
export function checkNames(schema: GraphQLSchema, config: LoadedConfig, problems: Problems): void {
  const { settings, at } = config
  const typeNames = Object.values(schema.getTypeMap())
    .filter(isObjectType)
    .map(({ name }) => name)

  for (const section of ['relations', 'fieldTransforms'] as const) {
    for (const [typeName, entries] of Object.entries<object>(settings[section] ?? {})) {
      const type = schema.getType(typeName)
      const isAbstract =
        section === 'relations' && isAbstractType(type) && own(settings.types, typeName)
      if (!isObjectType(type) && !isAbstract) {
        const message = `The schema has no object type "${typeName}"${suggest(typeName, typeNames)}`
        problems.warn(message, at(section, typeName))
        continue
      }
      const owners = isObjectType(type) ? [type] : schema.getPossibleTypes(type)
      const fieldNames = owners.flatMap((owner) => Object.keys(owner.getFields()))
      for (const name of Object.keys(entries).filter((key) => !fieldNames.includes(key))) {
        const message = `${typeName} has no field "${name}"${suggest(name, fieldNames)}`
        problems.warn(message, at(section, typeName, name))
      }
    }
  }

  const rootNames = Object.keys(schema.getQueryType()?.getFields() ?? {})
  const targetNames = Object.values(settings.relations ?? {})
    .flatMap((relations) => Object.values(relations))
    .flatMap(({ targetType, targets = {} }) => [targetType, ...Object.values(targets)])
  for (const key of Object.keys(settings.tableMapping ?? {})) {
    if (
      [rootNames, typeNames, targetNames, Object.keys(settings.types ?? {})].some((names) =>
        names.includes(key),
      )
    )
      continue
    const message = `The schema has no root field "${key}"${suggest(key, rootNames)}`
    problems.warn(message, at('tableMapping', key))
  }
}
