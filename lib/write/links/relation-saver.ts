import type { Row } from '../../api/values.js'
import { invalid } from '../../api/write-error.js'
import { nestedRecords } from '../nested-records.js'
import { assertHasKey } from '../record-input.js'
import { valuesIn } from '../rows/find-rows.js'
import { UNWRITTEN } from '../rows/validate-row.js'
import { Children } from './children.js'
import { saveLists } from './comma-lists.js'
import { saveLinks } from './junction-links.js'
import {
  noReference,
  replaces,
  type Family,
  type NestedSaver,
  type RelationWrite,
} from './relation-write.js'
import { columnToClear } from './shared-columns.js'

export async function saveRelation(saver: NestedSaver, write: RelationWrite): Promise<void> {
  const { relation, owners, isToOne, action, fields } = write
  const { storage, target } = relation
  // Hidden rows stay linked. So for a role that may not read the target, replacing would silently remove none.
  const replaced = replaces(write) && owners.find(({ isNew }) => !isNew)
  if (replaced) saver.hooks.session.caller.visitor?.require(target, 'read', replaced.path)
  const families = owners.map((owner): Family => ({
    owner,
    records: nestedRecords(relation, owner.value, isToOne, owner.path),
    drafts: [],
    present: [],
  }))
  const children =
    relation.saving.as === 'foreignKey' && storage.kind === 'direct'
      ? new Children(saver, write, storage, families)
      : undefined
  await children?.makeRoom()

  const records = families.flatMap(({ owner, records }) => {
    const preset = write.mode === 'unlink' ? undefined : children?.belongingOf(owner)
    return records.map((record) => ({ ...record, preset }))
  })
  if (!children) assertHasKey(target, write.path)
  const wanted = children ? [] : storage.targetColumns
  const drafts = await saver.save(target, records, {
    action,
    fields,
    wanted,
    isNested: true,
    sharesColumns: !!children && storage.targetColumns.length > 1,
  })
  let start = 0
  for (const family of families)
    family.drafts = drafts.slice(start, (start += family.records.length))

  if (saver.hooks.errors.length > 0) {
    for (const owner of owners) owner.reference = owner.reference.map(() => UNWRITTEN)
  } else if (children) await children.release()
  else if (storage.kind === 'junction') await saveLinks(saver.hooks, write, storage, families)
  else if (storage.kind === 'list') await saveLists(saver.hooks, write, families)
  else await saveReferences(saver, write, families)
}

/** For a foreign key in the owner's own row: puts its new value into `owner.reference`. */
async function saveReferences(
  { hooks }: NestedSaver,
  { entity, relation, mode }: RelationWrite,
  families: readonly Family[],
): Promise<void> {
  const { target, storage } = relation
  const { targetColumns } = storage
  const cleared = columnToClear(entity, relation.reference.columns)
  const none = relation.reference.columns.map((column) =>
    column === cleared ? noReference(column, storage) : undefined,
  )
  const store = hooks.session.storeOf(target)

  /** Whether a reference leads to a row that is there, but that this request cannot see. */
  async function isHidden(reference: readonly unknown[]): Promise<boolean> {
    if (reference.includes(null) || !hooks.session.hides(target)) return false
    const find = (withHidden: boolean): Promise<Row[]> =>
      store.select(valuesIn(targetColumns, reference), {
        columns: [targetColumns[0]!.name],
        withHidden,
      })
    return (await find(false)).length < (await find(true)).length
  }

  for (const { owner, drafts } of families) {
    if (drafts.length > 1) throw invalid('Takes one record', owner.path)
    const key = targetColumns.map(({ name }) => drafts[0]?.saved![name])
    if (mode === 'unlink') {
      if (key.every((part, place) => String(part) === String(owner.reference[place])))
        owner.reference = none
    } else if (drafts.length > 0) owner.reference = key
    else if (!(await isHidden(owner.reference))) owner.reference = none
  }
}
