import DataLoader from 'dataloader'
import { sql } from 'kysely'
import {
  groupBy,
  type Repository,
  type Row,
  type SelectOptions,
  type TableStore,
} from '../../../lib/toolkit/index.js'
import { normalize, parsePath, pathOf } from './iri.js'
import { parseMarkup, type Annotation, type Annotations, type Markup } from './markup.js'
import { isPublished, levelFor, type Access } from './published.js'
import { LIVE, TABLES, isTableName, textOf, type TableName } from './tables.js'
import { TypeConfigs } from './type-configs.js'

/** Reads live rows, by column, as far as one request may see them. Look-ups by id are batched. */
export class Reader {
  /** Stands in IRIs for rows that have no fragment. */
  readonly database: string
  readonly #store: TableStore
  readonly #minPublished: number
  readonly #loaders = new Map<string, DataLoader<unknown, Row[]>>()
  #types: Promise<TypeConfigs> | undefined

  constructor(repository: Repository, minPublished: number, database: string) {
    // The level is applied here, with the access that fits. The host's other behaviors still hold.
    this.#store = repository.without('published').store
    this.#minPublished = minPublished
    this.database = database
  }

  /** One that has forgotten what this one has loaded. */
  forget(): this {
    this.#loaders.clear()
    return this
  }

  select(
    table: TableName,
    filter: Row,
    access: Access,
    options: SelectOptions = {},
  ): Promise<Row[]> {
    const level = levelFor(this.#minPublished, access)
    const isVisible =
      level <= 0
        ? sql`true`
        : table === 'users'
          ? sql`false`
          : isPublished(table, (name) => sql.id('t', name), sql.lit(level), access)
    return this.#store.of(table).select(
      { ...filter, deleted: LIVE },
      {
        orderBy: sql`t.id`,
        ...options,
        where: sql`${isVisible} and ${options.where ?? sql`true`}`,
      },
    )
  }

  /** The rows that have `value` in `column`, reached from a row that is visible. */
  related(table: TableName, column: string, value: unknown, filter: Row = {}): Promise<Row[]> {
    const key = JSON.stringify([table, column, filter])
    let loader = this.#loaders.get(key)
    if (!loader) {
      loader = new DataLoader(async (values: readonly unknown[]) => {
        const groups = groupBy(
          await this.select(table, { ...filter, [column]: values }, 'nested'),
          (row) => row[column],
        )
        return values.map((wanted) => groups.get(wanted) ?? [])
      })
      this.#loaders.set(key, loader)
    }
    return loader.load(value)
  }

  async target(table: unknown, id: unknown): Promise<Row | undefined> {
    return isTableName(table) && id ? (await this.related(table, 'id', id))[0] : undefined
  }

  pathOf(table: TableName, row: Row): string {
    return pathOf(table, row, this.database)
  }

  async byPath(path: string): Promise<{ table: TableName; row: Row } | undefined> {
    const parsed = parsePath(path)
    if (!parsed) return undefined
    const { table, type, fragment } = parsed
    const wanted = `${table}/${normalize(type)}/${normalize(fragment)}`
    const id = /~(\d+)$/.exec(fragment)?.[1]
    // Last, the rows whose stored fragment is not the one in their path.
    const isUnusual =
      this.#store.dialect.name === 'mysql'
        ? sql`t.norm_iri regexp '(?-i)[^a-z0-9+_.~-]|--|[.][.]'`
        : sql`t.norm_iri ~ '[^a-z0-9+_.~-]|--|[.][.]'`
    const searches: [Row, SelectOptions?][] = [
      [{ norm_iri: fragment }],
      [table === 'projects' || table === 'types' ? {} : { id: id ?? [] }],
      [{}, { where: isUnusual }],
    ]
    for (const [filter, options] of searches) {
      const row = (await this.select(table, filter, 'opened', options)).find(
        (candidate) => this.pathOf(table, candidate) === wanted,
      )
      if (row) return { table, row }
    }
    return undefined
  }

  /** Types shape the output whether or not they are published themselves. */
  get types(): Promise<TypeConfigs> {
    return (this.#types ??= this.#store
      .of('types')
      .select({ deleted: LIVE }, { withHidden: true })
      .then((rows) => new TypeConfigs(rows)))
  }

  /** A field's content, and what its tags are annotated with. */
  async markupOf(
    table: TableName,
    row: Row,
    column: string,
  ): Promise<{ markup: Markup; annotations: Annotations; types: TypeConfigs }> {
    const types = await this.types
    const text = textOf(row[column])
    const markup = types.isMarkup(table, row[TABLES[table].typeColumn], column)
      ? parseMarkup(text)
      : [text]
    const found = new Map<unknown, Annotation>()
    if (markup.some((node) => typeof node !== 'string')) {
      const [links, footnotes] = await Promise.all([
        this.related('links', 'from_id', row.id, { from_tab: table }),
        this.related('footnotes', 'from_id', row.id, { from_tab: table }),
      ])
      const single = [
        ...groupBy(
          links.filter((link) => (link.from_field || column) === column),
          (link) => link.from_tagid,
        ).values(),
      ]
        .filter(({ length }) => length === 1)
        .flat()
      await Promise.all(
        single.map(async (link) =>
          found.set(link.from_tagid, { link: await this.#describe(link, types) }),
        ),
      )
      for (const footnote of footnotes)
        found.set(footnote.from_tagid, { counter: textOf(footnote.name) })
    }
    return { markup, annotations: (tagId) => found.get(tagId), types }
  }

  async #describe(link: Row, types: TypeConfigs): Promise<Annotation['link']> {
    const target = await this.target(link.to_tab, link.to_id)
    if (!target)
      return { target: '', iri: '', value: types.ofTag(textOf(link.from_tagname)).caption ?? '' }
    const table = link.to_tab as TableName
    return {
      target: `${table}-${textOf(target.id)}`,
      iri: this.pathOf(table, target),
      value: captionOf(target),
    }
  }
}

export function captionOf({ lemma, name, signature }: Row): string {
  return textOf(lemma) || textOf(name) || textOf(signature)
}
