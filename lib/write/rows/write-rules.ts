import { sql } from 'kysely'
import {
  EVERY_ROW,
  assuming,
  entityOf,
  relationsIn,
  type Rule,
  type Where,
} from '../../access/rules.js'
import { isUnique, type Column } from '../../api/catalog.js'
import { RepositoryError } from '../../api/errors.js'
import type { Sql } from '../../api/sql.js'
import type { Row } from '../../api/values.js'
import { forbidden, type Path } from '../../api/write-error.js'
import type { Relation } from '../../model/model.js'
import { noSingleKey } from '../../model/tables.js'
import { idOf } from '../../plan/identity.js'
import { allOf } from '../../sql/pieces.js'
import { ruleSql } from '../../sql/rule-conditions.js'
import type { RuleConditions } from '../../sql/sql-writer.js'
import { groupBy } from '../../util/collections.js'
import { pathsFor } from '../record-input.js'
import type { Session, Store } from '../session.js'
import type { PathOf } from '../violations.js'
import { anyRowOf, findRows, missingAmong, namesOf, pick } from './find-rows.js'

// Checks rows before and after a write, against access rules and behaviors with `guardsWrites`.

/** A row to check, with the path for its error. */
interface Tested {
  readonly row: Readonly<Row>
  readonly path: Path
}

export interface Written extends Tested {
  readonly rule: Rule | undefined
  /** The columns that have changed. Missing for a new row. */
  readonly changed: readonly string[] | undefined
  /** Relations that are still to be written, and so are not judged yet. */
  readonly pending?: readonly Relation[]
}

type Ruled = Written & { readonly rule: Rule & { readonly where: Where } }

/** What error messages call a store's rows: their type's name, or "link" if they have no type. */
export function nameOf({ subject }: Store): string {
  return entityOf(subject)?.type.name ?? 'link'
}

/** A rule's `where` on the alias `t`. */
export function ruleCondition(session: Session, rule: Rule | undefined): Promise<Sql<boolean>> {
  const { where = EVERY_ROW } = rule ?? {}
  const { visitor } = session.caller
  return session.condition((writer) => (visitor ? ruleSql(writer, visitor, where, 't') : sql`true`))
}

/** Throws unless the role may update or delete each of these rows. Returns the rule. */
export async function assertMayChange(
  session: Session,
  store: Store,
  permission: 'update' | 'delete',
  rows: readonly Tested[],
  identity = store.table.key,
): Promise<Rule | undefined> {
  const rule = session.caller.visitor?.require(store.subject, permission, rows[0]?.path)
  const failing =
    rule?.where && (await firstFailing(store, identity, rows, await ruleCondition(session, rule)))
  if (failing) throw forbidden(`You may not ${permission} this ${rule.typeName}`, failing.path)
  return rule
}

/** Checks columns that change without being in the input, such as the parent column when a row is moved. */
export function assertMayWriteColumns(
  store: Store,
  rule: Rule | undefined,
  names: readonly string[],
  pathOf: PathOf,
): void {
  for (const name of names) {
    const column = store.column(name)
    if (!rule?.columns || rule.columns.has(column)) continue
    if (rule.set.some((preset) => preset.column === column)) continue
    throw forbidden(`This changes a field of ${rule.typeName} that you may not write`, pathOf(name))
  }
}

export function isCheckedAfterwards(
  session: Session,
  { table }: Store,
  rule: Rule | undefined,
): boolean {
  return rule?.where !== undefined || session.has(table, 'guardsWrites')
}

/** Throws if a write has left a row outside its rule, or outside a guarding behavior's condition. */
export async function assertStillAllowed(
  session: Session,
  store: Store,
  written: readonly Written[],
  identity = store.table.key,
): Promise<void> {
  await assertInsideRules(session, store, written, identity)
  await assertInsideGuards(session, store, written, identity)
}

export async function assertInsideRules(
  session: Session,
  store: Store,
  written: readonly Written[],
  identity: readonly Column[],
): Promise<void> {
  const ruled = written.filter((row): row is Ruled => !!row.rule?.where)
  // A new or relinked row is left out of the related rows that the rule looks at. Otherwise a new membership
  // would itself satisfy "only members add members".
  const newcomers = ruled
    .filter(({ rule, changed }) =>
      relationsIn(rule.where).some(({ reference }) =>
        reference.columns.some(({ name }) => changed?.includes(name) ?? true),
      ),
    )
    .map(({ row }) => row)
  const onRelated: RuleConditions = ({ table }, alias) =>
    table === store.table && newcomers.length > 0
      ? [sql`(${anyRowOf(store, identity, newcomers, alias)}) is not true`]
      : []

  const groups = groupBy(ruled, ({ rule, pending = [] }) => [rule, ...pending].map(idOf).join())
  for (const rows of groups.values()) {
    const { rule, pending = [] } = rows[0]
    const where = assuming(rule.where, pending)
    const condition = await session.condition((writer) =>
      ruleSql(writer, session.caller.visitor!, where, 't', onRelated),
    )
    await assertPassing(store, identity, rows, condition)
  }
}

export async function assertInsideGuards(
  session: Session,
  store: Store,
  written: readonly Tested[],
  identity: readonly Column[],
): Promise<void> {
  const { table } = store
  if (written.length === 0 || !session.has(table, 'guardsWrites')) return
  if (identity.length === 0)
    throw new RepositoryError(
      `"guardsWrites" must find the rows that are written. ${noSingleKey(table)}`,
    )
  const others = session
    .behaviorsOf(table)
    .flatMap(({ name, guardsWrites }) => (guardsWrites ? [] : name))
  const guards = await session
    .without(others)
    .condition((writer) => allOf(writer.behaviorConditions(table, 't')))
  await assertPassing(store, identity, written, guards)
}

async function assertPassing(
  store: Store,
  identity: readonly Column[],
  rows: readonly Tested[],
  condition: Sql<boolean>,
): Promise<void> {
  const failing = await firstFailing(store, identity, rows, condition)
  if (failing)
    throw forbidden(`This would leave a ${nameOf(store)} that you may not write`, failing.path)
}

/** Implements `TableStore.asUpdate`, which documents it. */
export async function asUpdate<T>(
  session: Session,
  store: Store,
  { rows, columns }: { rows: readonly Readonly<Row>[]; columns: readonly string[] },
  work: () => Promise<T>,
): Promise<T> {
  const visitor = await session.visitor()
  if (!session.db.isTransaction) throw new RepositoryError('asUpdate needs a transaction')
  const { key } = store.table
  const tested = rows.map((row) => ({ row: pick(row, key), path: [] }))
  const rule = await assertMayChange(session, store, 'update', tested)
  const entity = entityOf(store.subject)
  assertMayWriteColumns(store, rule, columns, entity ? pathsFor(entity, []) : () => [])

  const presets = rule ? visitor!.presetsOf(rule, []) : {}
  // The rule's `set` is applied after `work`, and must not overwrite a value that `work` has placed rows by.
  const isOverruled = columns.some((name) => name in presets)
  if (isOverruled)
    throw forbidden(`This changes a field of ${nameOf(store)} that your role's rule sets`)
  const result = await work()
  if (Object.keys(presets).length > 0 && rows.length > 0)
    await store.reaching(rows, store.update({}, presets, anyRowOf(store, key, rows)))
  const changed = [...columns, ...Object.keys(presets)]
  const written = tested.map((row) => ({ ...row, rule, changed }))
  await assertStillAllowed(session, store, written)
  return result
}

/** The first row that does not satisfy `where`. A row that cannot be found fails too. */
async function firstFailing(
  store: Store,
  identity: readonly Column[],
  tested: readonly Tested[],
  where: Sql<boolean>,
): Promise<Tested | undefined> {
  const options = { where, withHidden: true }
  const [missing] = await missingAmong(store, identity, tested, ({ row }) => row, options)
  const { table } = store
  if (missing || table.key.length > 0 || isUnique(table, namesOf(identity))) return missing
  // Without a key, several rows may answer to one identity, and a row that passes must not cover for the others.
  const rows = tested.map(({ row }) => row)
  const failing = { columns: [], where: sql`(${where}) is not true`, withHidden: true }
  return tested[(await findRows(store, identity, rows, failing)).findIndex(Boolean)]
}
