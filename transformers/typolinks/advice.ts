import { sql } from 'kysely'
import { tableSql, type Checkup, type Row } from '../../lib/toolkit/index.js'

/** Names the served columns that hold a link alone, which `typolinks` would pass over. */
export async function adviseOnLinks({ config, served, execute, advise }: Checkup): Promise<void> {
  for (const { type, table, columns } of served.filter(({ table }) => table.columns.has('uid'))) {
    const transformers = config.settings.fieldTransforms?.[type] ?? {}
    const texts = [...columns].filter(
      ([field, { kind, isArray }]) =>
        kind === 'text' && !isArray && (transformers[field] ?? 'typolinks') === 'typolinks',
    )
    if (texts.length === 0) continue
    const tests = texts.map(
      ([, { name }], place) =>
        sql`max(case when ${sql.id(name)} like 't3://%' then 1 else 0 end) as ${sql.id(`c${place}`)}`,
    )
    const [found] = await execute<Row>(sql`select ${sql.join(tests)} from ${tableSql(table)}`)
    for (const [field] of texts.filter((_, place) => Number(found![`c${place}`]) === 1))
      advise(
        `${type}.${field} holds t3:// links. The transformer typolinkUrl turns them into URLs`,
        config.at('fieldTransforms', type, field),
      )
  }
}
