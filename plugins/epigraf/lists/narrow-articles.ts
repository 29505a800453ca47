import { sql } from 'kysely'
import type { Row } from '../../../lib/toolkit/index.js'
import { yearsOf } from '../model/dates.js'
import type { Reader } from '../model/reader.js'
import { textOf } from '../model/tables.js'
import { TypeConfigs, entriesOf } from '../model/type-configs.js'
import { usesOf } from '../model/usage.js'
import { unknown, httpError, ListParameters } from './parameters.js'

const FLAGS = ['des', 'all', 'inv', 'grp']

/** Tells by an article's id whether it passes. */
type Test = (id: unknown) => boolean

/** For `date`, and for `properties.TYPE.selected` and `.flags`. */
export async function articleTests(reader: Reader, parameters: ListParameters): Promise<Test[]> {
  const types = Object.keys(parameters.query).flatMap(
    (name) => /^properties\.(.+)\.(?:selected|flags)$/.exec(name)?.[1] ?? [],
  )
  const tests = await Promise.all([
    dateTest(reader, parameters.text('date')),
    ...[...new Set(types)].map((type) => propertyTest(reader, type, parameters)),
  ])
  return tests.filter((test) => test !== undefined)
}

async function propertyTest(
  reader: Reader,
  type: string,
  parameters: ListParameters,
): Promise<Test | undefined> {
  const [selected, flags] = [
    parameters.list(`properties.${type}.selected`),
    parameters.list(`properties.${type}.flags`),
  ]
  const stranger = flags.find((flag) => !FLAGS.includes(flag))
  if (stranger) throw unknown('flag', stranger, FLAGS)
  if (selected.some((id) => !/^\d+$/.test(id)))
    throw httpError(400, `The parameter "properties.${type}.selected" takes ids`)
  if (selected.length === 0 && !flags.includes('all')) return undefined

  const all = await reader.select('properties', { propertytype: type }, 'nested', {
    columns: ['id', 'lft', 'rght'],
  })
  const chosen = all.filter(({ id }) => selected.includes(textOf(id)))
  const isBelow = (row: Row): boolean =>
    chosen.some(({ lft, rght }) => Number(row.lft) > Number(lft) && Number(row.lft) < Number(rght))
  const wanted = flags.includes('all')
    ? all
    : flags.includes('des')
      ? [...chosen, ...all.filter(isBelow)]
      : chosen
  const uses = await usesOf(
    reader,
    wanted.map(({ id }) => id),
  )
  const using = new Set([...uses.values()].flatMap((ids) => [...ids]))
  return (id) => using.has(id) !== flags.includes('inv')
}

/** The item types whose dates are their article's. */
export function datedItemTypes(types: TypeConfigs): string[] {
  return types
    .in('articles')
    .flatMap(([, { dates }]) => entriesOf(dates).map(([, name]) => textOf(name)))
}

async function dateTest(reader: Reader, dating: string): Promise<Test | undefined> {
  if (!dating) return undefined
  const years = yearsOf(dating)
  if (!years)
    throw httpError(
      400,
      `The date "${dating.slice(0, 100)}" is none such as 1430, 1430-1450 or 15. Jh.`,
    )
  const itemtype = datedItemTypes(await reader.types)
  const where = sql`t.date_start < ${sql.lit(years[1] + 1)} and coalesce(t.date_end, t.date_start) >= ${sql.lit(years[0])} and ${await reader.showsField('items', 'date_value')} and ${await reader.showsField('items', 'date_start')}`
  const items = await reader.select('items', itemtype.length > 0 ? { itemtype } : {}, 'nested', {
    columns: ['articles_id'],
    where,
  })
  const dated = new Set(items.map((item) => item.articles_id))
  return (id) => dated.has(id)
}
