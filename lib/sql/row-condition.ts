import { OperationNodeTransformer, type Expression, type SqlBool, type ValueNode } from 'kysely'
import type { MappedTable } from '../api/catalog.js'
import type { RequestContext } from '../api/context.js'
import type { Bindings, Sql } from '../api/sql.js'
import { NO_INPUTS, bind } from '../database/parameter.js'
import { allOf, type SqlWriter } from './sql-writer.js'

/** A table's row conditions with this request's values in them, for use in any Kysely query. */
export function boundRowCondition(
  writer: SqlWriter,
  table: MappedTable,
  alias: string,
  context: RequestContext,
): Promise<Expression<SqlBool>> {
  return boundCondition(writer, allOf(writer.rowConditions(table, alias)), context)
}

export async function boundCondition(
  writer: SqlWriter,
  condition: Sql<boolean>,
  context: RequestContext,
  values: readonly unknown[] = [],
): Promise<Expression<SqlBool>> {
  const lookups = await Promise.all(writer.lookups.map((lookup) => lookup(context)))
  const bound = new Binder({ ...NO_INPUTS, values, lookups }).transformNode(
    condition.toOperationNode(),
  )
  return { expressionType: undefined, toOperationNode: () => bound }
}

class Binder extends OperationNodeTransformer {
  readonly #bindings: Bindings

  constructor(bindings: Bindings) {
    super()
    this.#bindings = bindings
  }

  protected override transformValue(node: ValueNode): ValueNode {
    return { ...node, value: bind(node.value, this.#bindings) }
  }
}
