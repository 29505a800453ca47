// Three small tables, and what access rules mean on them, with no SQL.

const number = (...names) => Object.fromEntries(names.map((name) => [name, 'Int']))

export const TYPES = {
  Team: {
    table: 'teams',
    columns: number('tenant', 'size'),
    relations: { tasks: { to: 'Task', by: 'team' } },
  },
  Task: {
    table: 'tasks',
    columns: number('tenant', 'owner', 'cost', 'team'),
    relations: { crew: { to: 'Team', in: 'team' }, steps: { to: 'Step', by: 'task' } },
  },
  Step: {
    table: 'steps',
    columns: number('owner', 'cost', 'task'),
    relations: { job: { to: 'Task', in: 'task' } },
  },
}

export const columnsOf = (type) => ['id', ...Object.keys(TYPES[type].columns)]
export const fieldsOf = (type) => [...columnsOf(type), ...Object.keys(TYPES[type].relations)]

const isClaim = (value) => typeof value === 'string'

/** A list is unfit for a bound. */
function lacksClaim(where, claims, operator) {
  const claim = isClaim(where) && claims[where.slice(1)]
  if (isClaim(where)) return claim === undefined || (operator === 'gt' && Array.isArray(claim))
  return Object.entries(where).some(([name, part]) => lacksClaim(part, claims, name))
}

export function passes(world, type, row, where = {}, claims) {
  return Object.entries(where).every(([name, test]) => {
    if (name === 'or') return test.some((part) => passes(world, type, row, part, claims))
    if (name === 'not') return !lacksClaim(test, claims) && !passes(world, type, row, test, claims)
    const relation = TYPES[type].relations[name]
    if (relation) {
      const isRelated = (other) =>
        relation.in ? other.id === row[relation.in] : other[relation.by] === row.id
      return world[relation.to].some(
        (other) => isRelated(other) && passes(world, relation.to, other, test, claims),
      )
    }
    const [[operator, operand]] = Object.entries(test)
    const value = isClaim(operand) ? claims[operand.slice(1)] : operand
    if (value === undefined || row[name] === null) return false
    if (operator === 'gt') return !Array.isArray(value) && row[name] > value
    return [value].flat().includes(row[name]) === (operator === 'eq')
  })
}

export function may(world, role, action, type, row, claims) {
  const rule = role[type]?.[action]
  return rule !== undefined && passes(world, type, row, rule.where, claims)
}

/** All that a role can see of a world. A readable relation shows the reference to a readable row. */
export function viewOf(world, role, claims) {
  const readable = (type) =>
    world[type].filter((row) => may(world, role, 'read', type, row, claims))
  const shows = (type, name) => role[type]?.read?.fields?.includes(name) ?? true
  const describe = (type, row) => [
    row.id,
    ...columnsOf(type).map((name) => shows(type, name) && row[name]),
    ...Object.entries(TYPES[type].relations).map(
      ([name, relation]) =>
        shows(type, name) &&
        readable(relation.to).flatMap((other) =>
          (relation.in ? other.id === row[relation.in] : other[relation.by] === row.id)
            ? other.id
            : [],
        ),
    ),
  ]
  return JSON.stringify(
    Object.keys(TYPES).map((type) => readable(type).map((row) => describe(type, row))),
  )
}
