import { isObjectType, type GraphQLObjectType, type GraphQLSchema } from 'graphql'
import { PERMISSIONS, type AccessConfig, type Permission } from '../api/access.js'
import type { KeyPath } from '../api/config.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import type { Entity, Model, TableEntity } from '../model/model.js'
import { groupBy, own, remember } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import type { IsMappedRoot } from './check-selection.js'
import { readRule, unfitRule, type RuleSource } from './read-rule.js'
import { RuleMistake, WhereReader } from './read-where.js'
import { ANONYMOUS, type AccessRules, type Role, type Rule, type TypeRules } from './rules.js'
import { concreteEntities } from '../model/type-columns.js'

/** By type name and action, after `extends`. `true` for a role that may do everything. */
type Grants = true | Map<string, Map<Permission, RuleSource>>

export interface RoleSources {
  readonly config: LoadedConfig
  readonly model: Model
  /** With what the host has added. */
  readonly schema: GraphQLSchema
  /** Known once all resolvers are registered. */
  readonly isMappedRoot?: IsMappedRoot
  /** Those that stay guarded although a migration has taken their table. */
  readonly guardedTypes?: ReadonlySet<string>
}

/** Holds the `access` setting against the model. Any mistake is an error. */
export function readRoles(sources: RoleSources, problems: Problems): AccessRules {
  return new RolesReader(sources, problems).read()
}

class RolesReader {
  readonly #sources: RoleSources
  readonly #problems: Problems
  readonly #settings: AccessConfig
  readonly #types: ReadonlyMap<string, GraphQLObjectType>
  readonly #entities: ReadonlyMap<string, TableEntity[]>
  readonly #members: AccessRules['members']
  readonly #namedTypes = new Set<string>()

  constructor(sources: RoleSources, problems: Problems) {
    this.#sources = sources
    this.#problems = problems
    this.#settings = sources.config.settings.access ?? {}
    const types = Object.values(sources.schema.getTypeMap()).filter(isObjectType)
    this.#types = new Map(
      types.filter(({ name }) => !name.startsWith('__')).map((type) => [type.name, type]),
    )
    this.#entities = groupBy(sources.model.tableEntities, ({ type }) => type.name)
    this.#members = new Map(
      sources.model.abstractEntities.map((entity) => [
        entity.type.name,
        concreteEntities(entity).map(({ type }) => type.name),
      ]),
    )
  }

  read(): AccessRules {
    const names = [...new Set([ANONYMOUS, ...Object.keys(this.#settings)])]
    const roles = new Map(names.map((name) => [name, this.#role(name, this.#grantsOf(name, []))]))
    return {
      roles,
      aggregates: this.#sources.model.aggregates,
      members: this.#members,
      guardedTypes: new Set([
        ...this.#entities.keys(),
        ...this.#namedTypes,
        ...(this.#sources.guardedTypes ?? []),
      ]),
      entitiesByTable: groupBy(this.#sources.model.tableEntities, ({ table }) => table.reference),
    }
  }

  #grantsOf(role: string, heirs: readonly string[]): Grants {
    const settings: unknown = own(this.#settings, role) ?? false
    if (typeof settings === 'boolean') return settings || new Map()
    if (!isObject(settings))
      return (this.#report('Expected true, or a map of types', [role]), new Map())

    const { extends: parent, ...types } = settings
    const inherited =
      'extends' in settings ? this.#inherited(parent, [...heirs, role]) : new Map<never, never>()
    if (inherited === true && Object.keys(types).length === 0) return true
    const grants =
      inherited === true
        ? new Map([...this.#types].map(([name, type]) => [name, this.#everythingOn(type, [role])]))
        : inherited
    // What an interface is granted holds for each member, as far as that has no rules of its own.
    const isAbstract = (name: string): number => Number(this.#members.has(name))
    for (const name of Object.keys(types).sort((a, b) => isAbstract(b) - isAbstract(a)))
      for (const typeName of this.#members.get(name) ?? [name])
        this.#grant(grants, [role, name], typeName, types[name])
    return grants
  }

  #inherited(parent: unknown, heirs: readonly string[]): Grants {
    const path = [heirs.at(-1)!, 'extends']
    if (typeof parent !== 'string') this.#report('Expected the name of one role', path)
    else if (!Object.hasOwn(this.#settings, parent))
      this.#report(
        `There is no role "${parent}"${suggest(parent, Object.keys(this.#settings))}`,
        path,
      )
    else if (heirs.includes(parent)) this.#report(`The role "${parent}" extends itself`, path)
    else return this.#grantsOf(parent, heirs)
    return new Map()
  }

  #grant(grants: Exclude<Grants, true>, path: KeyPath, typeName: string, actions: unknown): void {
    const type = this.#types.get(typeName)
    if (!type) {
      const nearest = suggest(typeName, [...this.#types.keys(), 'extends'])
      return this.#report(`The schema has no object type "${typeName}"${nearest}`, path)
    }
    this.#namedTypes.add(typeName)
    if (typeof actions === 'boolean')
      return void grants.set(
        typeName,
        actions ? this.#everythingOn(type, path) : new Map<never, never>(),
      )
    if (!isObject(actions))
      return this.#report(`Expected true, false or a map of ${PERMISSIONS.join(', ')}`, path)

    const granted = remember(grants, typeName, () => new Map<Permission, RuleSource>())
    for (const [name, settings] of Object.entries(actions)) {
      const permission = PERMISSIONS.find((known) => known === name)
      if (!permission) {
        const hint = suggest(name, PERMISSIONS) || `. The actions are ${PERMISSIONS.join(', ')}`
        this.#report(`There is no action "${name}"${hint}`, [...path, name])
      } else if (settings === false) granted.delete(permission)
      else granted.set(permission, { type, permission, settings, path: [...path, name] })
    }
  }

  #everythingOn(type: GraphQLObjectType, path: KeyPath): Map<Permission, RuleSource> {
    const permissions: readonly Permission[] = this.#entities.has(type.name)
      ? PERMISSIONS
      : ['read']
    return new Map(
      permissions.map((permission) => [permission, { type, permission, settings: true, path }]),
    )
  }

  #role(name: string, grants: Grants): Role {
    const reader = new WhereReader()
    const [byType, byEntity] = [new Map<string, TypeRules>(), new Map<Entity, TypeRules>()]
    for (const [typeName, granted] of grants === true ? [] : grants) {
      for (const entity of this.#entities.get(typeName) ?? [undefined]) {
        const rules: Partial<Record<Permission, Rule>> = {}
        for (const [permission, source] of granted) {
          try {
            rules[permission] = readRule(source, entity, reader)
            this.#warnOfMappedRoots(source, rules[permission])
          } catch (error) {
            if (!(error instanceof RuleMistake)) throw error
            this.#report(error.message, error.path)
            rules[permission] = unfitRule(source, name)
          }
        }
        byType.set(typeName, rules)
        if (entity) byEntity.set(entity, rules)
      }
    }
    return { name, isUnrestricted: grants === true, byType, byEntity, claims: reader.claims }
  }

  #warnOfMappedRoots({ type, path }: RuleSource, { fields }: Rule): void {
    const { config, isMappedRoot } = this.#sources
    for (const name of fields ?? [])
      if (isMappedRoot?.(type.name, name))
        this.#problems.warn(
          `${type.name}.${name} is mapped, so the rules of its type decide on it. Naming it here neither opens it nor closes others`,
          config.at('access', ...path, 'fields'),
        )
  }

  #report(message: string, path: KeyPath): void {
    this.#problems.error(message, this.#sources.config.at('access', ...path))
  }
}
