import { sql } from 'kysely'
import type { Subject } from '../access/rules.js'
import type { Reading } from '../api/behavior.js'
import type { Sql } from '../api/sql.js'
import type { Collection, Relation } from '../model/model.js'
import { shownOf, tableSql, type RowAlias } from './pieces.js'
import type { RowSetting, SqlWriter } from './sql-writer.js'

/** The rows of a type that a request can see. */
export interface TableRows {
  readonly alias: RowAlias
  /** What follows JOIN. */
  readonly joined: Sql
  /** What follows FROM. */
  readonly from: Sql
  readonly conditions: Sql<boolean>[]
}

export interface WantedRows extends Pick<Collection, 'relation' | 'isStored'> {
  readonly entity: Subject
  readonly isSearched?: boolean
  /** Default: what the relation implies. */
  readonly reach?: Reading['reach']
}

/** In the statement's language, unless they are asked for as `isStored`. */
export function tableRows(
  writer: SqlWriter,
  { entity, relation, isStored, isSearched = false, reach = reachOf(relation) }: WantedRows,
  alias: string,
  setting: RowSetting,
): TableRows {
  const from = sql`${tableSql(entity.table)} as ${sql.id(alias)}`
  const conditions = writer.rowConditions(entity, alias, setting)
  const { language } = writer
  const { inLanguage } =
    writer.behaviorsOf(entity.table).find((behavior) => behavior.inLanguage) ?? {}
  if (language === undefined || isStored || !inLanguage)
    return { alias, from, joined: from, conditions }

  const ownerColumn =
    relation?.saving?.as === 'foreignKey' ? relation.storage.targetColumns.at(-1)!.name : undefined
  const { condition, overlay } = inLanguage(writer.row(entity, alias, setting), {
    language,
    reach,
    isSearched,
    sourceColumn: relation?.reference.columns[0]?.name,
    ownerColumn,
  })
  conditions.push(sql`(${condition})`)
  if (!overlay) return { alias, from, joined: from, conditions }
  const both = sql`${from} join ${overlay.row.from} on ${overlay.on}`
  return {
    alias: { original: alias, shown: overlay.row.alias, keeps: overlay.keeps },
    from: both,
    joined: sql`(${both})`,
    conditions,
  }
}

function reachOf(relation: Relation | undefined): Reading['reach'] {
  if (!relation) return 'all'
  const { storage, saving, reference } = relation
  if (storage.kind === 'tree' || (storage.kind === 'junction' && storage.leadsToTranslation))
    return 'all'
  if (saving?.as !== 'foreignKey') return 'target'
  return reference.isOfTranslation ? 'child' : 'all'
}

/** Where a row has a reference, or a field. */
export function sourceAlias(
  alias: RowAlias,
  { isOfTranslation }: { readonly isOfTranslation?: boolean },
): RowAlias {
  return isOfTranslation ? shownOf(alias) : alias
}
