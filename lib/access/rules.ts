import type { Identity, Permission } from '../api/access.js'
import type { Column, MappedTable } from '../api/catalog.js'
import type { StoredValue } from '../api/values.js'
import type {
  Entity,
  JunctionStorage,
  Model,
  Relation,
  TableEntity,
  TypeTest,
} from '../model/model.js'
import type { Condition } from '../plan/condition.js'
import { equalColumns, pinnedBy } from '../plan/index-path.js'
import type { ColumnView } from '../values/column-view.js'
import type { ClaimReader } from './claims.js'

/** What a role asks of rows. Unlike a client's filter, it may compare with claims. */
export type Where =
  | { readonly kind: 'fixed'; readonly condition: Condition; readonly values: readonly unknown[] }
  | ClaimTest
  | { readonly kind: 'type'; readonly test: TypeTest }
  /** `elementOf` is as in a `Condition`. */
  | {
      readonly kind: 'and' | 'or'
      readonly parts: readonly Where[]
      readonly elementOf?: ColumnView
    }
  | { readonly kind: 'not'; readonly part: Where }
  | { readonly kind: 'related'; readonly relation: Relation; readonly part: Where }
  /** A migration has broken the rule. Whatever needs it fails with this error. */
  | { readonly kind: 'unfit'; readonly error: Error }

export interface ClaimTest {
  readonly kind: 'claim'
  readonly view: ColumnView
  readonly operator: string
  /** An index into the role's `claims`. */
  readonly claim: number
}

export const EVERY_ROW: Where = { kind: 'and', parts: [] }

/** An entry of `set`. */
export interface Preset {
  readonly column: Column
  /** The claim's name, if the value is one. */
  readonly claim: string | undefined
  /** Undefined if the claim is missing or unfit. */
  readonly valueFor: (identity: Identity) => StoredValue | undefined
}

/** What a role may do in one action on one type. */
export interface Rule {
  readonly typeName: string
  /** As the configuration has it. Members that have it from their interface have the same. */
  readonly settings: unknown
  /** Missing where all are allowed. */
  readonly fields: ReadonlySet<string> | undefined
  /** The columns behind `fields`. */
  readonly columns: ReadonlySet<Column> | undefined
  readonly where: Where | undefined
  readonly set: readonly Preset[]
}

export type TypeRules = Readonly<Partial<Record<Permission, Rule>>>

export interface Role {
  readonly name: string
  /** Set by `true`. Nothing else about the role is then looked at. */
  readonly isUnrestricted: boolean
  /** By type name, also for types without a table. */
  readonly byType: ReadonlyMap<string, TypeRules>
  readonly byEntity: ReadonlyMap<Entity, TypeRules>
  /** One for each comparison with a claim. */
  readonly claims: readonly ClaimReader[]
}

export interface AccessRules {
  readonly roles: ReadonlyMap<string, Role>
  /** Those with a table, and those that some role names. Any other is open to whoever reaches it. */
  readonly guardedTypes: ReadonlySet<string>
  /** By the table's reference. */
  readonly entitiesByTable: ReadonlyMap<string, readonly TableEntity[]>
  readonly aggregates: Model['aggregates']
  /** For each interface and union of `types`, the names of its members. */
  readonly members: ReadonlyMap<string, readonly string[]>
}

export const ANONYMOUS = 'anonymous'

/** Rows of a table: as one type shows them, as links, or as any type does. */
export type Subject = TableEntity | JunctionStorage | { readonly table: MappedTable }

export function entityOf(subject: Subject): TableEntity | undefined {
  return 'type' in subject ? subject : undefined
}

/** The columns in which all rows that pass have the same value, under these claims. */
export function equalColumnsOf(where: Where, claims: readonly unknown[]): Column[] {
  if (where.kind === 'and') return where.parts.flatMap((part) => equalColumnsOf(part, claims))
  if (where.kind === 'fixed') return equalColumns(where.condition)
  return where.kind === 'claim' && where.operator === 'eq' && !Array.isArray(claims[where.claim])
    ? [where.view.column]
    : []
}

/** The columns in which all rows that pass have one value, or few. */
export function pinnedColumns(where: Where): Column[] {
  if (where.kind === 'and') return where.parts.flatMap(pinnedColumns)
  if (where.kind === 'fixed') return pinnedBy(where.condition)
  return where.kind === 'claim' && ['eq', 'in'].includes(where.operator) ? [where.view.column] : []
}

/** The relations that a condition follows from its own row. */
export function relationsIn(where: Where): Relation[] {
  if (where.kind === 'related') return [where.relation]
  return 'parts' in where
    ? where.parts.flatMap(relationsIn)
    : 'part' in where
      ? relationsIn(where.part)
      : []
}

/** The condition as it would be if all that it asks of these relations came out in its favour. */
export function assuming(where: Where, relations: readonly Relation[], isNegated = false): Where {
  if (where.kind === 'related' && relations.includes(where.relation))
    return { kind: isNegated ? 'or' : 'and', parts: [] }
  if (where.kind === 'not')
    return { kind: 'not', part: assuming(where.part, relations, !isNegated) }
  return 'parts' in where
    ? { ...where, parts: where.parts.map((part) => assuming(part, relations, isNegated)) }
    : where
}
