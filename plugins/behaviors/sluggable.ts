import { sql } from 'kysely'
import {
  assertKnownSettings,
  columnSetting,
  type Behavior,
  type Column,
  type MappedTable,
  type Row,
  type SaveEvent,
} from '../../lib/toolkit/index.js'

/** Room for a dash and a number that makes the slug unique. */
const SUFFIX_LENGTH = 7

export const SLUGGABLE_SETTINGS = {
  field: 'The column that the slug is made from. Default: title.',
  slug: 'The column for the slug. Default: slug.',
}

/** Gives a unique slug to a row that has none. A later change of the title leaves it alone, so that URLs keep working. */
export const sluggable: Behavior = ({ table, settings }) => {
  assertKnownSettings(settings, Object.keys(SLUGGABLE_SETTINGS))
  const source = columnSetting(table, 'field', settings.field ?? 'title')
  const slug = columnSetting(table, 'slug', settings.slug ?? 'slug')
  if (!source || !slug) throw new Error('The settings "field" and "slug" must be columns')
  const maxLength = Math.max(1, Math.min(slug.size ?? Infinity, 200) - SUFFIX_LENGTH)

  const rivals = rivalColumns(table, slug)
  /** For the values of a save: the stem of the slug that it was given, and among which rows that is unique. */
  const drafts = new WeakMap<Row, { stem: string; slug: string; among: string }>()

  function filtersFor({ previous, values }: SaveEvent): Row[] {
    const row = { ...previous, ...values }
    // A column that is left to its default may get any value.
    return rivals.map((names) =>
      Object.fromEntries(
        names.flatMap((name) => (row[name] === undefined ? [] : [[name, row[name]]])),
      ),
    )
  }

  async function makeUnique(event: SaveEvent, stem: string): Promise<void> {
    const { values, previous, store } = event
    const { name } = slug!
    const filters = filtersFor(event)
    await store.lock('slug')
    const where = sql`${sql.id('t', name)} like ${`${stem}%`} and (${sql.join(
      filters.map((filter) => store.matching(filter)),
      sql` or `,
    )})`
    const similar = await store.select({}, { columns: [name], where, withHidden: true })
    const taken = new Set(similar.map((other) => String(other[name]).toLowerCase()))
    let unique = stem
    for (let number = 2; taken.has(unique) && unique !== previous?.[name]; number++)
      unique = `${stem}-${number}`
    values[name] = unique
    drafts.set(values, { stem, slug: unique, among: spell(filters) })
  }

  return {
    async beforeValidate(event) {
      const row = { ...event.previous, ...event.values }
      const text = row[source.name]
      if (row[slug.name] || typeof text !== 'string' || Object.keys(event.values).length === 0)
        return
      const stem = (await slugify(text, maxLength)) || (await slugify(table.name, maxLength))
      await makeUnique(event, stem)
    },
    // A behavior that comes later may have set the tenant since.
    async beforeSave(event) {
      const draft = drafts.get(event.values)
      if (
        draft &&
        draft.slug === event.values[slug.name] &&
        draft.among !== spell(filtersFor(event))
      )
        await makeUnique(event, draft.stem)
    },
  }
}

/** For each unique index that holds the slug, its other columns. Without one, all rows are rivals. */
function rivalColumns({ indexes, partialIndexes = [] }: MappedTable, slug: Column): string[][] {
  const holding = [...indexes, ...partialIndexes].filter(
    ({ isUnique, columns }) => isUnique && columns.includes(slug.name),
  )
  const others = holding.map(({ columns }) =>
    columns.filter((name): name is string => name !== null && name !== slug.name),
  )
  return others.length > 0 ? others : [[]]
}

function spell(filters: readonly Row[]): string {
  return JSON.stringify(filters.map((filter) => Object.entries(filter).map(String)))
}

let transliteration: Promise<typeof import('@sindresorhus/transliterate')> | undefined

async function slugify(text: string, maxLength: number): Promise<string> {
  const { default: transliterate } = await (transliteration ??=
    import('@sindresorhus/transliterate'))
  const words =
    transliterate(text)
      .toLowerCase()
      .replace(/['’]/g, '')
      .match(/[\p{L}\p{N}]+/gu) ?? []
  return [...words.join('-')].slice(0, maxLength).join('').replace(/-$/, '')
}
