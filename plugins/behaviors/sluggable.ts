import transliterate from '@sindresorhus/transliterate'
import { sql } from 'kysely'
import { assertKnownSettings, columnSetting, type Behavior } from '../../lib/toolkit/index.js'

/** Room for a dash and a number that makes the slug unique. */
const SUFFIX_LENGTH = 7

export const SLUGGABLE_SETTINGS = {
  field: 'The column that the slug is made from. Default: title.',
  slug: 'The column for the slug. Default: slug.',
}

/** Gives a row that has no slug a unique one. It then stays, so that URLs do. */
export const sluggable: Behavior = ({ table, settings }) => {
  assertKnownSettings(settings, Object.keys(SLUGGABLE_SETTINGS))
  const source = columnSetting(table, 'field', settings.field ?? 'title')
  const slug = columnSetting(table, 'slug', settings.slug ?? 'slug')
  if (!source || !slug) throw new Error('The settings "field" and "slug" must be columns')
  const maxLength = Math.max(1, Math.min(slug.size ?? Infinity, 200) - SUFFIX_LENGTH)

  return {
    async beforeValidate({ values, previous, store }) {
      const row = { ...previous, ...values }
      const text = row[source.name]
      if (row[slug.name] || typeof text !== 'string' || Object.keys(values).length === 0) return
      const stem = slugify(text, maxLength) || slugify(table.name, maxLength)

      await store.lock('slug')
      const where = sql`${sql.id('t', slug.name)} like ${`${stem}%`}`
      const similar = await store.select({}, { columns: [slug.name], where, withHidden: true })
      const taken = new Set(similar.map((other) => String(other[slug.name]).toLowerCase()))
      if (previous) taken.delete(String(previous[slug.name]))
      let unique = stem
      for (let number = 2; taken.has(unique); number++) unique = `${stem}-${number}`
      values[slug.name] = unique
    },
  }
}

function slugify(text: string, maxLength: number): string {
  const words =
    transliterate(text)
      .toLowerCase()
      .replace(/['’]/g, '')
      .match(/[\p{L}\p{N}]+/gu) ?? []
  return [...words.join('-')].slice(0, maxLength).join('').replace(/-$/, '')
}
