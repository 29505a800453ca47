import { sql, type RawBuilder, type SqlBool } from 'kysely'
import {
  assertKnownSettings,
  columnSetting,
  isWholeNumber,
  toArray,
  type Behavior,
  type BehaviorAttachment,
  type Column,
  type LanguageView,
  type MappedTable,
  type Reading,
  type RowSql,
} from '../../../lib/toolkit/index.js'
import { LANGUAGE_COLUMN, numberIn, usualParentColumn } from './language-columns.js'

/** What a site says of one of its languages. */
export interface Fallbacks {
  readonly id: number
  readonly fallbackType: 'strict' | 'fallback' | 'free'
  readonly fallbacks: readonly number[]
}

export const TRANSLATE_SETTINGS = {
  language: "The column with a row's language. Default: sys_language_uid.",
  parent:
    'The column in which a translation names its original. Default: l10n_parent, else l18n_parent.',
  rootLevel:
    'Whether rows with a pid of 0 are translated too. Default: for the tables whose names start with sys_.',
}

type Condition = RawBuilder<SqlBool>

const ALL_LANGUAGES = -1

/** The bits of a page's `l18n_cfg`. */
const HIDE_DEFAULT_LANGUAGE = 1
const HIDE_IF_UNTRANSLATED = 2

/** Shows each record once, in the root field's language, as TYPO3 does. `languages` are missing while they are switched off. */
export function translate(
  languages: readonly Fallbacks[] | undefined,
  { hidePagesIfNotTranslatedByDefault = false } = {},
): Behavior {
  return (attachment) => {
    if (!languages) throw new Error('This behavior needs "typo3: { languages: true }"')
    const translations = new Translations(attachment, hidePagesIfNotTranslatedByDefault)
    return {
      inLanguage: (row, reading) =>
        translations.view(
          row,
          reading,
          languages.find(({ id }) => id === reading.language),
        ),
    }
  }
}

class Translations {
  readonly #table: MappedTable
  readonly #key: Column
  readonly #language: Column
  readonly #parent: Column
  readonly #pid: Column | undefined
  /** Whether an index finds a row's translations, so that the one on `pid` would only be in the way. */
  readonly #hasIndex: boolean
  readonly #isPages: boolean
  readonly #isRootLevel: boolean
  /** Whether `HIDE_IF_UNTRANSLATED` means the opposite. */
  readonly #hidesByDefault: boolean

  constructor({ table, settings }: BehaviorAttachment, hidesByDefault: boolean) {
    this.#hidesByDefault = hidesByDefault
    assertKnownSettings(settings, Object.keys(TRANSLATE_SETTINGS))
    const language = columnSetting(table, 'language', settings.language ?? LANGUAGE_COLUMN)
    const parent = columnSetting(
      table,
      'parent',
      settings.parent ?? usualParentColumn(table)?.name ?? 'l10n_parent',
    )
    const [key, ...otherKeys] = table.key
    if (
      !language ||
      !parent ||
      !key ||
      otherKeys.length > 0 ||
      ![language, parent, key].every(isWholeNumber)
    )
      throw new Error(
        'translate needs whole numbers in a key of one column, and in "language" and "parent"',
      )
    const { rootLevel = table.name.startsWith('sys_') } = settings
    if (typeof rootLevel !== 'boolean')
      throw new Error('The setting "rootLevel" must be true or false')
    this.#table = table
    this.#key = key
    this.#language = language
    this.#parent = parent
    this.#pid = table.columns.get('pid')
    this.#hasIndex = table.indexes.some(
      ({ columns, isIgnored }) => !isIgnored && columns[0] === parent.name,
    )
    this.#isPages = table.name === 'pages'
    this.#isRootLevel = rootLevel
  }

  view(row: RowSql, asked: Reading, language: Fallbacks | undefined): LanguageView {
    // A `pid` never names a translation.
    const reading: Reading =
      this.#isPages && asked.sourceColumn === 'pid' ? { ...asked, reach: 'all' } : asked
    const { name } = this.#table
    // A record's files are those that hang on it, in whatever language.
    if (name === 'sys_file_reference' && reading.ownerColumn === 'uid_foreign')
      return { condition: sql`true` }
    const isDefault = this.#isIn(row, 0, ALL_LANGUAGES)
    if (!language?.id)
      return { condition: sql`${isDefault} and not ${this.#hasFlag(row, HIDE_DEFAULT_LANGUAGE)}` }

    const isFree =
      language.fallbackType === 'free' && !this.#isPages && name !== 'sys_file_metadata'
    if (isFree && reading.reach === 'all')
      return { condition: this.#isIn(row, language.id, ALL_LANGUAGES) }

    const shown = row.another()
    const [key, shownKey] = [this.#keyOf(row), this.#keyOf(shown)]
    const on = [
      sql`${shownKey} = coalesce(${sql.join([...this.#translationsOf(row, language), key])})`,
    ]
    // Says nothing new, but lets a search for a translated value start at an index.
    if (reading.reach === 'all' && reading.isSearched) {
      const parent = numberIn(shown, this.#parent)
      on.push(
        sql`${key} = case when ${numberIn(shown, this.#language)} > 0 and ${parent} > 0 then ${parent} else ${shownKey} end`,
      )
    }
    const isChosen = sql`(${isDefault} or ${this.#isIn(row, language.id)} and ${this.#standsAlone(row, reading, isFree)})`
    return {
      condition: sql`${isChosen} and ${this.#isAvailable(row, shown, language)}`,
      overlay: {
        row: shown,
        on: sql`${sql.join(on, sql` and `)}`,
        keeps: [this.#key.name, ...toArray(this.#pid?.name)],
      },
    }
  }

  /** For each language of the chain, the key of the row's visible translation. */
  #translationsOf(row: RowSql, { id, fallbacks }: Fallbacks): RawBuilder<unknown>[] {
    return [...new Set([id, ...fallbacks])]
      .filter((language) => language > 0)
      .map((language) => {
        const other = row.another()
        const conditions = [
          sql`${other.column(this.#parent.name)} = ${this.#keyOf(row)}`,
          sql`${other.column(this.#language.name)} = ${sql.lit(language)}`,
          this.#takesOverlay(row),
          ...(this.#pid && !this.#isPages
            ? [
                sql`${numberIn(other, this.#pid)}${this.#hasIndex ? sql` + 0` : sql``} = ${numberIn(row, this.#pid)}`,
              ]
            : []),
          other.isVisible({ asOverlay: true }),
        ]
        // Without the sum, the least key might be looked for along the key's index.
        return sql`(select min(${this.#keyOf(other)} + 0) from ${other.from} where ${sql.join(conditions, sql` and `)})`
      })
  }

  #takesOverlay(row: RowSql): Condition {
    const isOriginal = this.#isIn(row, 0)
    return !this.#pid || this.#isPages || this.#isRootLevel
      ? isOriginal
      : sql`(${isOriginal} and ${numberIn(row, this.#pid)} <> 0)`
  }

  /** Whether a row of the language is shown under its own key, and not through its original. */
  #standsAlone(row: RowSql, { reach, ownerColumn }: Reading, isFree: boolean): Condition {
    const floats = this.#isPages
      ? sql<SqlBool>`false`
      : sql<SqlBool>`${numberIn(row, this.#parent)} = 0`
    if (reach === 'all') return floats
    if (isFree && reach === 'target') return sql`true`
    const original = row.another()
    const hasOriginal = (condition: Condition): Condition =>
      sql`exists (select 1 from ${original.from} where ${this.#keyOf(original)} = ${row.column(this.#parent.name)} and ${condition} and ${original.isVisible()})`
    // Its original is then among the children, and shows it.
    const isTwin =
      reach === 'child'
        ? sql<SqlBool>`${original.column(ownerColumn!)} = ${row.column(ownerColumn!)}`
        : sql<SqlBool>`false`
    return isFree
      ? sql`not ${hasOriginal(isTwin)}`
      : sql`(${floats} or ${hasOriginal(sql`(${isTwin}) is not true`)})`
  }

  /** Whether an original is shown with the translation that it has, or without one. */
  #isAvailable(row: RowSql, shown: RowSql, { id, fallbackType, fallbacks }: Fallbacks): Condition {
    const isTranslated = sql<SqlBool>`(${this.#keyOf(shown)} <> ${this.#keyOf(row)} or not (${this.#takesOverlay(row)}))`
    if (!this.#isPages) return fallbackType === 'strict' ? isTranslated : sql`true`
    const fallsBack = fallbacks.includes(0)
      ? sql`not ${this.#hasFlag(row, HIDE_DEFAULT_LANGUAGE)}`
      : sql`false`
    const hasFlag = this.#hasFlag(row, HIDE_IF_UNTRANSLATED)
    const mayBeUntranslated = this.#hidesByDefault ? hasFlag : sql`not ${hasFlag}`
    return sql`(${isTranslated} or ${fallsBack}) and (${mayBeUntranslated} or ${this.#isIn(shown, id)})`
  }

  #hasFlag(row: RowSql, bit: number): Condition {
    const flags = this.#isPages ? this.#table.columns.get('l18n_cfg') : undefined
    return flags ? sql`((${numberIn(row, flags)} & ${sql.lit(bit)}) <> 0)` : sql`false`
  }

  #isIn(row: RowSql, ...languages: number[]): Condition {
    return sql`${numberIn(row, this.#language)} in (${sql.join(languages.map((id) => sql.lit(id)))})`
  }

  #keyOf(row: RowSql): RawBuilder<unknown> {
    return row.column(this.#key.name)
  }
}
