import type { Runtime } from '../../runtime/runtime.js'
import { describeInputs } from './describe-arguments.js'
import { describeComputed, describeResolvers, describeResults } from './describe-resolvers.js'
import { describeTables } from './describe-tables.js'
import { describeTypes } from './describe-types.js'
import { missingBehaviors } from './missing-behaviors.js'
import { literal, object } from './syntax.js'

/** Marks a file as generated. The command refuses to overwrite one that lacks it. */
export const HEADER =
  '// Written by "typograph types". Run that again instead of editing this file.'

/** The user's names appear only as property keys, so none can clash with a keyword or a global type. */
export function declarationFile(runtime: Runtime, siteName: string): string {
  const { model, registries } = runtime
  const { types, targets } = describeTypes(runtime)
  const behaviors = [
    ...registries.behaviors.names,
    ...missingBehaviors(runtime).map(({ name }) => name),
  ]
  const site = object([
    { name: 'types', type: 'SiteTypes' },
    { name: 'targets', type: 'SiteTargets' },
    { name: 'resolvers', type: 'SiteResolvers' },
    { name: 'computed', type: 'SiteComputed' },
    { name: 'results', type: 'SiteResults' },
    { name: 'tables', type: 'SiteTables' },
    { name: 'behaviors', type: behaviors.toSorted().map(literal) },
  ])
  const sites = object([{ name: siteName, type: site }]).replaceAll('\n', '\n  ')
  const statements = [
    `import type { ResultOf } from 'fastify-typograph'`,
    `import type { ColumnType, Generated, GeneratedAlways } from 'kysely'`,
    `declare module 'fastify-typograph' {\n  interface Sites ${sites}\n}`,
    'type ListOf<Item> = readonly (Item | PromiseLike<Item>)[]',
    'interface Nesting {}',
    `interface SiteTypes ${object(types)}`,
    `interface SiteTargets ${object(targets)}`,
    `interface SiteResolvers ${object(describeResolvers(model))}`,
    `interface SiteComputed ${object(describeComputed(model))}`,
    `interface SiteInputs ${object(describeInputs(model.schema))}`,
    `interface SiteResults ${object(describeResults(runtime))}`,
    `interface SiteTables ${object(describeTables(model.tables))}`,
  ]
  // Reformatting would make `--check` report the file as stale.
  const body = statements.map((statement) => `\n// prettier-ignore\n${statement}\n`).join('')
  return `${HEADER}\n/* eslint-disable */\n${body}`
}

/** Ignores final semicolons, which Prettier adds even to a statement under `prettier-ignore`. */
export function isSameFile(a: string, b: string): boolean {
  return a.replace(/;$/gm, '') === b.replace(/;$/gm, '')
}
