// tap's own comparisons pass on much that is wrong: `same` takes 1 for "1", and a pattern's `[]` fits any list.

/** Where a pattern's list has another length than the one found, or its empty text stands for any. */
export function loosePlaces(found, pattern, path = 'value') {
  if (pattern === '') return found === '' ? [] : [`${path} is not empty`]
  const isPlain = Array.isArray(pattern) || pattern?.constructor === Object
  if (!isPlain || found === null || typeof found !== 'object') return []
  const isOtherLength = Array.isArray(pattern) && found.length !== pattern.length
  if (isOtherLength) return [`${path} has ${found.length} entries, and not ${pattern.length}`]
  if (Object.keys(pattern).length === 0 && Object.keys(found).length > 0)
    return [`${path} is not empty`]
  return Object.keys(pattern).flatMap((key) =>
    loosePlaces(found[key], pattern[key], `${path}.${key}`),
  )
}

/** graphql-js makes objects without a prototype, which no client can tell from others. */
function plain(value) {
  if (Array.isArray(value)) return value.map(plain)
  const isBare =
    value !== null && typeof value === 'object' && [undefined, Object].includes(value.constructor)
  return isBare
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]))
    : value
}

/** Makes a test's comparisons strict. A pattern may still leave keys out, and name a part of a text. */
export function makeStrict(t) {
  const { strictSame, strictNotSame, matchStrict, hasStrict, notMatch } = t
  const withWholeLists = (compare) =>
    function assertion(found, pattern, ...rest) {
      t.currentAssert = assertion
      const places = loosePlaces(found, pattern)
      return places.length > 0
        ? t.fail(places.join('; '), { found, pattern })
        : compare(found, pattern, ...rest)
    }
  Object.assign(t, {
    same: function assertion(found, wanted, ...rest) {
      t.currentAssert = assertion
      return strictSame(plain(found), plain(wanted), ...rest)
    },
    notSame: strictNotSame,
    match: withWholeLists(matchStrict),
    has: withWholeLists(hasStrict),
    hasStrict: withWholeLists(hasStrict),
    notMatch: function assertion(found, pattern, ...rest) {
      t.currentAssert = assertion
      // What is missing, or is no text, would lack any pattern.
      return typeof found === 'string'
        ? notMatch(found, pattern, ...rest)
        : t.fail('notMatch takes a text', { found })
    },
  })
}
