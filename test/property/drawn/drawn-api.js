import assert from 'node:assert/strict'
import { getNamedType } from 'graphql'

/** What `init` has made of each table: its root fields, a field for each column, and its relations. */
export function describeApi(tables, schema, { tableMapping, relations = {} }) {
  const types = new Map()
  for (const table of tables.filter(({ isJunction }) => !isJunction)) {
    const [record, list, connection] = Object.keys(tableMapping).filter(
      (root) => tableMapping[root] === table.name,
    )
    assert.ok(connection, `${table.name} has no connection`)
    const type = getNamedType(schema.getQueryType().getFields()[list].type)
    const fields = table.columns.map((column) => {
      const field = Object.values(type.getFields()).find(
        ({ description }) => description === column.name,
      )
      assert.ok(field, `${table.name}.${column.name} has no field`)
      return { name: field.name, column }
    })
    types.set(type.name, { name: type.name, table, record, list, connection, fields })
  }

  for (const type of types.values()) {
    const own = Object.entries(relations[type.name] ?? {}).filter(
      ([name]) => !name.endsWith('Connection'),
    )
    type.relations = own.map(([name, settings]) => ({
      name,
      settings,
      target: types.get(settings.targetType),
      isToMany: `${name}Connection` in relations[type.name],
    }))
  }
  const drafted = [...types.values()].flatMap((type) => type.relations)
  assert.equal(
    drafted.length,
    2 * tables.flatMap(({ references, isJunction }) => references.slice(isJunction ? 1 : 0)).length,
    'Each foreign key has both directions',
  )
  return [...types.values()]
}
