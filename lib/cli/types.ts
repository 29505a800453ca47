import { existsSync, statSync } from 'node:fs'
import { relative, resolve, sep } from 'node:path'
import type { Command } from 'commander'
import { CommandError } from '../api/errors.js'
import { Problems, formatProblem } from '../config/problems.js'
import { readText } from '../config/read-text.js'
import type { Runtime } from '../runtime/runtime.js'
import { displayPath } from '../util/display-path.js'
import { suggest } from '../util/suggest.js'
import { pluginOption } from './project/host-plugins.js'
import { existingConfigFile, siteCommand, type Invocation } from './project/site.js'
import { withRuntime } from './project/with-runtime.js'
import { writeText } from './project/write-text.js'
import { HEADER, declarationFile, isSameFile } from './types/declaration-file.js'
import { missingBehaviors } from './types/missing-behaviors.js'

interface TypesOptions extends Invocation {
  readonly out?: string
  readonly check?: boolean
}

export function typesCommand(): Command {
  return siteCommand('types')
    .description('write TypeScript declarations for repositories, resolvers and db')
    .option('--out <file>', 'the file to write (default: src/typograph.generated.d.ts)')
    .option('--check', 'write nothing, and exit with 1 if the file is stale')
    .addOption(pluginOption())
    .action(types)
}

async function types(options: TypesOptions): Promise<void> {
  const siteName = relative('.', existingConfigFile(options)).replaceAll(sep, '/')
  const file = resolve(options.out ?? defaultFile(options))
  const shown = displayPath(file)
  if (!/\.[cm]?ts$/.test(file))
    throw new CommandError(`--out must name a TypeScript file, such as ${defaultFile(options)}`)
  const old = existsSync(file) ? readText(file) : undefined
  if (old?.trim() && !old.includes(HEADER))
    throw new CommandError(
      `${shown} was not written by "typograph types". Remove it, or name another file with --out`,
    )

  const problems = new Problems()
  const text = await withRuntime(options, problems, (runtime) => {
    assertUsable(runtime, problems)
    noteMissingBehaviors(runtime)
    return declarationFile(runtime, siteName)
  })

  if (old !== undefined && isSameFile(old, text)) return console.log(`${shown} is up to date`)
  if (options.check)
    throw new CommandError(
      `${shown} is ${old === undefined ? 'missing' : 'stale'}. Run this command without --check`,
    )
  writeText(file, text)
  console.log(`Wrote ${shown}`)
}

function defaultFile({ site }: TypesOptions): string {
  const folder = statSync('src', { throwIfNoEntry: false })?.isDirectory() ? 'src/' : ''
  return `${folder}typograph${site === 'main' ? '' : `.${site}`}.generated.d.ts`
}

/** Refuses to go on without a mapped table: the type errors in the user's code would hide the cause. */
function assertUsable(runtime: Runtime, problems: Problems): void {
  const { model, config } = runtime
  const excused = missingBehaviors(runtime).map(({ place }) => place.key)
  const errors = problems.of('error').filter(({ key }) => !key || !excused.includes(key))
  const isOutOfUse = ([name, table]: [string, string]): boolean =>
    model.roots.get(name) === null || !model.tables.find(table)
  const places = Object.entries(config.settings.tableMapping ?? {})
    .filter(isOutOfUse)
    .map(([name]) => config.at('tableMapping', name).key)
  if (errors.length + places.length === 0) return

  const causes = problems.of('warning').filter(({ key }) => places.includes(key))
  const lines = [...errors, ...causes].map(formatProblem)
  throw new CommandError([...lines, 'Mend this, and run the command again'].join('\n'))
}

function noteMissingBehaviors(runtime: Runtime): void {
  const { names } = runtime.registries.behaviors
  for (const name of new Set(missingBehaviors(runtime).map(({ name }) => name)))
    console.log(
      `Methods and finders of the behavior "${name}" are left out, since no --plugin registers it${suggest(name, names)}`,
    )
}
