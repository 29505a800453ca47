import { OperationNodeTransformer, type Expression, type SqlBool, type ValueNode } from 'kysely'
import type { RequestContext } from '../api/context.js'
import type { Bindings, Sql } from '../api/sql.js'
import { NO_INPUTS, bind } from '../database/parameter.js'
import type { SqlWriter } from './sql-writer.js'

/** A condition with this request's values in it, for use in any Kysely query. */
export async function boundCondition(
  writer: SqlWriter,
  condition: Sql<boolean>,
  context: RequestContext,
  inputs: Partial<Pick<Bindings, 'values' | 'claims'>>,
): Promise<Expression<SqlBool>> {
  const lookups = await Promise.all(writer.lookups.map((lookup) => lookup(context)))
  const bound = new Binder({ ...NO_INPUTS, ...inputs, lookups }).transformNode(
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
