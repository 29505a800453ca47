import { hasForeignKey, type Column, type MappedTable, type Match } from '../api/catalog.js'
import type { HangsOn, Place, RelationConfig } from '../api/config.js'
import { messageOf } from '../api/errors.js'
import type { TreeShape } from '../api/tree.js'
import type { Problems } from '../config/problems.js'
import { toArray } from '../util/collections.js'
import { encodeStored } from '../values/encode.js'
import { describeReferenceMisfit } from '../values/fit.js'
import { resolveConflict } from './key-fields.js'
import type { Conflict, Entity, Reference, Relation, TableEntity } from './model.js'
import { camelCase, snakeCase } from './names.js'
import { LIST_POSITION, linkTerm, orderTerm } from './order-terms.js'
import { propertiesOf } from './references.js'
import type { RelationHistory } from './relation-history.js'
import { columnOfField, findColumn, noSingleKey, noSuchColumn, type Tables } from './tables.js'
import { treeRelation } from './tree-relation.js'
import { typeValue } from './type-columns.js'

type Names = string | readonly string[]
type Columns = readonly Column[]

export interface RelationSource {
  readonly owner: Entity
  readonly fieldName: string
  readonly target: TableEntity
  readonly settings: RelationConfig
  readonly at: (...path: string[]) => Place
  /** For one of several `targets`: the values of `typeField` that lead to it. */
  readonly typeValues?: readonly string[]
  readonly history: RelationHistory | undefined
}

/** Resolves a relation's settings against the tables, or reports all that is wrong with them. */
export function buildRelation(
  source: RelationSource,
  tables: Tables,
  problems: Problems,
): Relation | undefined {
  const builder = new RelationBuilder(source, tables, problems)
  const relation = builder.build()
  return builder.hasFailed ? undefined : relation
}

class RelationBuilder {
  hasFailed = false
  readonly #source: RelationSource
  readonly #tables: Tables
  readonly #problems: Problems

  constructor(source: RelationSource, tables: Tables, problems: Problems) {
    this.#source = source
    this.#tables = tables
    this.#problems = problems
  }

  build(): Relation | undefined {
    const { settings } = this.#source
    const { storageType = 'uid', match, orderBy, saveStrategy, hangsOn } = settings
    const refuse = (key: string): undefined =>
      this.#fail(`"${key}" does not apply to storageType=${storageType}`, key)
    if (match && storageType !== 'mmTable' && storageType !== 'foreignKey') refuse('match')
    if (settings.mmReferencedField && storageType !== 'mmTable') refuse('mmReferencedField')
    if (orderBy && storageType !== 'foreignKey') refuse('orderBy')
    if (
      hangsOn &&
      storageType !== 'mmTable' &&
      (storageType !== 'foreignKey' || hangsOn === 'target')
    )
      refuse('hangsOn')
    if (settings.conflict && (storageType === 'tree' || this.#source.typeValues))
      this.#fail('"conflict" is for a relation that can be saved', 'conflict')
    const relation = this[storageType]()
    if (!relation) return undefined

    const { reference, storage } = relation
    if (storage.kind === 'junction') {
      this.#checkEnds(storage.from, reference.columns)
      this.#checkEnds(storage.to, storage.targetColumns)
    } else this.#checkEnds(reference.columns, storage.targetColumns)
    const count = (storage.kind === 'junction' ? storage.from : storage.targetColumns).length
    if (reference.properties.length !== count && !this.hasFailed)
      this.#fail(
        `The type has no table, so it must name one property for each of the relation's ${count} columns`,
      )
    const { owner, fieldName, history, typeValues } = this.#source
    const drift = this.hasFailed ? undefined : history?.admit(owner, fieldName, relation)
    if (drift) return this.#fail(drift)
    if (typeValues) return this.#chosenByType(relation, typeValues)
    const replaces = saveStrategy ? saveStrategy === 'replace' : storageType !== 'foreignKey'
    return storageType === 'tree'
      ? relation
      : { ...relation, saving: { as: storageType, replaces, conflict: this.#conflict(relation) } }
  }

  #conflict({ target, storage }: Relation): Conflict | undefined {
    const { conflict: names, storageType } = this.#source.settings
    if (!names) return undefined
    const ofParent =
      storageType === 'foreignKey' && storage.kind === 'direct'
        ? [...storage.targetColumns, ...storage.match.map(({ column }) => column)]
        : []
    const conflict = resolveConflict(target, names, ofParent)
    return typeof conflict === 'string' ? this.#fail(conflict, 'conflict') : conflict
  }

  tree(): Relation | undefined {
    const { owner, target, settings } = this.#source
    const { axis } = settings
    if (!axis) return this.#missing('axis')
    let tree: TreeShape | undefined
    try {
      const { behaviors = {} } = this.#tables.settingsOf(target.table) ?? {}
      if (owner.table === target.table)
        tree = this.#tables.conventions.treeOf?.(target.table, behaviors)
    } catch (error) {
      return this.#fail(messageOf(error))
    }
    if (!tree) {
      return this.#fail(
        `A tree relation needs the tree behavior on "${target.table.reference}", and must stay in that table`,
      )
    }
    return treeRelation(this.#source, tree, axis)
  }

  uid(): Relation | undefined {
    const { owner, target } = this.#source
    const reference = this.#sourceField()
    const targetColumns = this.#referenced(target.table)
    if (!reference || !targetColumns) return undefined
    const { key } = target.table
    const isUnique = key.length > 0 && key.every((column) => targetColumns.includes(column))
    const zeroIsKey = this.#zeroIsKey(owner.table, reference.columns)
    const storage = { kind: 'direct', targetColumns, isUnique, match: [], zeroIsKey } as const
    return { target, reference, storage, order: [] }
  }

  commaSeparated(): Relation | undefined {
    const { target } = this.#source
    const reference = this.#sourceField()
    const targetColumns = this.#referenced(target.table)
    if (!reference || !targetColumns) return undefined
    if (reference.properties.length > 1)
      return this.#fail('A comma list is in one column', 'sourceField')
    if (targetColumns.length > 1) return this.#fail(noSingleKey(target.table))
    const order = [linkTerm(LIST_POSITION)]
    const prefix = this.#tables.conventions.listPrefixOf?.(target.table, targetColumns[0]!)
    return {
      target,
      reference,
      storage: { kind: 'list', targetColumns, prefix, zeroIsKey: this.#zeroIsKey() },
      order,
    }
  }

  foreignKey(): Relation | undefined {
    const { target, settings } = this.#source
    if (!settings.foreignKeyField) return this.#missing('foreignKeyField')
    const reference = this.#ownKey(settings.referencedField, 'referencedField')
    const targetColumns = this.#columns(target.table, settings.foreignKeyField, 'foreignKeyField')
    const match = this.#match(target.table)
    const order = toArray(settings.orderBy).flatMap((entry) => {
      const column = this.#column(target.table, entry.replace(/^-/, ''), 'orderBy')
      return column ? [orderTerm('#stored', { column, as: 'stored' }, entry.startsWith('-'))] : []
    })
    if (!reference || !targetColumns) return undefined
    const zeroIsKey = this.#zeroIsKey(target.table, targetColumns)
    const storage = { kind: 'direct', targetColumns, isUnique: false, match, zeroIsKey } as const
    const isOfTranslation = this.#hangsOn(reference, target.table, targetColumns) === 'translation'
    return { target, reference: { ...reference, isOfTranslation }, storage, order }
  }

  mmTable(): Relation | undefined {
    const { target, settings, at } = this.#source
    if (!settings.mmTable) return this.#missing('mmTable')
    const table = this.#tables.require(settings.mmTable, at('mmTable'))
    if (!table) return undefined
    const reference = this.#ownKey(settings.mmReferencedField, 'mmReferencedField')
    const targetColumns = this.#referenced(target.table)
    const usual = this.#tables.conventions.junction
    const end = (key: 'mmSourceField' | 'mmTargetField', names?: Names): Columns | undefined =>
      names === undefined ? this.#missing(key) : this.#columns(table, names, key)
    const from = end('mmSourceField', settings.mmSourceField ?? usual?.from)
    const to = end('mmTargetField', settings.mmTargetField ?? usual?.to)
    const sorting = settings.mmSortingField
      ? this.#column(table, settings.mmSortingField, 'mmSortingField')
      : usual && findColumn(table, usual.sorting)
    const match = this.#match(table)
    if (!reference || !targetColumns || !from || !to) return undefined
    const hangsOn = this.#hangsOn(reference, table, from)
    const storage = {
      kind: 'junction',
      targetColumns,
      table,
      from,
      to,
      match,
      zeroIsKey: this.#zeroIsKey(table, from),
      zeroIsTargetKey: this.#zeroIsKey(table, to),
      leadsToTranslation: hangsOn === 'target',
    } as const
    const isOfTranslation = hangsOn === 'translation'
    return {
      target,
      reference: { ...reference, isOfTranslation },
      storage,
      order: sorting ? [linkTerm(sorting)] : [],
    }
  }

  /** Such a relation is written through its columns. */
  #chosenByType(relation: Relation, typeValues: readonly string[]): Relation | undefined {
    const { owner, settings } = this.#source
    const name = settings.typeField!
    const column = owner.table && this.#column(owner.table, name, 'typeField')
    const values = typeValues.map((text) => {
      const value = column ? typeValue(column, text) : text
      return String(
        value ?? this.#fail(`The column "${name}" cannot hold "${text}"`, 'targets', text),
      )
    })
    const { columns, properties } = relation.reference
    const reference = {
      columns: [...columns, ...toArray(column)],
      properties: [...properties, column ? propertiesOf(owner, column) : [name, camelCase(name)]],
      typeValues: new Set(values),
    }
    return { ...relation, reference }
  }

  /** A type without a table has no columns to compare. */
  #checkEnds(references: Columns, keys: Columns): void {
    if (references.length === 0 || keys.length === 0) return
    const list = (columns: Columns): string => columns.map(({ name }) => name).join(', ')
    if (references.length !== keys.length) {
      return this.#fail(
        `(${list(references)}) cannot be matched with (${list(keys)}). Name as many columns on both sides, or another key in referencedField or primaryKey`,
      )
    }
    for (const [place, column] of references.entries()) {
      const misfit = describeReferenceMisfit(column, keys[place]!)
      if (misfit) this.#fail(misfit)
    }
  }

  /** `columns` of `table` hold the owner's reference. */
  #hangsOn(reference: Reference, table: MappedTable, columns: Columns): HangsOn {
    const { owner, settings } = this.#source
    if (!owner.table || columns.length > 1 || owner.table.key[0] !== reference.columns[0])
      return 'original'
    return (
      settings.hangsOn ??
      this.#tables.conventions.hangsOn?.(owner.table, table, columns[0]!) ??
      'translation'
    )
  }

  /** For the columns that hold the references. */
  #zeroIsKey(table?: MappedTable, [column, ...others]: Columns = []): boolean {
    const isDeclared = table !== undefined && column !== undefined && hasForeignKey(table, column)
    return (
      this.#source.settings.zeroIsKey ??
      (isDeclared || others.length > 0 || !this.#tables.conventions.zeroMeansNone)
    )
  }

  #sourceField(): Reference | undefined {
    const { owner, fieldName, settings } = this.#source
    const names = toArray(settings.sourceField ?? snakeCase(fieldName))
    const asField = names.length === 1 ? [fieldName] : []
    if (!owner.table)
      return { columns: [], properties: names.map((name) => [name, camelCase(name), ...asField]) }
    const usual = settings.sourceField ? undefined : columnOfField(owner.table, fieldName)
    const columns = usual ? [usual] : this.#columns(owner.table, names, 'sourceField')
    return (
      columns && {
        columns,
        properties: columns.map((column) => [...propertiesOf(owner, column), ...asField]),
      }
    )
  }

  #ownKey(names: Names | undefined, key: string): Reference | undefined {
    const { owner } = this.#source
    if (!owner.table) {
      return {
        columns: [],
        properties: names
          ? toArray(names).map((name) => [name, camelCase(name)])
          : [[...toArray(this.#tables.conventions.keyProperty), 'id']],
      }
    }
    const columns = names ? this.#columns(owner.table, names, key) : this.#key(owner.table)
    return columns && { columns, properties: columns.map((column) => propertiesOf(owner, column)) }
  }

  #referenced(table: MappedTable): Columns | undefined {
    const names = this.#source.settings.referencedField
    return names ? this.#columns(table, names, 'referencedField') : this.#key(table)
  }

  #key(table: MappedTable): Columns | undefined {
    return table.key.length > 0 ? table.key : this.#fail(noSingleKey(table))
  }

  #columns(table: MappedTable, names: Names, key: string): Columns | undefined {
    const columns = toArray(names).map((name) => this.#column(table, name, key))
    return columns.every((column) => column !== undefined) ? columns : undefined
  }

  #match(table: MappedTable): Match[] {
    return Object.entries(this.#source.settings.match ?? {}).flatMap(([name, setting]) => {
      const column = this.#column(table, name, 'match', name)
      const value = column && encodeStored(column, setting)
      if (column && value !== undefined) return [{ column, value }]
      if (column) this.#fail(`The column "${name}" cannot hold "${setting}"`, 'match', name)
      return []
    })
  }

  #column(table: MappedTable, name: string, ...path: string[]): Column | undefined {
    return findColumn(table, name) ?? this.#fail(noSuchColumn(table, name), ...path)
  }

  #missing(key: string): undefined {
    const { owner, fieldName, settings } = this.#source
    return this.#fail(
      `Relation ${owner.type.name}.${fieldName} with storageType=${settings.storageType} is missing ${key} configuration`,
    )
  }

  #fail(message: string, ...path: string[]): undefined {
    this.hasFailed = true
    this.#problems.warn(message, this.#source.at(...path))
    return undefined
  }
}
