import { own } from '../../util/collections.js'
import { wordsOf } from '../../util/words.js'
import { addRelation } from './draft-relations.js'
import type { DraftType } from './draft-types.js'
import { camel, type Namespace } from './naming.js'

/** Adds what the catalog does not tell, to types that have their fields. Those that are not `added` get only what concerns new fields and types. */
export function draftKnownParts(
  types: readonly DraftType[],
  added: ReadonlySet<DraftType>,
  rootNames: Namespace,
): void {
  for (const type of types) {
    const { foundBy = [], transformers = {}, computed = {}, relations = {}, behaviors } = type.known
    const isNew = added.has(type)
    for (const field of type.fields) {
      const transformer = own(transformers, field.column.name)
      if (transformer) type.transformers[field.name] = transformer
      if (isNew && foundBy.includes(field.column.name))
        type.finders.push({
          name: rootNames.claim([camel([...type.words, 'by', ...wordsOf(field.name)])]),
          field,
        })
    }
    for (const [name, [, transformer]] of Object.entries(isNew ? computed : {}))
      type.transformers[type.names.claim([name])] = transformer
    for (const [name, { table, isToMany, settings }] of Object.entries(relations)) {
      const target = types.find((other) => other.table.reference === table)
      if (target && (isNew || added.has(target)))
        addRelation(type, target, isToMany, [[name]], settings)
    }
    if (isNew && behaviors) type.settings.behaviors = { ...type.settings.behaviors, ...behaviors }
  }
}
