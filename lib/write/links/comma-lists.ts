import { isDeepStrictEqual } from 'node:util'
import { invalid } from '../../api/write-error.js'
import { splitList } from '../../values/decode.js'
import { toKeys } from '../../values/keys.js'
import type { Hooks } from '../hooks.js'
import { replaces, type Family, type RelationWrite } from './relation-write.js'

interface Entry {
  readonly entry: string
  /** Undefined for an entry of another table. */
  readonly key: string | undefined
}

/** Puts each owner's new comma list into its `reference`. Entries for hidden rows or other tables stay. */
export async function saveLists(
  { session }: Hooks,
  write: RelationWrite,
  families: readonly Family[],
): Promise<void> {
  const { relation, mode } = write
  const { target, storage } = relation
  const { name } = storage.targetColumns[0]!
  const lists = families.map(({ owner, drafts }) => {
    const [reference] = owner.reference
    const entries = Array.isArray(reference)
      ? reference.map(String)
      : splitList(String((reference as string | null) ?? ''))
    const present = entries
      .filter((entry) => storage.zeroIsKey || entry !== '0')
      .map((entry) => ({ entry, key: toKeys(storage, entry).map(String)[0] }))
    return { owner, drafts, present }
  })
  const replaced = replaces(write) ? lists.flatMap(({ present }) => present) : []
  const keys = replaced.flatMap(({ key }) => key ?? [])
  const rows =
    keys.length > 0
      ? await session.storeOf(target).select({ [name]: keys }, { columns: [name] })
      : []
  const visible = new Set(rows.map((row) => String(row[name])))

  for (const { owner, drafts, present } of lists) {
    const given = drafts.map(({ saved }) => String(saved![name]))
    const dropped = mode === 'unlink' ? new Set(given) : visible
    const isDropped = ({ key }: Entry): boolean => key !== undefined && dropped.has(key)
    const kept = present.filter((entry) => !isDropped(entry))
    // A read gives each row once. Saving what it gave must not cost the list its repeats.
    const listed = present.filter(isDropped).map(({ key }) => key!)
    const wanted = isDeepStrictEqual(given, [...new Set(listed)]) ? listed : given
    const keptKeys = new Set(kept.map(({ key }) => key))
    // A key that was already listed keeps its spelling, such as the table prefix in `tt_content_12`.
    const spellings = new Map(present.toReversed().map(({ key, entry }) => [key, entry]))
    const added =
      mode === 'unlink'
        ? []
        : wanted.filter((key) => !keptKeys.has(key)).map((key) => spellings.get(key) ?? key)
    const others = kept.map(({ entry }) => entry)
    const entries = replaces(write) ? [...added, ...others] : [...others, ...added]

    const { isArray } = relation.reference.columns[0]!
    if (!isArray && entries.some((entry) => entry.includes(',')))
      throw invalid('A comma list cannot hold a key with a comma', owner.path)
    owner.reference = [isArray ? entries : entries.join()]
  }
}
