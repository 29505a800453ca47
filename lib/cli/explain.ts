import { InvalidArgumentError, type Command } from 'commander'
import type { FastifyInstance } from 'fastify'
import {
  GraphQLError,
  Kind,
  OperationTypeNode,
  getOperationAST,
  parse,
  type DocumentNode,
  type FormattedExecutionResult,
  type GraphQLFormattedError,
} from 'graphql'
import { pathsOf } from '../../plugins/http/paths.js'
import { CommandError, messageOf } from '../api/errors.js'
import type { Row } from '../api/values.js'
import { readText } from '../config/read-text.js'
import { explainGraphqlError } from '../config/stray-characters.js'
import { statementChannel, type StatementRun } from '../run/report.js'
import { isObject } from '../util/type-guards.js'
import { describeRuns } from './explain/statement-tree.js'
import { pluginOption } from './project/host-plugins.js'
import { withApp } from './project/quiet-app.js'
import { siteCommand, type Invocation } from './project/site.js'

interface ExplainOptions extends Invocation {
  variables?: Row
  operation?: string
  header?: Record<string, string>
}

export function explainCommand(): Command {
  return siteCommand('explain')
    .description("run a query, and show its statements with the database's plan for each")
    .argument('<file>', 'a GraphQL document')
    .option('--variables <json>', 'the values of its variables', parseVariables)
    .option('--operation <name>', 'which one to run, if the file has several')
    .option('--header <line>', 'send "Name: value" with the request; may be repeated', addHeader)
    .addOption(pluginOption())
    .action(explain)
}

async function explain(file: string, options: ExplainOptions): Promise<void> {
  const query = readText(file)
  assertIsQuery(parseFile(file, query), file, options.operation)

  await withApp(options, async (app, site) => {
    const runs: StatementRun[] = []
    const collect = (run: unknown): void => void runs.push(run as StatementRun)
    statementChannel.subscribe(collect)
    const { errors = [] } = await send(app, pathsOf(site).endpoint, query, options).finally(() =>
      statementChannel.unsubscribe(collect),
    )

    if (runs.length > 0 || errors.length === 0) console.log((await describeRuns(runs)).join('\n'))
    if (errors.length > 0)
      throw new CommandError(errors.map((error) => withPlace(file, error)).join('\n'))
  })
}

async function send(
  app: FastifyInstance,
  endpoint: string,
  query: string,
  { variables, operation: operationName, header: headers }: ExplainOptions,
): Promise<FormattedExecutionResult> {
  const payload = { query, variables, operationName }
  const response = await app.inject({ method: 'POST', url: endpoint || '/', headers, payload })
  if (/^\{"(data|errors)":/.test(response.body)) return response.json<FormattedExecutionResult>()
  // A plugin's hook may have replied with something other than a GraphQL result.
  return { errors: [{ message: `The server answered ${response.statusCode}: ${response.body}` }] }
}

function parseFile(file: string, source: string): DocumentNode {
  try {
    return parse(source)
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error
    const message = explainGraphqlError(error)
    throw new CommandError(withPlace(file, { message, locations: error.locations }))
  }
}

function assertIsQuery(document: DocumentNode, file: string, name: string | undefined): void {
  const operation = getOperationAST(document, name)
  if (operation?.operation === OperationTypeNode.QUERY) return
  if (operation)
    throw new CommandError(
      `explain runs what it is given, so it takes queries only. ${file} has a ${operation.operation}`,
    )
  const names = document.definitions.flatMap((node) =>
    node.kind === Kind.OPERATION_DEFINITION ? [node.name?.value ?? 'one without a name'] : [],
  )
  throw new CommandError(
    names.length === 0
      ? `${file} has no operation`
      : `Choose an operation with --operation. ${file} has ${names.join(', ')}`,
  )
}

function withPlace(file: string, { message, locations }: GraphQLFormattedError): string {
  return locations?.[0] ? `${file}:${locations[0].line}: ${message}` : message
}

function parseVariables(text: string): Row {
  let variables: unknown
  try {
    variables = JSON.parse(text)
  } catch (error) {
    throw new InvalidArgumentError(`It is not JSON: ${messageOf(error)}`)
  }
  if (isObject(variables)) return variables
  throw new InvalidArgumentError('Variables are a JSON object, as in {"id": 1}.')
}

function addHeader(line: string, headers: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([\w-]+):\s*(.*)$/.exec(line) ?? []
  if (name && value !== undefined) return { ...headers, [name]: value }
  throw new InvalidArgumentError('A header is written as "Name: value".')
}
