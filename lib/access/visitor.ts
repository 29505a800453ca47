import type { Identity, Permission } from '../api/access.js'
import type { Row } from '../api/values.js'
import { forbidden, type Path } from '../api/write-error.js'
import type { TableEntity } from '../model/model.js'
import { concreteEntities } from '../model/type-columns.js'
import { idOf } from '../plan/identity.js'
import { toArray } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import type { ClaimReader } from './claims.js'
import { FieldAccess } from './field-access.js'
import {
  ANONYMOUS,
  entityOf,
  type AccessRules,
  type Role,
  type Rule,
  type Subject,
  type TypeRules,
  type Where,
} from './rules.js'

const NOTHING: TypeRules = {}

/** The rules for an identity. Undefined for a role that may do everything. */
export function visitorFor(rules: AccessRules, identity: unknown): Visitor | undefined {
  const known = identity ?? { role: ANONYMOUS }
  if (!isObject(known)) throw new TypeError('identify must return { role, ...claims } or nothing')
  if (typeof known.role !== 'string') throw forbidden('The login names no role')
  const role = rules.roles.get(known.role)
  if (!role) throw forbidden(`There is no role ${JSON.stringify(known.role.slice(0, 100))}`)
  return role.isUnrestricted ? undefined : new Visitor(rules, role, known as Identity)
}

/** A role with one request's claims. */
export class Visitor {
  readonly rules: AccessRules
  readonly role: Role
  /** The value for each of the role's `claims`. */
  readonly claims: readonly ReturnType<ClaimReader>[]
  /** Cache key, equal for visitors who get the same SQL: the role, and which claims are missing or lists. */
  readonly key: string
  readonly fields = new FieldAccess(this)
  readonly #identity: Identity

  constructor(rules: AccessRules, role: Role, identity: Identity) {
    this.rules = rules
    this.role = role
    this.#identity = identity
    this.claims = role.claims.map((read) => read(identity))
    let key = String(idOf(role))
    for (const claim of this.claims)
      key += claim === undefined ? '-' : Array.isArray(claim) ? '*' : '='
    this.key = key
  }

  /** The rule for an action, or undefined where none is needed. Throws if it is not granted. */
  require(subject: Subject, permission: Permission, path: Path = []): Rule | undefined {
    const [first] = this.entitiesOf(subject)
    const rule = this.#ruleFor(subject, permission)
    if (rule?.where?.kind === 'unfit') throw rule.where.error
    if (rule || !first) return rule
    throw forbidden(`You may not ${permission} ${(entityOf(subject) ?? first).type.name}`, path)
  }

  may(entity: TableEntity, permission: Permission): boolean {
    return this.#ruleFor(entity, permission) !== undefined
  }

  /** The condition on visible rows, or undefined for all. A write also finds rows it may change but not read. */
  visibleRows(subject: Subject, isWriting: boolean): Where | undefined {
    const entities = this.entitiesOf(subject)
    const ways = entities.flatMap((entity) => {
      const { read, update, delete: remove } = this.rulesOf(entity)
      const mayUseWriteRules = isWriting && entity === subject
      const rules = read ? [read] : mayUseWriteRules ? [update ?? [], remove ?? []].flat() : []
      // The rule for one member of an interface must not show the rows of the other members.
      const tests =
        entity === subject ? [] : entity.typeTests.map((test): Where => ({ kind: 'type', test }))
      return rules.map(({ where }) => [...tests, ...toArray(where)])
    })
    if (entities.length === 0 || ways.some(({ length }) => length === 0)) return undefined
    const parts = ways.map((way): Where =>
      way.length === 1 && way[0] ? way[0] : { kind: 'and', parts: way },
    )
    return parts.length === 1 ? parts[0] : { kind: 'or', parts }
  }

  /** The values that a rule's `set` forces on a write, by column name. */
  presetsOf({ set, typeName }: Rule, path: Path): Row {
    return Object.fromEntries(
      set.map(({ column, claim, valueFor }) => {
        const value = valueFor(this.#identity)
        if (value !== undefined) return [column.name, value]
        throw forbidden(`You may not write ${typeName} without a fitting claim "${claim}"`, path)
      }),
    )
  }

  #ruleFor(subject: Subject, permission: Permission): Rule | undefined {
    const rules = this.entitiesOf(subject).map((entity) => this.rulesOf(entity)[permission])
    // A write through an interface may hit any member, so it is granted only if all share the same rule.
    const isVague =
      permission !== 'read' &&
      entityOf(subject)?.members &&
      rules.some((rule) => rule?.settings !== rules[0]?.settings)
    return isVague ? undefined : rules.find(Boolean)
  }

  rulesOf(entity: TableEntity): TypeRules {
    return this.role.byEntity.get(entity) ?? NOTHING
  }

  /**
   * The types whose rules apply to these rows. Access to a junction table comes with its relation's field, so
   * a type that is mapped to that table counts only if the role has rules for that type.
   */
  entitiesOf(subject: Subject): readonly TableEntity[] {
    if ('type' in subject) return concreteEntities(subject)
    const entities = this.rules.entitiesByTable.get(subject.table.reference) ?? []
    return 'kind' in subject
      ? entities.filter((entity) => this.role.byEntity.has(entity))
      : entities
  }
}
