import { isTemporal, isWholeNumber, type Column, type Table } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { joinDataOf, linkColumnsOf, mayRepeat } from '../../model/join-data.js'
import type { JunctionStorage } from '../../model/model.js'
import { columnsInPredicate, partialIndexesOn } from '../../model/key-fields.js'
import { camelCase, withoutCaseOrUnderscores } from '../../model/names.js'
import { groupBy } from '../../util/collections.js'
import { isSameValue } from '../../values/store.js'
import { namesOf, pick, signatureBy } from '../rows/find-rows.js'
import type { RowSave } from '../rows/row-saver.js'
import type { PathOf } from '../violations.js'
import { linkKeyOf, reachedWith } from './link-identity.js'
import { joinNewMentions, mergeMentions } from './merge-mentions.js'
import { linksLike, pairLinks, type Mention, type Pairing } from './pair-links.js'
import { replaces, type Family, type Owner, type RelationWrite } from './relation-write.js'

export interface WantedLink extends Mention {
  /** Its values in the columns that make a junction row a link of the relation. */
  readonly ends: Row
}

export interface LinkSave extends RowSave {
  readonly owner: Owner
  /** The columns given in `_joinData`. */
  chosen: readonly string[]
}

interface StoredLinks {
  /** The columns by which statements name a link. */
  readonly identity: readonly Column[]
  /** For each link to a row that the request can see, that row's key in the link's columns. */
  readonly visible: ReadonlyMap<Row, Row> | undefined
  /** For each of those, its place in a read. Set if the input gives the links' order. */
  readonly order: ReadonlyMap<Row, number> | undefined
}

const STAMP_NAME =
  /^(?:(?:date|time|last)?(?:created?|creation|inserted|added|linked|updated?|modified|changed)(?:at|on|date|time)?|crdate|tstamp)$/

/** Whether the column only records when its row was written, in which any two links differ. */
function isStamp(column: Column): boolean {
  if (isTemporal(column) && column.hasDefault) return true
  const isTime = isTemporal(column) || (isWholeNumber(column) && !column.isFlag)
  return isTime && STAMP_NAME.test(withoutCaseOrUnderscores(column.name))
}

/** Works out which junction rows a save deletes, updates and inserts. It sends no statement. */
export class LinkChanges {
  readonly dropped: Row[] = []
  readonly saves: LinkSave[] = []
  readonly #write: RelationWrite
  readonly #storage: JunctionStorage
  readonly #stored: StoredLinks
  readonly #pairing: Pairing
  /** If a partial index makes the two ends unique: the columns that decide whether a link is in it. */
  readonly #deciding: readonly string[] | undefined
  readonly #joinNames: ReadonlyMap<string, string>
  readonly #targetOf: (link: Row) => string

  constructor(write: RelationWrite, storage: JunctionStorage, stored: StoredLinks) {
    this.#write = write
    this.#storage = storage
    this.#stored = stored
    const { table, to } = storage
    const joinData = joinDataOf(write.relation, storage)
    this.#joinNames = new Map(joinData.map(([name, column]) => [column.name, name]))
    const columns = joinData.map(([, column]) => column)
    const uniques = [...table.indexes, ...(table.partialIndexes ?? [])].filter(
      (index) => index.isUnique && to.every(({ name }) => index.columns.includes(name)),
    )
    this.#pairing = {
      replaces: replaces(write),
      column: (name) => table.columns.get(name)!,
      telling: columns.filter((column) => !isStamp(column)),
      naming: mayRepeat(storage)
        ? columns.filter(({ name }) => uniques.some((index) => index.columns.includes(name)))
        : [],
    }
    const partial = partialIndexesOn(table, namesOf(linkColumnsOf(storage)))
    this.#deciding =
      partial.length > 0
        ? namesOf(partial.flatMap((index) => columnsInPredicate(table, index)))
        : undefined
    const signature = signatureBy(to)
    // Under a case-insensitive collation, a link may spell the key differently from its target. Use the target's.
    this.#targetOf = (link) => signature(stored.visible?.get(link) ?? link)
  }

  pathsAt(path: Path): PathOf {
    return (column) =>
      column && !linkColumnsOf(this.#storage).some(({ name }) => name === column)
        ? [...path, '_joinData', this.#joinNames.get(column) ?? camelCase(column)]
        : path
  }

  /** Adds the changes that take an owner from its present links to the wanted ones. */
  add({ owner, present }: Family, all: readonly WantedLink[]): void {
    const stored = groupBy(present, this.#targetOf)
    const mentions = groupBy(all, ({ ends }) => this.#targetOf(ends))
    let wanted: readonly WantedLink[] = []
    let dropped: Row[]
    if (this.#write.mode === 'unlink') {
      dropped = [...mentions].flatMap(([target, group]) => {
        const links = stored.get(target) ?? []
        return mayRepeat(this.#storage) ? linksLike(group, links, this.#pairing) : links
      })
    } else {
      wanted = mayRepeat(this.#storage)
        ? all
        : [...mentions.values()].map((group) => mergeMentions(group, this.#pairing))
      const joined = new Set<Mention>()
      for (const [target, group] of groupBy(wanted, ({ ends }) => this.#targetOf(ends))) {
        pairLinks(group, stored.get(target) ?? [], this.#pairing)
        if (!this.#deciding) continue
        for (const mention of joinNewMentions(group, this.#deciding, this.#pairing))
          joined.add(mention)
      }
      wanted = wanted.filter((mention) => !joined.has(mention))
      const kept = new Set(wanted.map(({ previous }) => previous))
      const isReplaced = (link: Row): boolean => !kept.has(link) && this.#stored.visible!.has(link)
      dropped = replaces(this.#write) ? present.filter(isReplaced) : []
    }

    const gone = new Set(dropped)
    const positions = this.#positionsOf(
      wanted,
      present.filter((link) => !gone.has(link)),
      gone.size > 0,
    )
    // If no lock has kept another save from adding the same link, a unique index does, and a second try finds it.
    const soughtBy = namesOf(linkColumnsOf(this.#storage))
    const saves = wanted.map(({ path, ends, given, previous }, place): LinkSave => {
      const values = { ...(!previous && ends), ...positions[place], ...given }
      const chosen = Object.keys(given)
      return { owner, previous, values, chosen, soughtBy, pathOf: this.pathsAt(path) }
    })
    if (!linkKeyOf(this.#storage)) {
      const repeated = [...stored.values()].filter((links) => links.length > 1)
      if (repeated.length > 0) this.#writeAnew(owner, repeated, gone, saves)
    }
    for (const link of gone) this.dropped.push(link)
    for (const save of saves) this.saves.push(save)
    if (gone.size > 0) owner.isRelinked = true
  }

  /** For each wanted link, its new value in the sorting column, if it gets one. */
  #positionsOf(
    wanted: readonly WantedLink[],
    staying: readonly Row[],
    hasDropped: boolean,
  ): (Row | undefined)[] {
    const sorting = this.#write.relation.order[0]?.column.name
    if (!sorting) return []
    const before = wanted.map(({ previous }) => previous && this.#stored.order?.get(previous))
    const isInOrder = before.every(
      (at, place) => at !== undefined && at >= (before[place - 1] ?? 0),
    )
    if (isInOrder && !hasDropped) return []

    const isReplaced = replaces(this.#write)
    const isUniqueOrder = this.#storage.table.indexes.some(
      ({ isUnique, columns }) => isUnique && columns.includes(sorting),
    )
    const highest = staying.reduce((most, link) => Math.max(most, Number(link[sorting])), 0)
    // Replacing renumbers from 1, unless a unique index would make that collide with the links that stay.
    let position = isReplaced && !isUniqueOrder ? 0 : highest
    return wanted.map(({ previous }) =>
      isReplaced || !previous ? { [sorting]: ++position } : undefined,
    )
  }

  /**
   * Without a key, a statement cannot reach one of two equal links alone. So a repeated link that changes is
   * deleted and inserted again, and so is every link that a deletion takes along. Adds to `gone` and `saves`.
   */
  #writeAnew(owner: Owner, repeated: readonly Row[][], gone: Set<Row>, saves: LinkSave[]): void {
    const { table } = this.#storage
    const columns = [...table.columns.values()].filter(({ isGenerated }) => !isGenerated)
    const saveOf = new Map(saves.map((save) => [save.previous, save]))
    const isTouched = (link: Row): boolean =>
      gone.has(link) || (saveOf.has(link) && isChanging(table, saveOf.get(link)!))

    for (const links of repeated) {
      for (const link of reachedWith(links.filter(isTouched), links, this.#stored.identity)) {
        if (gone.has(link)) continue
        if (columns.some(({ isReadable }) => isReadable === false))
          throw invalid(
            'One of several links to a record cannot be changed, since the junction table has no key that can be read',
            owner.path,
          )
        gone.add(link)
        const save = saveOf.get(link)
        const values = { ...pick(link, columns), ...save?.values }
        if (save) Object.assign(save, { previous: undefined, values })
        else
          saves.push({
            owner,
            previous: undefined,
            values,
            chosen: [],
            pathOf: this.pathsAt(owner.path),
          })
      }
    }
  }
}

/** Whether a save is of a new link, or gives a stored one another value. */
export function isChanging(
  { columns }: Table,
  { previous, values }: Pick<RowSave, 'previous' | 'values'>,
): boolean {
  return Object.keys(values).some(
    (name) => !isSameValue(columns.get(name)!, previous?.[name], values[name]),
  )
}
