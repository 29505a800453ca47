import type { SaveAction } from '../../api/config.js'
import type { Effect } from '../../api/context.js'
import type { Row } from '../../api/values.js'
import { invalid } from '../../api/write-error.js'
import { fieldsWithKey, keyFieldsOf } from '../../model/key-fields.js'
import type { Relation, TableEntity } from '../../model/model.js'
import { isObject } from '../../util/type-guards.js'
import { Batch } from '../batch.js'
import { Hooks, type Guard } from '../hooks.js'
import { saveRelation } from '../links/relation-saver.js'
import {
  isStoredOnOwner,
  type NestedSaver,
  type Owner,
  type RecordRow,
} from '../links/relation-write.js'
import { checkBelonging, putReference } from '../links/shared-columns.js'
import { isToOne } from '../nested-records.js'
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
import {
  searchFor,
  type ListOptions,
  type RecordInput,
  type Search,
} from '../rows/record-search.js'
import { RowSaver } from '../rows/row-saver.js'
import { UNWRITTEN } from '../rows/validate-row.js'
import type { Session, Store } from '../session.js'
import { checkType } from './member-rows.js'
import { changesOf, lookUp } from './record-lookup.js'
import { applyRules, assertMayTry, effectOf, withPresetsToFindBy } from './record-rules.js'
import { WaitingRecords } from './waiting-records.js'

/** A record on its way to its row. */
export interface Draft extends RecordRow {
  readonly data: Row
  readonly search: Search | undefined
  /** The names of the fields that the caller has given. */
  readonly given: readonly string[]
  /** Asks `authorize`, once it is known what happens to the row. */
  readonly ask: (effect: Effect) => Promise<void> | undefined
}

/** The question for a nested record. One that only links is asked about as it is under `save`. */
export function nestedAction(
  entity: TableEntity,
  data: Readonly<Row>,
  action: SaveAction,
): SaveAction {
  return isOnlyKey(entity, data) ? 'save' : actionBelow(action)
}

/** Saves records with those nested in them, level by level: parents first, then the rows, then children. */
class RecordSaver implements NestedSaver {
  readonly hooks: Hooks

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
    const store = session.storeOf(entity)
    let waiting = new WaitingRecords(session.runtime.model, entity)
    const batch = new Batch<Draft>(session, (drafts) => {
      waiting = new WaitingRecords(session.runtime.model, entity)
      return this.#write(store, entity, drafts, options)
    })

    const drafts: Draft[] = []
    for (const record of records) {
      const draft = await this.#draft(
        store,
        entity,
        record,
        options,
        records.length > 1 ? batch : undefined,
      )
      drafts.push(draft)
      if (waiting.mustPrecede(draft)) await batch.flush()
      waiting.add(draft)
      await batch.add(draft)
    }
    await batch.flush()
    return drafts
  }

  async #draft(
    store: Store,
    entity: TableEntity,
    record: RecordInput,
    options: ListOptions,
    batch: Batch<Draft> | undefined,
  ): Promise<Draft> {
    const { hooks } = this
    const { data: input, path, preset, source = input } = record
    if (!isObject(input)) throw invalid('Must be an object', path)
    const action = options.isNested ? nestedAction(entity, input, options.action) : options.action
    const { visitor } = hooks.session.caller
    const pathOf = pathsFor(entity, path, input, visitor)
    const data = withPresetsToFindBy(
      visitor,
      entity,
      this.#allowed(entity, input, options),
      options,
    )
    const given = givenNames(data)
    if (hooks.session.has(entity.table, 'beforeMarshal')) {
      await hooks.open(entity)
      await hooks.run(
        'beforeMarshal',
        { ...hooks.eventFor(store, pathOf), data },
        { batch, changes: data },
      )
    }
    const draft: Draft = {
      path,
      pathOf,
      data,
      given,
      ask: (effect) => hooks.guard?.({ type: entity.type.name, action, effect, input }, source),
      preset,
      search: searchFor(entity, data, record, options),
      values: marshal(entity, data, path, hooks.errors),
      relations: Object.keys(data).filter(
        (name) => data[name] !== undefined && entity.relations.get(name)?.saving,
      ),
      previous: undefined,
    }
    if (visitor) assertMayTry(visitor, entity, draft)
    return draft
  }

  /** What finds a row or guards it passes any allow-list. */
  #allowed(
    entity: TableEntity,
    input: Readonly<Row>,
    { fields, isNew, isNested, action, conflict = [] }: ListOptions,
  ): Row {
    if (!fields) return { ...input }
    const isInsert = isNew || (action === 'create' && !(isNested && isOnlyKey(entity, input)))
    const versions = this.hooks.session
      .behaviorsOf(entity.table)
      .map(({ versionColumn }) => versionColumn)
    const guarding = [...fieldsWithKey(entity).values()].filter(({ column }) =>
      versions.includes(column.name),
    )
    const passing = isInsert
      ? []
      : [...conflict, ...[...keyFieldsOf(entity), ...guarding].map(({ name }) => name)]
    return Object.fromEntries(
      Object.entries(input).filter(([name]) => passing.includes(name) || isAllowed(fields, name)),
    )
  }

  async #write(
    store: Store,
    entity: TableEntity,
    drafts: readonly Draft[],
    options: ListOptions,
  ): Promise<void> {
    const { hooks } = this
    const { table } = entity
    await lookUp(hooks, store, entity, drafts, options)
    for (const draft of drafts) {
      const asking = draft.ask(effectOf(draft))
      if (asking) await asking
      if (effectOf(draft) === 'link')
        hooks.session.caller.visitor?.require(entity, 'read', draft.path)
    }
    const changing = drafts.filter((draft) => {
      const isLeftAlone =
        draft.previous && draft.search!.isLink && Object.keys(changesOf(store, draft)).length === 0
      if (isLeftAlone) draft.saved = draft.previous
      return !isLeftAlone
    })
    if (changing.length === 0) return
    await hooks.open(entity)
    await applyRules(hooks.session, store, entity, changing, options)

    for (const draft of changing) {
      if (draft.previous) for (const { name } of table.key) delete draft.values[name]
      else draft.soughtBy = draft.search?.by.map(({ name }) => name)
    }
    for (const draft of changing) checkType(hooks, entity, draft)
    const direct = changing.map(({ values, previous, pathOf }) => ({
      values: { ...values },
      previous,
      pathOf,
    }))
    const given = [...entity.relations].filter(([name]) =>
      changing.some(({ relations }) => relations.includes(name)),
    )
    const [parents, children] = [
      given.filter(([, relation]) => isStoredOnOwner(relation)),
      given.filter(([, relation]) => !isStoredOnOwner(relation)),
    ]

    for (const [name, relation] of parents)
      await this.#saveRelation(entity, name, relation, changing, options)
    await checkReferences(hooks, table, direct, 'unenforced')
    for (const [index, draft] of changing.entries()) {
      draft.chosen = Object.keys(direct[index]!.values)
      if (options.sharesColumns) checkBelonging(hooks, entity, draft)
      Object.assign(draft.values, draft.preset)
    }
    const wanted = [
      ...new Set([
        ...(options.wanted ?? []),
        ...children.flatMap(([, { reference }]) => reference.columns),
      ]),
    ]
    const rows = new RowSaver(hooks, store, { wanted })
    await rows.save(changing)
    if (hooks.errors.length > 0) await checkReferences(hooks, table, direct, 'enforced')

    const relinked = new Set<Draft>()
    for (const [name, relation] of children) {
      for (const draft of await this.#saveRelation(entity, name, relation, changing, options))
        relinked.add(draft)
    }
    if (!hooks.session.has(table, 'beforeSave', 'afterSave', 'afterCommit')) return
    const unchanged = [...relinked].filter(({ saved, wasWritten }) => saved && !wasWritten)
    await rows.save(
      unchanged.map(({ pathOf, saved }) => ({
        pathOf,
        previous: saved,
        values: {},
        isRelinked: true,
      })),
    )
  }

  /** Returns the drafts whose links have changed. */
  async #saveRelation(
    entity: TableEntity,
    name: string,
    relation: Relation,
    all: readonly Draft[],
    options: ListOptions,
  ): Promise<Draft[]> {
    const isOnOwner = isStoredOnOwner(relation)
    const { columns } = relation.reference
    const drafts = all.filter(({ relations }) => relations.includes(name))
    const owners = drafts.map(({ data, path, previous, saved = previous }): Owner => ({
      value: data[name],
      path: [...path, name],
      isNew: !previous,
      reference: columns.map((column) =>
        saved ? saved[column.name] : isOnOwner ? null : UNWRITTEN,
      ),
    }))
    await saveRelation(this, {
      entity,
      relation,
      owners,
      isToOne: isToOne(entity, name),
      action: actionBelow(options.action),
      fields: fieldsBelow(options.fields, name),
      mode: options.mode,
    })
    if (isOnOwner)
      drafts.forEach((draft, index) =>
        putReference(this.hooks, entity, draft, columns, owners[index]!),
      )
    return drafts.filter((_, index) => owners[index]!.isRelinked)
  }
}

/** Inside a transaction. Returns the rows, by column. */
export async function saveRecords(
  session: Session,
  entity: TableEntity,
  records: readonly RecordInput[],
  options: ListOptions,
  guard?: Guard,
): Promise<Row[]> {
  const saver = new RecordSaver(session, guard)
  const drafts = await saver.save(entity, records, options)
  saver.hooks.assertValid()
  for (const check of saver.hooks.lastChecks) await check()
  return drafts.map(({ saved }) => saved!)
}
