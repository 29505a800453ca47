import pg from 'pg'

type TextRow = (string | null)[]

/**
 * Collects each row as the server sent it. `pg` would look up a parser for every column, and build
 * an object and emit an event for every row, which is most of its work on a large result.
 */
class TextRowsQuery extends pg.Query {
  readonly textRows: TextRow[] = []

  handleRowDescription(): void {}

  handleDataRow({ fields }: { fields: TextRow }): void {
    this.textRows.push(fields)
  }
}

export function queryTextRows(
  client: pg.PoolClient,
  name: string | undefined,
  text: string,
  values: unknown[],
): Promise<TextRow[]> {
  return new Promise((resolve, reject) => {
    const query: TextRowsQuery = new TextRowsQuery(text, values, (error) =>
      error ? reject(error) : resolve(query.textRows),
    )
    // Given in a configuration object, it would make `pg` copy that object property by property.
    client.query(Object.assign(query, { name }))
  })
}
