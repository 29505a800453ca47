import type { SaveAction } from '../../api/config.js'
import type { Effect } from '../../api/context.js'
import type { Row } from '../../api/values.js'
import { invalid } from '../../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../../model/key-fields.js'
import type { Conflict, TableEntity } from '../../model/model.js'
import { isObject } from '../../util/type-guards.js'
import { Batch } from '../batch.js'
import { Hooks, type Guard } from '../hooks.js'
import { saveRelation } from '../links/relation-saver.js'
import {
  isStoredOnOwner,
  isWritable,
  type NestedSaver,
  type Owner,
  type RecordRow,
  type WritableRelation,
} from '../links/relation-write.js'
import { checkBelonging, putReference } from '../links/shared-columns.js'
import { isToOne, type NestedRecord } from '../nested-records.js'
import {
  actionBelow,
  fieldsBelow,
  givenNames,
  isAllowed,
  isOnlyKey,
  marshal,
  pathsFor,
} from '../record-input.js'
import { checkReferences } from '../rows/check-references.js'
import { namesOf } from '../rows/find-rows.js'
import {
  searchFor,
  withConflict,
  type ListOptions,
  type RecordInput,
  type Search,
} from '../rows/record-search.js'
import { RowSaver } from '../rows/row-saver.js'
import { UNWRITTEN } from '../rows/validate-row.js'
import type { Session, Store } from '../session.js'
import { lockForNewRecords, rowsOfRecords } from './existing-rows.js'
import { checkType } from './member-rows.js'
import { changesOf, lookUp } from './record-lookup.js'
import {
  applyRules,
  assertMayTry,
  effectOf,
  searchAs,
  withPresetsToFindBy,
} from './record-rules.js'
import { RepeatedRecords } from './repeated-records.js'
import { firstOutdated, WaitingRecords } from './waiting-records.js'

/** One input record, with what the steps of a save have found out about it so far. */
export interface Draft extends RecordRow {
  readonly data: Row
  readonly search: Search | undefined
  readonly conflict: Conflict | undefined
  /** The names of the fields that the caller has given. */
  readonly given: readonly string[]
  /** Asks `authorize`. Called after the lookup, which decides between create, update and link. */
  readonly ask: (effect: Effect) => Promise<void> | undefined
}

/** What the records of one list share while they are saved. */
export interface RecordList {
  readonly hooks: Hooks
  readonly store: Store
  readonly entity: TableEntity
  readonly options: ListOptions
}

/** The action that `authorize` is told for a nested record. For a mere link, it is always `save`. */
export function nestedAction(
  entity: TableEntity,
  { data, conflict }: { readonly data: Readonly<Row>; readonly conflict?: Conflict },
  action: SaveAction,
  effect?: Effect,
): SaveAction {
  if (conflict) return effect === 'link' ? 'save' : 'upsert'
  return isOnlyKey(entity, data) ? 'save' : actionBelow(action)
}

/** Saves nested records level by level: the rows they refer to, then their own, then children and links. */
class RecordSaver implements NestedSaver {
  readonly hooks: Hooks
  readonly #repeated = new RepeatedRecords()

  constructor(session: Session, guard?: Guard) {
    this.hooks = new Hooks(session, guard)
  }

  /** A draft's `saved` is missing if errors have kept it from being written. */
  async save(
    entity: TableEntity,
    records: readonly RecordInput[],
    options: ListOptions,
  ): Promise<Draft[]> {
    const { session } = this.hooks
    const list = { hooks: this.hooks, store: session.storeOf(entity), entity, options }
    let waiting = new WaitingRecords(session.runtime.model, entity)
    const batch = new Batch<Draft>(session, (drafts) => {
      waiting = new WaitingRecords(session.runtime.model, entity)
      return this.#write(list, drafts)
    })

    const drafts: Draft[] = []
    const repeats = new Map<Draft, Draft>()
    for (const record of records) {
      const draft = await this.#draft(list, record, records.length > 1 ? batch : undefined)
      drafts.push(draft)
      const original = waiting.repeatedBy(draft)
      if (original) {
        repeats.set(draft, original)
        continue
      }
      if (waiting.mustPrecede(draft)) await batch.flush()
      waiting.add(draft)
      await batch.add(draft)
    }
    await batch.flush()
    return drafts.map((draft) => {
      const written = repeats.get(draft) ?? draft
      if (options.isNested && draft.conflict && written.saved && this.hooks.errors.length === 0)
        this.#repeated.add(entity, draft, written.saved)
      return written
    })
  }

  async rowsOf(
    entity: TableEntity,
    records: readonly NestedRecord[],
    options: ListOptions,
  ): Promise<Row[]> {
    const sought = records.map((record) => ({ ...record, entity, options }))
    return [...(await rowsOfRecords(this.hooks.session, sought)).values()]
  }

  async #draft(list: RecordList, record: RecordInput, batch?: Batch<Draft>): Promise<Draft> {
    const { hooks, store, entity, options } = list
    const { data: input, path, preset, conflict, source = input } = record
    if (!isObject(input)) throw invalid('Must be an object', path)
    const actionFor = (effect: Effect): SaveAction =>
      options.isNested
        ? nestedAction(entity, { data: input, conflict }, options.action, effect)
        : options.action
    const { visitor } = hooks.session.caller
    const pathOf = pathsFor(entity, path, input, visitor)
    const data = withPresetsToFindBy(visitor, entity, this.#allowed(list, input), record, options)
    const given = givenNames(data)
    if (hooks.session.has(entity.table, 'beforeMarshal')) {
      await hooks.open(entity)
      const event = { ...hooks.eventFor(store, pathOf), data }
      await hooks.run('beforeMarshal', event, { batch, changes: data })
    }
    const draft: Draft = {
      path,
      pathOf,
      data,
      given,
      ask: (effect) =>
        hooks.guard?.({ type: entity.type.name, action: actionFor(effect), effect, input }, source),
      preset,
      conflict,
      search: searchAs(visitor, entity, searchFor(entity, data, record, options)),
      values: marshal(entity, data, path, hooks.errors),
      relations: givenNames(data).filter((name) => entity.relations.get(name)?.saving),
      previous: undefined,
    }
    if (visitor) assertMayTry(visitor, entity, draft)
    return draft
  }

  /** Applies the `fields` allow-list. Key, `conflict` and version fields bypass it, except in an insert. */
  #allowed({ hooks, entity, options }: RecordList, input: Readonly<Row>): Row {
    const { fields, isNew, isNested, action, conflict = [] } = options
    if (!fields) return { ...input }
    const isInsert = isNew || (action === 'create' && !(isNested && isOnlyKey(entity, input)))
    const versions = hooks.session
      .behaviorsOf(entity.table)
      .map(({ versionColumn }) => versionColumn)
    const guarding = [...fieldsWithKey(entity).values()].filter(({ column }) =>
      versions.includes(column.name),
    )
    const passing = isInsert ? [] : [...conflict, ...namesOf([...keyFieldsOf(entity), ...guarding])]
    return Object.fromEntries(
      Object.entries(input).filter(([name]) => passing.includes(name) || isAllowed(fields, name)),
    )
  }

  async #write(list: RecordList, drafts: readonly Draft[]): Promise<void> {
    const { hooks, store, entity, options } = list
    const { table } = entity
    await lookUp(list, drafts)
    const cut = firstOutdated(store, drafts)
    if (cut > 0) {
      await this.#write(list, drafts.slice(0, cut))
      return this.#write(list, drafts.slice(cut))
    }
    for (const draft of drafts) {
      const asking = draft.ask(effectOf(draft))
      if (asking) await asking
      if (effectOf(draft) === 'link')
        hooks.session.caller.visitor?.require(entity, 'read', draft.path)
    }
    const changing = drafts.filter((draft) => {
      const isLeftAlone =
        effectOf(draft) === 'link' && Object.keys(changesOf(store, draft)).length === 0
      if (isLeftAlone) draft.saved = draft.previous
      return !isLeftAlone
    })
    if (changing.length === 0) return
    await hooks.open(entity)
    await applyRules(list, changing)

    for (const draft of changing) {
      if (draft.previous) for (const { name } of table.key) delete draft.values[name]
      else draft.soughtBy = draft.search?.by.map(({ name }) => name)
      checkType(hooks, entity, draft)
      draft.chosen = Object.keys(draft.values)
    }
    // Copied before relations and parents add their foreign keys, which need no check of their own.
    const direct = changing.map(({ values, previous, pathOf }) => ({
      values: { ...values },
      previous,
      pathOf,
    }))
    const given = [...entity.relations].flatMap(([name, relation]) =>
      isWritable(relation) && changing.some(({ relations }) => relations.includes(name))
        ? { name, relation }
        : [],
    )
    const parents = given.filter(({ relation }) => isStoredOnOwner(relation))
    const children = given.filter(({ relation }) => !isStoredOnOwner(relation))

    for (const { name, relation } of parents)
      await this.#saveRelation(list, name, relation, changing)
    await checkReferences(hooks, table, direct, 'unenforced')
    for (const draft of changing) {
      if (options.sharesColumns) checkBelonging(hooks, entity, draft)
      Object.assign(draft.values, draft.preset)
    }
    const referenced = children.flatMap(({ relation }) => relation.reference.columns)
    // `RepeatedRecords` tells rows apart by their keys.
    const key = options.isNested && changing.some(({ conflict }) => conflict) ? table.key : []
    const wanted = [...new Set([...(options.wanted ?? []), ...referenced, ...key])]
    const rows = new RowSaver(hooks, store, { wanted })
    await rows.save(changing)
    if (hooks.errors.length > 0) await checkReferences(hooks, table, direct, 'enforced')

    const relinked = new Set<Draft>()
    for (const { name, relation } of children) {
      for (const draft of await this.#saveRelation(list, name, relation, changing))
        relinked.add(draft)
    }
    if (!hooks.session.has(table, 'beforeSave', 'afterSave', 'afterCommit')) return
    // The save hooks also run for a row of which only the links have changed.
    const saves = [...relinked]
      .filter(({ saved, wasWritten }) => saved && !wasWritten)
      .map(({ pathOf, saved }) => ({ pathOf, previous: saved, values: {}, isRelinked: true }))
    await rows.save(saves)
  }

  /** Returns the drafts whose links have changed. */
  async #saveRelation(
    { hooks, entity, options }: RecordList,
    name: string,
    relation: WritableRelation,
    all: readonly Draft[],
  ): Promise<Draft[]> {
    const isOnOwner = isStoredOnOwner(relation)
    const { columns } = relation.reference
    const drafts = all.filter(({ relations }) => relations.includes(name))
    const owners = drafts.map((draft): Owner & { draft: Draft } => {
      const { data, path, previous, saved = previous } = draft
      const reference = columns.map((column) =>
        saved ? saved[column.name] : isOnOwner ? null : UNWRITTEN,
      )
      return { draft, value: data[name], path: [...path, name], isNew: !previous, reference }
    })
    await saveRelation(this, {
      entity,
      relation,
      owners,
      path: owners[0]!.path,
      isToOne: isToOne(entity, name),
      action: actionBelow(options.action),
      fields: fieldsBelow(options.fields, name),
      mode: options.mode,
    })
    if (isOnOwner)
      for (const owner of owners) putReference(hooks, entity, owner.draft, columns, owner)
    return owners.filter(({ isRelinked }) => isRelinked).map(({ draft }) => draft)
  }
}

/** Must be called inside a transaction. Returns the saved rows, by column name. */
export async function saveRecords(
  session: Session,
  entity: TableEntity,
  records: readonly RecordInput[],
  options: ListOptions,
  guard?: Guard,
): Promise<Row[]> {
  await lockForNewRecords(session, entity, records)
  const saver = new RecordSaver(session, guard)
  const inputs = records.map((record) => withConflict(entity, record, options.conflict))
  const drafts = await saver.save(entity, inputs, options)
  saver.hooks.assertValid()
  for (const check of saver.hooks.lastChecks) await check()
  return drafts.map(({ saved }) => saved!)
}
