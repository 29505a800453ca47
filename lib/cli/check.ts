import type { Command } from 'commander'
import { InvalidConfigError } from '../api/errors.js'
import { Problems, formatProblem } from '../config/problems.js'
import type { Runtime } from '../runtime/runtime.js'
import { displayPath } from '../util/display-path.js'
import { askExtensions } from './check/extensions.js'
import { checkFilters } from './check/filters.js'
import { describeHiddenRows } from './check/hidden-rows.js'
import { adviseOnIndexes } from './check/indexes.js'
import { checkInputs } from './check/inputs.js'
import { checkKeys } from './check/keys.js'
import { readOperationFiles } from './check/operation-files.js'
import { checkOperations } from './check/operations.js'
import { checkRights } from './check/rights.js'
import { describeAccess } from './check/role-table.js'
import { checkStoredValues } from './check/stored-values.js'
import { adviseOnTypes } from './check/types.js'
import { pluginOption } from './project/host-plugins.js'
import { existingConfigFile, siteCommand, type Invocation } from './project/site.js'
import { withRuntime } from './project/with-runtime.js'

export function checkCommand(): Command {
  return siteCommand('check')
    .description('hold schema, configuration and database against each other')
    .option(
      '--operations <patterns...>',
      "also check clients' queries, as in 'src/**/*.{graphql,tsx}'",
    )
    .addOption(pluginOption())
    .action(check)
}

async function check(options: Invocation & { operations?: string[] }): Promise<void> {
  const configFile = existingConfigFile(options)
  const problems = new Problems()
  // Kept apart from `problems`, where an error in a client's operation would stop the site's own checks.
  const ofClients = new Problems()
  const files = options.operations ? await readOperationFiles(options.operations, ofClients) : []
  let operations = 0
  let hasStoppedEarly = false
  try {
    await withRuntime(options, problems, async (runtime, { graphql: { schema } }) => {
      await inspect(runtime, problems)
      operations = checkOperations(files, { runtime, schema }, ofClients)
    })
  } catch (error) {
    // Thrown by `Problems.stopAt`. What it reports is in `problems`, and is printed below.
    if (!(error instanceof InvalidConfigError && 'problems' in error)) throw error
    hasStoppedEarly = true
  }

  const mismatches = [...problems.of('error', 'warning'), ...ofClients.of('error')]
  mismatches.sort(
    (a, b) => (a.file ?? '').localeCompare(b.file ?? '') || (a.line ?? 0) - (b.line ?? 0),
  )
  for (const problem of mismatches) console.log(formatProblem(problem))
  for (const advice of [...problems.of('advice'), ...ofClients.of('advice')])
    console.log(`Advice: ${formatProblem(advice)}`)
  if (mismatches.length === 0) {
    console.log(`${displayPath(configFile)} fits its schema and the database`)
    const subject = operations === 1 ? 'operation fits' : 'operations fit'
    if (options.operations) console.log(`${operations} ${subject} the schema and the limits`)
    return
  }
  console.log(`${mismatches.length} ${mismatches.length === 1 ? 'problem' : 'problems'}`)
  if (hasStoppedEarly)
    console.log(
      'The database can be compared only once the schema loads. Mend this and check again',
    )
  process.exitCode = 1
}

async function inspect(runtime: Runtime, problems: Problems): Promise<void> {
  adviseOnIndexes(runtime, problems)
  for (const warning of runtime.database.warnings) problems.add('advice', warning)
  if (problems.of('error').length > 0) return
  checkInputs(runtime, problems)
  checkFilters(runtime, problems)
  const inspection = { runtime, problems, unreadable: await checkRights(runtime, problems) }
  await checkKeys(inspection)
  await checkStoredValues(inspection)
  await adviseOnTypes(inspection)
  await askExtensions(inspection)
  for (const line of [...describeHiddenRows(runtime), ...describeAccess(runtime)]) console.log(line)
}
