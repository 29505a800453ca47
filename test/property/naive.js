import { RELATIONS, rowFieldsOf } from './world.js'

// What the docs promise, worked out one row at a time, with no plan, batch or SQL.

const collator = new Intl.Collator('en', { numeric: true })

const OPERATORS = {
  eq: (value, operand) => value === operand,
  ne: (value, operand) => value !== null && value !== operand,
  in: (value, operand) => operand.includes(value),
  notIn: (value, operand) => value !== null && !operand.includes(value),
  lt: (value, operand) => value !== null && value < operand,
  lte: (value, operand) => value !== null && value <= operand,
  gt: (value, operand) => value !== null && value > operand,
  gte: (value, operand) => value !== null && value >= operand,
  isNull: (value, operand) => (value === null) === operand,
  contains: (value, operand) => value?.includes(operand.toLowerCase()),
  startsWith: (value, operand) => value?.startsWith(operand.toLowerCase()),
  endsWith: (value, operand) => value?.endsWith(operand.toLowerCase()),
}

/** A field resolver for graphql-js over the rows of `createRows`. */
export function naiveResolver(tables) {
  const rowsOf = (type) => tables[type.toLowerCase()].filter(({ hidden }) => !hidden)

  /** Copies of the related rows, each with its `position` if the relation has one. */
  function related(type, name, row) {
    const { targetType, storageType, foreignKeyField, mmSourceField, mmTargetField } =
      RELATIONS[type][name]
    const find = (uid, position) =>
      rowsOf(targetType)
        .filter((target) => target.uid === uid && uid !== 0)
        .map((target) => ({ ...target, position }))
    if (storageType === 'uid') return find(row[name])
    if (storageType === 'commaSeparated') {
      const listed = new Set((row[name] ?? '').split(',').map(Number).filter(Boolean))
      return [...listed].flatMap((uid, position) => find(uid, position))
    }
    if (row.uid === 0) return []
    if (storageType === 'foreignKey')
      return rowsOf(targetType).filter((target) => target[foreignKeyField] === row.uid)
    return tables.link
      .filter((link) => link[mmSourceField] === row.uid)
      .flatMap((link) => find(link[mmTargetField], link.sorting))
  }

  function passes(type, row, filters) {
    return Object.entries(filters).every(([name, given]) => {
      if (name === 'where') return passes(type, row, given)
      if (name === 'not') return !passes(type, row, given)
      if (name === 'and') return given.every((part) => passes(type, row, part))
      if (name === 'or') return given.some((part) => passes(type, row, part))
      if (RELATIONS[type][name]) {
        const rows = related(type, name, row)
        if (given === null) return rows.length === 0
        const { targetType } = RELATIONS[type][name]
        return rows.some((target) =>
          passes(targetType, target, typeof given === 'number' ? { uid: given } : given),
        )
      }
      if (Array.isArray(given)) return given.includes(row[name])
      if (given === null || typeof given !== 'object') return row[name] === given
      return Object.entries(given).every(([operator, operand]) =>
        OPERATORS[operator](row[name], operand),
      )
    })
  }

  return (source, args, _context, { parentType, fieldName }) => {
    const field =
      ['Query', ...Object.keys(RELATIONS)].includes(parentType.name) &&
      rowFieldsOf(parentType.name).find(({ name }) => name === fieldName)
    if (!field) return source[fieldName]
    const { orderBy = [], sortBy, first, last, after, before, ...filters } = args
    const all = field.relation
      ? related(parentType.name, field.relation, source)
      : rowsOf(field.target)
    const order = orderOf(RELATIONS[parentType.name]?.[field.relation], orderBy)
    const rows = all
      .filter((row) => passes(field.target, row, filters))
      .sort((a, b) => compare(a, b, order))

    if (field.shape === 'record') return rows[0] ?? null
    if (field.shape === 'list') return sorted(rows, sortBy)
    return connection(rows, order, orderBy, { sortBy, first, last, after, before })
  }
}

const nameOf = (term) => term.replace('-', '')

export function orderOf(relation, orderBy) {
  const position = ['mmTable', 'commaSeparated'].includes(relation?.storageType) ? ['position'] : []
  const order = orderBy.length > 0 ? [...orderBy, 'uid', ...position] : [...position, 'uid']
  return order.filter(
    (term, index) => index === order.findIndex((other) => nameOf(other) === nameOf(term)),
  )
}

function compare(a, b, order) {
  for (const term of order) {
    const [x, y] = [a[nameOf(term)], b[nameOf(term)]]
    if (x === y) continue
    if (x === null || y === null) return x === null ? 1 : -1
    return x < y === term.startsWith('-') ? 1 : -1
  }
  return 0
}

function sorted(rows, sortBy) {
  if (sortBy === 'name')
    return rows.toSorted((a, b) => collator.compare(a.name ?? '', b.name ?? ''))
  return sortBy === 'score' ? rows.toSorted((a, b) => (a.score ?? -99) - (b.score ?? -99)) : rows
}

/** The cursor of a row, in the formats that clients have stored. */
export function cursorOf(row, order, orderBy) {
  const labels = order.map((term) =>
    orderBy.includes(term) ? term : term === 'uid' ? '#key' : '#position',
  )
  if (labels.join() === '#key') return btoa(`cursor:${row.uid}`)
  return btoa(
    `keyset:${JSON.stringify([labels.join(), ...order.map((term) => row[nameOf(term)])])}`,
  )
}

function rowAt(cursor, order) {
  const text = atob(cursor)
  const values = text.startsWith('cursor:')
    ? [Number(text.slice(7))]
    : JSON.parse(text.slice(7)).slice(1)
  return Object.fromEntries(order.map((term, index) => [nameOf(term), values[index]]))
}

function connection(all, order, orderBy, { sortBy, first, last, after, before }) {
  let rows = all
    .filter((row) => !after || compare(row, rowAt(after, order), order) > 0)
    .filter((row) => !before || compare(row, rowAt(before, order), order) < 0)
  if (first === undefined && last === undefined)
    [first, last] = before && !after ? [undefined, 3] : [3]

  let [hasPreviousPage, hasNextPage] = [Boolean(after), Boolean(before)]
  if (rows.length > Math.min(first, 5))
    [rows, hasNextPage] = [rows.slice(0, Math.min(first, 5)), true]
  if (rows.length > Math.min(last, 5))
    [rows, hasPreviousPage] = [rows.slice(rows.length - Math.min(last, 5)), true]

  const cursor = (row) => (row ? cursorOf(row, order, orderBy) : null)
  const nodes = sorted(rows, sortBy)
  return {
    totalCount: all.length,
    nodes,
    edges: nodes.map((node) => ({ node, cursor: cursor(node) })),
    pageInfo: {
      hasPreviousPage,
      hasNextPage,
      startCursor: cursor(rows[0]),
      endCursor: cursor(rows.at(-1)),
    },
  }
}
