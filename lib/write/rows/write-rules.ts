import { sql } from 'kysely'
import { EVERY_ROW, assuming, entityOf, relationsIn, type Rule } from '../../access/rules.js'
import type { Column } from '../../api/catalog.js'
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
import { anyRowOf, findRows, pick } from './find-rows.js'

// What access rules, and behaviors with `guardsWrites`, ask of rows before and after they are written.

/** A row under test. */
export interface Tested {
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

/** The name by which errors speak of a store's rows. */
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

/** For changes that no field of the input names, such as a move's to the parent. */
export function assertMayWriteColumns(
  store: Store,
  rule: Rule | undefined,
  names: readonly string[],
  pathOf: PathOf,
): void {
  const isAllowed = (column: Column): boolean =>
    !rule?.columns ||
    rule.columns.has(column) ||
    rule.set.some((preset) => preset.column === column)
  const refused = names.find((name) => !isAllowed(store.column(name)))
  if (refused !== undefined)
    throw forbidden(
      `This changes a field of ${rule!.typeName} that you may not write`,
      pathOf(refused),
    )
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
  const ruled = written.filter(({ rule }) => rule?.where)
  // A row must not vouch for itself, as a new membership would under "only members add members".
  const newcomers = ruled
    .filter(({ rule, changed }) =>
      relationsIn(rule!.where!).some(({ reference }) =>
        reference.columns.some(({ name }) => changed?.includes(name) ?? true),
      ),
    )
    .map(({ row }) => row)
  const onRelated: RuleConditions = ({ table }, alias) =>
    table === store.table && newcomers.length > 0
      ? [sql`(${anyRowOf(store, identity, newcomers, alias)}) is not true`]
      : []

  for (const rows of groupBy(ruled, ({ rule, pending = [] }) =>
    [rule!, ...pending].map(idOf).join(),
  ).values()) {
    const { rule, pending = [] } = rows[0]!
    const where = assuming(rule!.where!, pending)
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

/** `TableStore.asUpdate`. */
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
  // The work has put rows into their places by its own values.
  const isOverruled = columns.some((name) => name in presets)
  if (isOverruled)
    throw forbidden(`This changes a field of ${nameOf(store)} that your role's rule sets`)
  const result = await work()
  if (Object.keys(presets).length > 0 && rows.length > 0)
    await store.update({}, presets, anyRowOf(store, key, rows))
  await assertStillAllowed(
    session,
    store,
    tested.map((row) => ({ ...row, rule, changed: [...columns, ...Object.keys(presets)] })),
  )
  return result
}

/** A row that cannot be found fails too. */
async function firstFailing<T extends Tested>(
  store: Store,
  identity: readonly Column[],
  tested: readonly T[],
  where: Sql<boolean>,
): Promise<T | undefined> {
  const rows = tested.map(({ row }) => row)
  const passing = await findRows(store, identity, rows, { columns: [], where, withHidden: true })
  return tested.find((_, index) => !passing[index])
}
