import type { Row } from '../../../lib/toolkit/index.js'
import type { Reader } from './reader.js'
import { textOf } from './tables.js'
import { entriesOf } from './type-configs.js'

export function inOrderOf(column: string, rows: readonly Row[]): Row[] {
  return rows.toSorted((a, b) => Number(a[column]) - Number(b[column]))
}

/** An article's sections as they are read: in tree order, with those at the top moved by their `weight`. */
export async function sectionsOf(reader: Reader, article: Row): Promise<Row[]> {
  const [types, rows] = await Promise.all([
    reader.types,
    reader.related('sections', 'articles_id', article.id),
  ])
  const settings = entriesOf(types.ofRow('articles', article).sections)
  function weightOf({ sectiontype, name }: Row): number {
    const [, setting] =
      settings.find(([key]) => key === `${textOf(sectiontype)}[${textOf(name)}]`) ??
      settings.find(
        ([key, value]) =>
          key === sectiontype ||
          (typeof value === 'object' && value.type === sectiontype && !key.includes('[')),
      ) ??
      []
    return (typeof setting === 'object' && Number(setting.weight)) || 0
  }
  let weight = 0
  const weighed = inOrderOf('lft', rows).map((row) => ({
    row,
    weight: (weight = row.parent_id ? weight : weightOf(row)),
  }))
  return weighed.sort((a, b) => a.weight - b.weight).map(({ row }) => row)
}
