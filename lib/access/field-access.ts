import type { Column } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import { forbidden } from '../api/write-error.js'
import { fieldsWithKey } from '../model/key-fields.js'
import type { Aggregate, TableEntity } from '../model/model.js'
import { entityOf, type Subject } from './rules.js'
import type { Visitor } from './visitor.js'

export type ColumnUse = 'filter' | 'order' | 'search' | 'group' | 'aggregate'

/** Decides which fields a role may read. Selections, arguments, repositories and stores all ask here. */
export class FieldAccess {
  readonly #visitor: Visitor

  constructor(visitor: Visitor) {
    this.#visitor = visitor
  }

  /** On an interface or a union, each member that the role may read at all must grant the field. */
  isGranted(typeName: string, fieldName: string): boolean {
    const { rules, role } = this.#visitor
    const members = rules.members.get(typeName)?.filter((name) => role.byType.get(name)?.read)
    if (members)
      return members.length > 0 && members.every((name) => this.isGranted(name, fieldName))
    const rule = role.byType.get(typeName)?.read
    return rule !== undefined && (rule.fields?.has(fieldName) ?? true)
  }

  /** A type that has no table, and that no role names, is open to whoever reaches it. */
  mayRead(typeName: string, fieldName: string): boolean {
    return !this.#visitor.rules.guardedTypes.has(typeName) || this.isGranted(typeName, fieldName)
  }

  /** Whether a type on the subject's table shows the column. For an interface, no readable member may hide it. */
  mayReadColumn(subject: Subject, column: Column): boolean {
    const entities = this.#visitor.entitiesOf(subject)
    const shows = entities
      .flatMap((entity) => this.#visitor.rulesOf(entity).read ?? [])
      .map(({ columns }) => columns?.has(column) ?? true)
    const isHidden = entityOf(subject)?.members !== undefined && shows.includes(false)
    return entities.length === 0 || (shows.includes(true) && !isHidden)
  }

  /** A field of an aggregate's `key`, or of a statistic such as `sum`, needs the right to what it is made of. */
  mayReadFigure({ entity, key, measures }: Aggregate, part: string, fieldName: string): boolean {
    const view = part === 'key' ? key?.fields.get(fieldName) : measures.get(`${part}.${fieldName}`)
    if (view) return this.mayReadColumn(entity, view.column)
    const isRelation = part === 'key' && key?.relations.has(fieldName)
    return !isRelation || this.isGranted(entity.type.name, fieldName)
  }

  mayFollow({ type, relations }: TableEntity, name: string): boolean {
    const target = relations.get(name)?.target
    return !!target && this.isGranted(type.name, name) && this.#visitor.may(target, 'read')
  }

  /** Whether the role may read or write the field, so that an error may name it. */
  isKnown(entity: TableEntity, name: string): boolean {
    const { read, create, update } = this.#visitor.rulesOf(entity)
    return [read, create, update].some((rule) => rule && (rule.fields?.has(name) ?? true))
  }

  assertMayRead(typeName: string, fieldName: string): void {
    if (!this.mayRead(typeName, fieldName))
      throw forbidden(`You may not read ${typeName}.${fieldName}`)
  }

  assertMayFollow({ type, relations }: TableEntity, name: string): void {
    const target = this.isGranted(type.name, name) && relations.get(name)?.target
    if (!target) throw forbidden(`You may not read ${type.name}.${name}`)
    this.#visitor.require(target, 'read')
  }

  /** Filters and orders would tell a column's value bit by bit, so they need the right to read it. */
  assertMayUse(entity: TableEntity, column: Column, use: ColumnUse): void {
    if (this.mayReadColumn(entity, column)) return
    const field = [...entity.fields.values()].find((candidate) => candidate.column === column)
    const name = field?.name ?? 'what is none of its fields'
    throw forbidden(`You may not ${use} ${entity.type.name} by ${name}`)
  }

  /** Takes the fields that the role may not read out of a type's records. */
  withhold(entity: TableEntity, records: readonly Row[]): void {
    for (const name of fieldsWithKey(entity).keys())
      if (!this.isGranted(entity.type.name, name)) for (const record of records) delete record[name]
  }

  /** The same for one column, which the rows have under `property`. */
  withholdColumn(
    subject: Subject,
    column: Column,
    rows: readonly Row[],
    property = column.name,
  ): void {
    if (!this.mayReadColumn(subject, column)) for (const row of rows) delete row[property]
  }
}
