import type { Runtime } from '../../runtime/runtime.js'
import { describeInputs } from './describe-arguments.js'
import { describeResolvers, describeResults } from './describe-resolvers.js'
import { describeTables } from './describe-tables.js'
import { describeTypes } from './describe-types.js'
import { missingBehaviors } from './missing-behaviors.js'
import { literal, object } from './syntax.js'

/** Tells the command's own files from others. */
export const HEADER =
  '// Written by "typograph types". Run that again instead of editing this file.'

/** The user's names stand in it only as keys, so none can clash with a keyword or a global type. */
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
    `interface SiteInputs ${object(describeInputs(model.schema))}`,
    `interface SiteResults ${object(describeResults(runtime))}`,
    `interface SiteTables ${object(describeTables(model.tables))}`,
  ]
  // A formatter's changes would make the file stale.
  const body = statements.map((statement) => `\n// prettier-ignore\n${statement}\n`).join('')
  return `${HEADER}\n/* eslint-disable */\n${body}`
}

/** Prettier ends a statement with a semicolon although it is told to ignore it. */
export function isSameFile(a: string, b: string): boolean {
  return a.replace(/;$/gm, '') === b.replace(/;$/gm, '')
}
