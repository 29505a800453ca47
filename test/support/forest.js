import { SERIAL } from './database.js'
import { connectionTypes } from './app.js'

export const AXES = ['parent', 'children', 'descendants', 'ancestors', 'siblings', 'root']

export const createForest = (database) =>
  database.run(`drop table if exists node;
    create table node (
      id ${SERIAL}, name varchar(40), parent_id integer references node (id), lft integer, rght integer,
      depth integer, root_id integer, sorting integer, site integer
    );
    create index node_left on node (lft);`)

export const forestSite = (tree) => ({
  sdl: `type Query { nodes(ancestors: Int): [Node] }
    type Node {
      id: Int  name: String  parentId: Int  site: Int  page(first: Int): NodeConnection
      ${AXES.map((axis) => (['parent', 'root'].includes(axis) ? `${axis}: Node` : `${axis}(name: String): [Node]`))}
    }
    ${connectionTypes('Node')}
    enum Position { FIRST_CHILD LAST_CHILD PREV_SIBLING NEXT_SIBLING }
    type Mutation { move(id: Int!, target: Int, position: Position): Node }`,
  config: {
    strict: true,
    tableMapping: { nodes: 'node' },
    tables: { node: { behaviors: { tree } } },
    relations: {
      Node: Object.fromEntries(
        [...AXES, 'page'].map((name) => [
          name,
          { storageType: 'tree', axis: name === 'page' ? 'descendants' : name },
        ]),
      ),
    },
    mutationMapping: { move: { type: 'Node', action: 'move' } },
  },
})
