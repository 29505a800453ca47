import { getNamedType, isObjectType, isRequiredArgument, parse, print } from 'graphql'
import type { CollectionField, Entity, Model } from './model.js'
import { scalarFieldNames } from './order-terms.js'

/** A query that works on this schema and shows a relation, with a small result if possible. */
export function sampleQuery({ roots }: Model): string {
  const usable = [...roots.values()].filter((root) => root !== null).filter(givesPlainRows)
  const pages = usable.filter(({ shape }) => shape === 'connection')
  const [root] = (pages.length > 0 ? pages : usable).sort(
    (a, b) => b.entity.collections.size - a.entity.collections.size,
  )
  return `${print(parse(`{ ${root ? selectionOf(root, 1) : '__typename'} }`))}\n`
}

function givesPlainRows({ definition, aggregate, entity }: CollectionField): boolean {
  return !aggregate && !entity.members && !definition.args.some(isRequiredArgument)
}

function selectionOf({ definition, shape, entity }: CollectionField, depth: number): string {
  const fields = fieldsOf(entity, depth)
  if (shape !== 'connection') return `${definition.name} { ${fields} }`
  const type = getNamedType(definition.type)
  const parts = isObjectType(type) ? type.getFields() : {}
  const size = definition.args.some(({ name }) => name === 'first') ? '(first: 3)' : ''
  const rows = parts.nodes ? `nodes { ${fields} }` : `edges { node { ${fields} } }`
  return `${definition.name}${size} { ${parts.totalCount ? 'totalCount' : ''} ${rows} }`
}

function fieldsOf(entity: Entity, depth: number): string {
  const scalars = scalarFieldNames(entity).slice(0, depth > 0 ? 3 : 2)
  const relations = [...entity.collections.values()].filter(givesPlainRows).slice(0, depth * 2)
  const fields = [...scalars, ...relations.map((relation) => selectionOf(relation, depth - 1))]
  return fields.join(' ') || '__typename'
}
