import DataLoader from 'dataloader'
import { sql } from 'kysely'
import { remember, type Row } from '../../../lib/toolkit/index.js'
import type { Reader } from './reader.js'

/** For each of these properties, the ids of the articles in which a visible item or link refers to it. */
export async function usesOf(
  reader: Reader,
  propertyIds: readonly unknown[],
): Promise<Map<unknown, Set<unknown>>> {
  const [items, links] = await Promise.all([
    reader.select('items', { properties_id: propertyIds }, 'nested', {
      columns: ['itemtype', 'properties_id', 'articles_id'],
    }),
    reader.select(
      'links',
      { to_tab: 'properties', to_id: propertyIds, root_tab: 'articles' },
      'nested',
      { columns: ['from_tagname', 'to_id', 'root_id'] },
    ),
  ])
  const uses = new Map<unknown, Set<unknown>>()
  for (const [property, article] of [
    ...items.map((item) => [item.properties_id, item.articles_id]),
    ...links.map((link) => [link.to_id, link.root_id]),
  ])
    if (property && article) remember(uses, property, () => new Set()).add(article)
  return uses
}

/** The listed articles that use a property, by signature. */
export async function articlesUsing(reader: Reader, propertyId: unknown): Promise<Row[]> {
  async function loadAll(ids: readonly unknown[]): Promise<Row[][]> {
    const uses = await usesOf(reader, ids)
    const wanted = new Set([...uses.values()].flatMap((articles) => [...articles]))
    const rows = await reader.select('articles', { id: [...wanted] }, 'listed', {
      orderBy: sql`t.signature, t.id`,
    })
    const places = new Map(rows.map((row, place) => [row.id, place]))
    return ids.map((id) =>
      [...(uses.get(id) ?? [])]
        .flatMap((article) => places.get(article) ?? [])
        .sort((a, b) => a - b)
        .map((place) => rows[place]!),
    )
  }
  return (await reader.once('articles using', async () => new DataLoader(loadAll))).load(propertyId)
}
