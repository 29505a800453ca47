import { hasForeignKey, type Column, type MappedTable, type Match } from '../api/catalog.js'
import type { HangsOn, Place, RelationConfig } from '../api/config.js'
import { messageOf } from '../api/errors.js'
import type { TreeShape } from '../api/tree.js'
import type { Problems } from '../config/problems.js'
import { toArray } from '../util/collections.js'
import { encodeStored } from '../values/encode.js'
import { describeReferenceMisfit } from '../values/fit.js'
import type { Entity, Reference, Relation, TableEntity } from './model.js'
import { camelCase, snakeCase } from './names.js'
import { LIST_POSITION, linkTerm, orderTerm } from './order-terms.js'
import { columnOfField, findColumn, noSingleKey, noSuchColumn, type Tables } from './tables.js'

export interface RelationSource {
  readonly owner: Entity
  readonly fieldName: string
  readonly target: TableEntity
  readonly settings: RelationConfig
  readonly at: (...path: string[]) => Place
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
    const { storageType = 'uid', match, orderBy, saveStrategy, hangsOn } = this.#source.settings
    const refuse = (key: string): undefined =>
      this.#fail(`"${key}" does not apply to storageType=${storageType}`, key)
    if (match && storageType !== 'mmTable' && storageType !== 'foreignKey') refuse('match')
    if (orderBy && storageType !== 'foreignKey') refuse('orderBy')
    if (
      hangsOn &&
      storageType !== 'mmTable' &&
      (storageType !== 'foreignKey' || hangsOn === 'target')
    )
      refuse('hangsOn')
    const relation = this[storageType]()
    if (!relation) return undefined

    const { reference, storage } = relation
    const pairs =
      storage.kind === 'junction'
        ? [
            [storage.from, reference.column],
            [storage.to, storage.targetColumn],
          ]
        : [[reference.column, storage.targetColumn]]
    for (const [from, to] of pairs) {
      const misfit = from && to && describeReferenceMisfit(from, to)
      if (misfit) this.#fail(misfit)
    }
    const replaces = saveStrategy ? saveStrategy === 'replace' : storageType !== 'foreignKey'
    return storageType === 'tree'
      ? relation
      : { ...relation, saving: { as: storageType, replaces } }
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

    const { zeroIsKey } = tree
    const referenceTo = (column: Column): Reference => ({
      column,
      properties: propertiesOf(owner, column),
    })
    const saving = {
      as: axis === 'parent' ? 'uid' : 'foreignKey',
      replaces: settings.saveStrategy === 'replace',
    } as const
    if (axis === 'parent') {
      const storage = {
        kind: 'direct',
        targetColumn: tree.key,
        isUnique: true,
        match: [],
        zeroIsKey,
      } as const
      return { target, reference: referenceTo(tree.parent), storage, order: [], saving }
    }
    if (axis === 'children') {
      const storage = {
        kind: 'direct',
        targetColumn: tree.parent,
        isUnique: false,
        match: tree.fixed,
        zeroIsKey,
      } as const
      const order = toArray(tree.bounds?.left ?? tree.order).map((column) =>
        orderTerm('#stored', { column, as: 'stored' }),
      )
      return { target, reference: referenceTo(tree.key), storage, order, saving }
    }
    const storage = { kind: 'tree', targetColumn: tree.key, tree, axis, zeroIsKey } as const
    return { target, reference: referenceTo(tree.key), storage, order: [linkTerm(LIST_POSITION)] }
  }

  uid(): Relation | undefined {
    const { target } = this.#source
    const reference = this.#sourceField()
    const targetColumn = this.#referenced(target.table)
    if (!reference || !targetColumn) return undefined
    const isUnique = target.table.key.length === 1 && target.table.key[0] === targetColumn
    const zeroIsKey = this.#zeroIsKey(this.#source.owner.table, reference.column)
    const storage = { kind: 'direct', targetColumn, isUnique, match: [], zeroIsKey } as const
    return { target, reference, storage, order: [] }
  }

  commaSeparated(): Relation | undefined {
    const { target } = this.#source
    const reference = this.#sourceField()
    const targetColumn = this.#referenced(target.table)
    if (!reference || !targetColumn) return undefined
    const order = [linkTerm(LIST_POSITION)]
    const prefix = this.#tables.conventions.listPrefixOf?.(target.table, targetColumn)
    return {
      target,
      reference,
      storage: { kind: 'list', targetColumn, prefix, zeroIsKey: this.#zeroIsKey() },
      order,
    }
  }

  foreignKey(): Relation | undefined {
    const { target, settings } = this.#source
    if (!settings.foreignKeyField) return this.#missing('foreignKeyField')
    const reference = this.#ownKey(settings.referencedField)
    const targetColumn = this.#column(target.table, settings.foreignKeyField, 'foreignKeyField')
    const match = this.#match(target.table)
    const order = toArray(settings.orderBy).flatMap((entry) => {
      const column = this.#column(target.table, entry.replace(/^-/, ''), 'orderBy')
      return column ? [orderTerm('#stored', { column, as: 'stored' }, entry.startsWith('-'))] : []
    })
    if (!reference || !targetColumn) return undefined
    const zeroIsKey = this.#zeroIsKey(target.table, targetColumn)
    const storage = { kind: 'direct', targetColumn, isUnique: false, match, zeroIsKey } as const
    const isOfTranslation = this.#hangsOn(reference, target.table, targetColumn) === 'translation'
    return { target, reference: { ...reference, isOfTranslation }, storage, order }
  }

  mmTable(): Relation | undefined {
    const { target, settings, at } = this.#source
    if (!settings.mmTable) return this.#missing('mmTable')
    const table = this.#tables.require(settings.mmTable, at('mmTable'))
    if (!table) return undefined
    const reference = this.#ownKey()
    const targetColumn = this.#referenced(target.table)
    const usual = this.#tables.conventions.junction
    const end = (key: 'mmSourceField' | 'mmTargetField', name?: string): Column | undefined =>
      name === undefined ? this.#missing(key) : this.#column(table, name, key)
    const from = end('mmSourceField', settings.mmSourceField ?? usual?.from)
    const to = end('mmTargetField', settings.mmTargetField ?? usual?.to)
    const sorting = settings.mmSortingField
      ? this.#column(table, settings.mmSortingField, 'mmSortingField')
      : usual && findColumn(table, usual.sorting)
    const match = this.#match(table)
    if (!reference || !targetColumn || !from || !to) return undefined
    const hangsOn = this.#hangsOn(reference, table, from)
    const storage = {
      kind: 'junction',
      targetColumn,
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

  /** `column` of `table` holds the owner's reference. */
  #hangsOn(reference: Reference, table: MappedTable, column: Column): HangsOn {
    const { owner, settings } = this.#source
    if (!owner.table || owner.table.key[0] !== reference.column) return 'original'
    return (
      settings.hangsOn ??
      this.#tables.conventions.hangsOn?.(owner.table, table, column) ??
      'translation'
    )
  }

  /** For the column that holds the references. */
  #zeroIsKey(table?: MappedTable, column?: Column): boolean {
    const isDeclared = table !== undefined && column !== undefined && hasForeignKey(table, column)
    return (
      this.#source.settings.zeroIsKey ?? (isDeclared || !this.#tables.conventions.zeroMeansNone)
    )
  }

  #sourceField(): Reference | undefined {
    const { owner, fieldName, settings } = this.#source
    const name = settings.sourceField ?? snakeCase(fieldName)
    if (!owner.table) return { column: undefined, properties: [name, camelCase(name), fieldName] }
    const column = settings.sourceField
      ? findColumn(owner.table, name)
      : columnOfField(owner.table, fieldName)
    if (!column) return this.#fail(noSuchColumn(owner.table, name), 'sourceField')
    return { column, properties: [...propertiesOf(owner, column), fieldName] }
  }

  #ownKey(name?: string): Reference | undefined {
    const { owner } = this.#source
    if (!owner.table) {
      return {
        column: undefined,
        properties: name
          ? [name, camelCase(name)]
          : [...toArray(this.#tables.conventions.keyProperty), 'id'],
      }
    }
    const column = name
      ? this.#column(owner.table, name, 'referencedField')
      : this.#key(owner.table)
    return column && { column, properties: propertiesOf(owner, column) }
  }

  #referenced(table: MappedTable): Column | undefined {
    const name = this.#source.settings.referencedField
    return name ? this.#column(table, name, 'referencedField') : this.#key(table)
  }

  #key(table: MappedTable): Column | undefined {
    return table.key.length === 1 ? table.key[0] : this.#fail(noSingleKey(table))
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

/** The properties under which a row of this entity may carry a column's value. */
export function propertiesOf(entity: Entity, column: Column): string[] {
  const fields = [...entity.fields.values()].filter((field) => field.column === column)
  return [...new Set([column.name, camelCase(column.name), ...fields.map(({ name }) => name)])]
}
