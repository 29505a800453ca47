import { AsyncLocalStorage } from 'node:async_hooks'
import type { Command } from 'commander'
import { printSchema, type GraphQLSchema } from 'graphql'
import { loadConfig } from '../config/load-config.js'
import { loadSchema } from '../config/load-schema.js'
import { Problems, formatProblem } from '../config/problems.js'
import { implementScalars } from '../values/scalars.js'
import { loadEnvFile } from './project/environment.js'
import { pluginOption } from './project/host-plugins.js'
import { existingConfigFile, siteCommand, type Invocation } from './project/site.js'
import { withRuntime } from './project/with-runtime.js'

export function schemaCommand(): Command {
  return siteCommand('schema')
    .description('print the whole served SDL; needs a database only with --plugin')
    .addOption(pluginOption())
    .action(schema)
}

async function schema(options: Invocation): Promise<void> {
  const problems = new Problems()
  // What a sub-plugin adds to the schema shows only once it has run.
  const served = options.plugin
    ? await printingToStderr(() =>
        withRuntime(options, problems, (_runtime, app) => app.graphql.schema),
      )
    : schemaOfFiles(options, problems)
  problems.stopAt('error')
  for (const warning of problems.of('warning')) console.error(formatProblem(warning))
  console.log(printSchema(served))
}

function schemaOfFiles(options: Invocation, problems: Problems): GraphQLSchema {
  loadEnvFile()
  const config = loadConfig({ configFile: existingConfigFile(options) }, options.builtIns, problems)
  const schema = loadSchema(config, problems)
  implementScalars(schema)
  return schema
}

/** Sends what `work` prints to stderr, even from its later timers, so that stdout holds only the SDL. */
function printingToStderr<T>(work: () => T): T {
  const inWork = new AsyncLocalStorage<true>()
  const { stdout, stderr } = process
  const write = stdout.write.bind(stdout)
  stdout.write = ((...args: Parameters<typeof write>) =>
    inWork.getStore() ? stderr.write(...args) : write(...args)) as typeof write
  return inWork.run(true, work)
}
