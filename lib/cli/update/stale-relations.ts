import type { ForeignKey } from '../../api/catalog.js'
import type { RelationConfig } from '../../api/config.js'
import { snakeCase } from '../../model/names.js'
import { shapeOf } from '../../model/shape.js'
import { groupBy, own, toArray } from '../../util/collections.js'
import type { DraftRelation } from '../init/draft-types.js'
import type { Evidence } from './held-back.js'
import { haveSameNames, type LostReference } from './news.js'
import type { ServedType } from './served-types.js'
import { relationsOf, type NamedRelation, type Site } from './site.js'

/** The settings that may name a foreign key's columns. */
type Role = 'sourceField' | 'foreignKeyField' | 'mmSourceField' | 'mmTargetField'

/** A relation that follows a foreign key which the database no longer has. */
export interface StaleRelation {
  readonly lost: LostReference
  readonly owner: string
  readonly role: Role
  /** Such as `posts` and `postsConnection`. */
  readonly fields: readonly string[]
  /** The same relation along the successor, which can keep these fields. */
  readonly replacement?: DraftRelation
}

/** How a relation joins two tables: `columns` of `holder` refer to `referenced` of `target`. */
interface Link {
  readonly relation: NamedRelation
  readonly role: Role
  readonly holder: string | undefined
  readonly columns: readonly string[]
  readonly target: string | undefined
  readonly referenced: readonly string[]
}

/** The settings that `init` writes for a relation. Any other is the user's. */
const DRAFTED_SETTINGS = [
  'targetType',
  'storageType',
  'sourceField',
  'foreignKeyField',
  'referencedField',
  'mmTable',
  'mmSourceField',
  'mmTargetField',
  'mmReferencedField',
  'mmSortingField',
]

export function hasDraftedSettings(settings: RelationConfig): boolean {
  return Object.keys(settings).every((key) => DRAFTED_SETTINGS.includes(key))
}

export function staleRelations(
  { site, all }: Evidence,
  losses: readonly LostReference[],
): StaleRelation[] {
  if (losses.length === 0) return []
  const links = groupBy(linksOf(site), ({ holder }) => holder)
  const referenceOf = (name: string): string => all.find(name)?.reference ?? name
  const follows = (link: Link, key: ForeignKey): boolean =>
    link.target === referenceOf(key.table) &&
    haveSameNames(link.columns, key.columns) &&
    haveSameNames(link.referenced, key.referencedColumns)

  // A junction table may have lost both its foreign keys.
  const taken = new Set<NamedRelation>()
  return losses.flatMap((lost) => {
    const stale = (links.get(lost.table.reference) ?? []).filter(
      (link) =>
        link.target === referenceOf(lost.target) &&
        haveSameNames(link.columns, lost.columns) &&
        !lost.table.foreignKeys.some((key) => follows(link, key)) &&
        !taken.has(link.relation),
    )
    for (const { relation } of stale) taken.add(relation)
    const groups = groupBy(stale, ({ relation, role }) => `${relation.owner} ${role}`)
    return [...groups.values()].map((group) => {
      const [{ relation, role }] = group
      return { lost, owner: relation.owner, role, fields: group.map((one) => one.relation.field) }
    })
  })
}

/** Moves out of the drafts each new relation that can take the place of a stale one. */
export function withReplacements(
  stale: readonly StaleRelation[],
  served: readonly ServedType[],
): StaleRelation[] {
  const byName = new Map(served.map((type) => [type.draft.name, type]))
  return stale.map((relation) => {
    const { lost, owner, role, fields } = relation
    const type = byName.get(owner)
    const field = own(type?.entity.type.getFields(), fields[0]!)
    if (!type || !field || !lost.successor) return relation
    const { relations } = type.draft
    const place = relations.findIndex(
      ({ settings, target }) =>
        haveSameNames(toArray(settings[role]), lost.successor!.columns) &&
        (settings.mmTable ?? lost.table.reference) === lost.table.reference &&
        // A list is named after its rows, and so must keep their type.
        (role === 'sourceField' || target.name === shapeOf(field.type).rowType.name),
    )
    return place === -1 ? relation : { ...relation, replacement: relations.splice(place, 1)[0] }
  })
}

function linksOf(site: Site): Link[] {
  const { model, settings } = site
  const rootFields = model.schema.getQueryType()!.getFields()
  // By the keys of `tableMapping` and the names of types. A table that is gone has no entity.
  const mapped = new Map(
    Object.entries(settings.tableMapping ?? {}).flatMap(([key, table]) => {
      const root = own(rootFields, key)
      const names = root ? [key, shapeOf(root.type).rowType.name] : [key]
      return names.map((name) => [name, table] as const)
    }),
  )
  const referenceOf = (table = ''): string => model.tables.catalog.find(table)?.reference ?? table
  const tableOf = (name = ''): string =>
    model.entities.get(name)?.table?.reference ?? referenceOf(mapped.get(name))

  return relationsOf(site).flatMap((relation): Link[] => {
    const [near, far] = [tableOf(relation.owner), tableOf(relation.targetType)]
    const link = (
      role: Role,
      holder: string,
      target: string,
      referenced: RelationConfig['referencedField'],
    ): Link => ({
      relation,
      role,
      holder,
      columns: toArray(relation[role] ?? (role === 'sourceField' ? snakeCase(relation.field) : [])),
      target,
      referenced: toArray(referenced ?? model.tables.find(target)?.key.map(({ name }) => name)),
    })
    switch (relation.storageType ?? 'uid') {
      case 'uid':
        return [link('sourceField', near, far, relation.referencedField)]
      case 'foreignKey':
        return [link('foreignKeyField', far, near, relation.referencedField)]
      case 'mmTable':
        return [
          link('mmSourceField', referenceOf(relation.mmTable), near, relation.mmReferencedField),
          link('mmTargetField', referenceOf(relation.mmTable), far, relation.referencedField),
        ]
      default:
        return []
    }
  })
}
