import { KEYS, MEMBERS, RELATIONS, fieldsOf, isToOne } from './world.js'

// What the docs promise, worked out one row at a time.

const wordsOf = (text) => (text ?? '').toLowerCase().match(/[\p{L}\d_]+/gu) ?? []
const phrasesOf = (search) =>
  [...search.matchAll(/"([^"]*)"|\S+/g)].map(([whole, quoted]) => wordsOf(quoted ?? whole))
const startsAt = (words, phrase, place) =>
  phrase.every((word, step) => words[place + step] === word)

/** Matches do not overlap. */
function occurrences(text, phrases) {
  const words = wordsOf(text)
  let count = 0
  for (let place = 0; place < words.length; place++) {
    const found = phrases.find((phrase) => startsAt(words, phrase, place))
    if (found) [count, place] = [count + 1, place + found.length - 1]
  }
  return count
}

export function globalId(typeName, key) {
  return btoa(`${typeName}:${key.length === 1 ? key[0] : JSON.stringify(key)}`)
}

/** A term and its direction, such as `-shop.name`. */
const nameOf = (entry) => entry.replace(/^-/, '')

function compare(first, second, entries) {
  for (const [place, entry] of entries.entries()) {
    const [a, b] = [first[place], second[place]]
    if (a === b) continue
    if (a === null || b === null) return a === null ? 1 : -1
    return a < b === entry.startsWith('-') ? 1 : -1
  }
  return 0
}

export const cursorOf = (entries, position) =>
  entries.join() === '#key'
    ? btoa(`cursor:${position[0]}`)
    : btoa(`keyset:${JSON.stringify([entries.join(), ...position])}`)

export const entriesOf = (type, orderBy = [], search) => [
  ...orderBy.filter((entry) => search || nameOf(entry) !== 'relevance'),
  ...KEYS[type].map(() => '#key'),
]

export function naiveResolver(tables, { hasDefault, isClerk }) {
  const typed = (type) => (row) => ({
    ...row,
    type,
    __typename: type === 'Sale' ? (MEMBERS[row.kind] ?? (hasDefault && 'Barter')) : type,
  })
  const isVisible = ({ __typename, deleted, score }) =>
    __typename &&
    !deleted &&
    !(
      isClerk &&
      __typename !== 'Barter' &&
      (__typename === 'Card' || score === 1 || score === null)
    )
  const rowsOf = (type) => tables[type.toLowerCase()].map(typed(type)).filter(isVisible)
  const keyOf = (row) => KEYS[row.type].map((name) => row[name])
  const idOf = (row) => globalId(row.__typename, keyOf(row))
  const refers = (row, columns, target) =>
    [columns].flat().every((name, place) => row[name] === keyOf(target)[place])

  function related(row, name) {
    const { targetType, sourceField, foreignKeyField, mmSourceField, mmTargetField, orderBy } =
      RELATIONS[row.type][name]
    const rows = rowsOf(targetType).filter((target) =>
      sourceField
        ? refers(row, sourceField, target)
        : foreignKeyField
          ? refers(target, foreignKeyField, row)
          : tables.visit.some(
              (link) => refers(link, mmSourceField, row) && refers(link, mmTargetField, target),
            ),
    )
    return orderBy ? rows.sort((a, b) => compare([a.score], [b.score], [orderBy])) : rows
  }

  function passes(row, filters) {
    return Object.entries(filters).every(([name, given]) => {
      if (name === 'not') return !passes(row, given)
      if (name === 'id') return idOf(row) === given
      if (name === 'score') return row.score !== null && row.score >= given.gte
      if (name === 'search')
        return phrasesOf(given).every((phrase) =>
          [row.name, row.note].some((text) => occurrences(text, [phrase])),
        )
      return related(row, name).some((target) => passes(target, given))
    })
  }

  function valueAt(row, [name, ...rest], search) {
    if (!row) return null
    if (name === 'relevance')
      return 2 * occurrences(row.name, phrasesOf(search)) + occurrences(row.note, phrasesOf(search))
    if (rest.length === 0) return row[name]
    return isToOne(name) ? valueAt(related(row, name)[0], rest) : related(row, name).length
  }

  const slice = (rows, { offset = 0, first = Infinity, limit = Infinity }) =>
    rows.slice(offset, offset + Math.min(first, limit))

  function summary(rows, key = null) {
    const of = (compute) =>
      Object.fromEntries(
        ['score', 'amount'].map((name) => {
          const values = rows.map((row) => row[name]).filter((value) => value !== null)
          return [name, values.length > 0 ? compute(values) : null]
        }),
      )
    const total = (values) => values.reduce((a, b) => a + b)
    return {
      key,
      count: rows.length,
      sum: of(total),
      avg: of((values) => total(values) / values.length),
      min: of((values) => Math.min(...values)),
      max: of((values) => Math.max(...values)),
    }
  }

  function groups(rows, { groupBy, orderBy = [], ...sizes }) {
    const partOf = (row, entry) => {
      const [name, period = 'day'] = entry.split('.')
      if (name !== 'seenAt')
        return [name, RELATIONS[row.type][name] ? (related(row, name)[0] ?? null) : row[name]]
      return [
        name,
        row.seen_at &&
          `${row.seen_at.slice(0, { day: 10, month: 7, year: 4 }[period])}-01-01`.slice(0, 10),
      ]
    }
    const byKey = new Map(groupBy.length === 0 ? [['', { key: null, rows: [] }]] : [])
    for (const row of rows) {
      const key = Object.fromEntries(groupBy.map((entry) => partOf(row, entry)))
      const text = groupBy.length === 0 ? '' : JSON.stringify(key)
      byKey.set(text, { key: text ? key : null, rows: [...(byKey.get(text)?.rows ?? []), row] })
    }
    const entries = [...orderBy, ...groupBy.map((entry) => entry.split('.')[0])]
    const positionOf = (group) =>
      entries.map((entry) => {
        const [name, ...rest] = nameOf(entry).split('.')
        if (name in group) return rest.length > 0 ? group[name][rest[0]] : group[name]
        const value = group.key[name]
        return rest.length > 0
          ? valueAt(value, rest)
          : value?.type
            ? keyOf(value)
                .map((part) => String(part).padStart(3))
                .join()
            : value
      })
    const all = [...byKey.values()].map((group) => summary(group.rows, group.key))
    return slice(
      all.sort((a, b) => compare(positionOf(a), positionOf(b), entries)),
      sizes,
    )
  }

  function connection(all, entries, { first, last, after, before, offset = 0 }) {
    const beyond = (row, cursor) =>
      compare(
        row.position,
        cursor.startsWith('Y3Vy')
          ? [Number(atob(cursor).slice(7))]
          : JSON.parse(atob(cursor).slice(7)).slice(1),
        entries,
      )
    const rows = all
      .filter((row) => (!after || beyond(row, after) > 0) && (!before || beyond(row, before) < 0))
      .slice(offset)
    const isBackward =
      first === undefined && (last !== undefined || (!!before && !after && offset === 0))
    const size = Math.min(first ?? last ?? 3, 5)
    const nodes = isBackward ? rows.slice(Math.max(0, rows.length - size)) : rows.slice(0, size)
    const cursor = (row) => (row ? cursorOf(entries, row.position) : null)
    const pageInfo = {
      hasNextPage: !!before || (!isBackward && rows.length > size),
      hasPreviousPage: !!after || offset > 0 || (isBackward && rows.length > size),
      startCursor: cursor(nodes[0]),
      endCursor: cursor(nodes.at(-1)),
    }
    return { nodes, pageInfo, totalCount: all.length, aggregate: summary(all) }
  }

  const nodeOf = (id) =>
    Object.keys(KEYS)
      .flatMap(rowsOf)
      .find((row) => idOf(row) === id) ?? null

  return (source, args, _context, { parentType, fieldName }) => {
    const isRoot = parentType.name === 'Query'
    if (isRoot && fieldName === 'node') return nodeOf(args.id)
    if (isRoot && fieldName === 'nodes') return args.ids.map(nodeOf)
    if (fieldName === 'lines') {
      const entries = [...(args.orderBy ?? []), 'name', 'score']
      const positionOf = (row) => entries.map((entry) => row[nameOf(entry)])
      return slice(
        tables.sale.toSorted((a, b) => compare(positionOf(a), positionOf(b), entries)),
        args,
      )
    }
    if (!isRoot && !source.type) return source[fieldName]
    if (fieldName === 'id') return idOf(source)
    if (fieldName === 'holder') return related(source, 'buyer')[0]
    if (fieldName === 'about') {
      const type = { buyer: 'Buyer', person: 'Buyer', sale: 'Sale' }[source.about_type]
      return type && rowsOf(type).find(({ id }) => id === source.about_id)
    }
    const field = fieldsOf(isRoot ? 'Query' : source.type).find(({ name }) => name === fieldName)
    if (!field) return source[fieldName]

    const { where = {}, search = '' } = args
    const rows = (isRoot ? rowsOf(field.target) : related(source, field.relation)).filter(
      (row) => passes(row, where) && passes(row, { search }),
    )
    if (field.form === 'One') return rows[0]
    if (field.form === 'Total') return summary(rows)
    if (field.form === 'By') return groups(rows, args)
    const searches = `${search} ${where.search ?? ''}`.trim()
    const entries = entriesOf(field.target, args.orderBy, searches)
    const positionOf = (row) => [
      ...entries
        .filter((entry) => entry !== '#key')
        .map((entry) => valueAt(row, nameOf(entry).split('.'), searches)),
      ...keyOf(row),
    ]
    const sorted = rows
      .map((row) => ({ ...row, position: positionOf(row) }))
      .sort((a, b) => compare(a.position, b.position, entries))
    return field.form === 'Page' ? connection(sorted, entries, args) : slice(sorted, args)
  }
}
