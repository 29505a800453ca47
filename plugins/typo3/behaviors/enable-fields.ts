import type { FastifyRequest } from 'fastify'
import { sql, type RawBuilder, type SqlBool } from 'kysely'
import {
  assertKnownSettings,
  columnSetting,
  isNumeric,
  isTemporal,
  isUnset,
  markColumn,
  markDeleted,
  remember,
  toArray,
  unfitColumn,
  type Behavior,
  type BehaviorAttachment,
  type Column,
  type Lookup,
  type RequestContext,
  type RowSql,
} from '../../../lib/toolkit/index.js'

type Groups = readonly (number | string)[] | null | undefined

export interface EnableFieldsOptions {
  /** The uids of a logged-in visitor's groups. Return nothing for an anonymous one. */
  userGroups?: (request: FastifyRequest) => Groups | Promise<Groups>
}

type Condition = RawBuilder<SqlBool>

/** Each setting, and the columns that it stands for unless it names another. */
const DEFAULT_COLUMNS = {
  deleted: ['deleted'],
  hidden: ['hidden', 'disable'],
  starttime: ['starttime'],
  endtime: ['endtime'],
  fe_group: ['fe_group'],
}

/** TYPO3's tables that call it `disabled`. Elsewhere that name may mean anything. */
const DISABLED_TABLES = ['sys_redirect', 'sys_reaction', 'sys_webhook']

export const ENABLE_FIELDS_SETTINGS = {
  deleted: 'The column that marks a deleted row, or false. Default: deleted.',
  hidden: 'The column that hides a row, or false. Default: hidden and disable.',
  starttime: 'The column with the time from which a row shows, or false. Default: starttime.',
  endtime: 'The column with the time until which a row shows, or false. Default: endtime.',
  fe_group: 'The column with the groups that may see a row, or false. Default: fe_group.',
  workspaces: 'Whether drafts of workspaces are hidden. Default: true.',
}

/** TYPO3's groups for "hide at login" and "show at any login". */
const ANONYMOUS = -1
const LOGGED_IN = -2

/** The state of a live row that is being moved in a workspace. */
const MOVE_POINTER = 4

/** TYPO3's visibility rules: no deleted, hidden, unscheduled, restricted or draft rows. */
export function enableFields({ userGroups }: EnableFieldsOptions = {}): Behavior {
  const known = new WeakMap<RequestContext, Promise<Groups>>()
  const groupsOf: Lookup<(number | string)[]> = (context) => {
    const { request } = context
    if (!userGroups || !request) return [0, ANONYMOUS]
    return remember(known, context, async () => userGroups(request)).then((groups) => {
      if (groups === undefined || groups === null) return [0, ANONYMOUS]
      if (!Array.isArray(groups)) throw new TypeError('userGroups must return an array or nothing')
      return [0, LOGGED_IN, ...(groups as readonly (number | string)[])]
    })
  }

  return (attachment) => {
    const { table, settings } = attachment
    assertKnownSettings(settings, Object.keys(ENABLE_FIELDS_SETTINGS))
    if (!['undefined', 'boolean'].includes(typeof settings.workspaces)) {
      throw new Error('The setting "workspaces" must be true or false')
    }

    // A column that softDelete marks is left to it, so that it can reach marked rows that are not hidden.
    const { softDelete } = attachment.behaviors
    const [deleted] = columnsFor('deleted', attachment).filter(
      (column) => !softDelete || column !== markColumn(table, softDelete),
    )
    const rules: ((row: RowSql) => Condition)[] = [
      ...[...toArray(deleted), ...columnsFor('hidden', attachment)].map(
        (column) => (row: RowSql) => isUnset(row, column),
      ),
      ...columnsFor('starttime', attachment).map(
        (column) => (row: RowSql) => isNow(row, column, '<='),
      ),
      ...columnsFor('endtime', attachment).map(
        (column) => (row: RowSql) => isNow(row, column, '>'),
      ),
      ...columnsFor('fe_group', attachment).map(
        // The groups of a page's translation do not count.
        (column) => (row: RowSql) =>
          row.isOverlay && table.name === 'pages'
            ? sql<SqlBool>`true`
            : admits(row, column, groupsOf),
      ),
      ...(settings.workspaces === false ? [] : liveOnly(table.columns)),
    ]
    if (rules.length === 0) return {}
    return {
      beforeDelete: deleted && markDeleted(deleted),
      rowCondition: (row) =>
        sql`${sql.join(
          rules.map((rule) => rule(row)),
          sql` and `,
        )}`,
    }
  }
}

function columnsFor(
  setting: keyof typeof DEFAULT_COLUMNS,
  { table, settings }: BehaviorAttachment,
): Column[] {
  const name = settings[setting] ?? true
  if (name === false) return []
  if (name === true)
    return [
      ...DEFAULT_COLUMNS[setting],
      ...(setting === 'hidden' && DISABLED_TABLES.includes(table.name) ? ['disabled'] : []),
    ].flatMap((usual) => table.columns.get(usual) ?? [])
  return [columnSetting(table, setting, name)!]
}

const nowInSeconds: Lookup = ({ now }) => Math.floor(now.getTime() / 1000)
const nowAsTime: Lookup = ({ now }) => now
const today: Lookup = ({ now }) => now.toISOString().slice(0, 10)

function isNow(row: RowSql, column: Column, operator: '<=' | '>'): Condition {
  if (!isNumeric(column) && !isTemporal(column)) throw unfitColumn(column)
  const now = isNumeric(column) ? nowInSeconds : column.kind === 'date' ? today : nowAsTime
  const isInTime = sql`${row.column(column.name)} ${sql.raw(operator)} ${row.value(now, column.name)}`
  return sql`(${isUnset(row, column)} or ${isInTime})`
}

function admits(row: RowSql, column: Column, groupsOf: Lookup<(number | string)[]>): Condition {
  const groups = row.column(column.name)
  const empty = column.isArray ? sql`('{}')` : column.kind === 'text' ? sql`('', '0')` : sql`(0)`
  return sql`(${groups} in ${empty} or ${groups} is null or ${row.listHasAny(column.name, groupsOf)})`
}

function liveOnly(columns: ReadonlyMap<string, Column>): ((row: RowSql) => Condition)[] {
  const [workspace, original] = [columns.get('t3ver_wsid'), columns.get('t3ver_oid')]
  const rules = workspace ? [(row: RowSql) => isUnset(row, workspace)] : []
  if (!original) return rules
  const isMoving = (row: RowSql): Condition =>
    columns.has('t3ver_state')
      ? sql`${row.column('t3ver_state')} = ${sql.lit(MOVE_POINTER)}`
      : sql`false`
  return [...rules, (row) => sql`(${isUnset(row, original)} or ${isMoving(row)})`]
}
