export type NonEmpty<T> = [T, ...T[]]

/** Reads a key that a user chose. With `record[key]`, one called `constructor` would find the prototype's. */
export function own<T>(
  record: Readonly<Record<string, T>> | undefined,
  key: string,
): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined
}

export function toArray<T>(value: T | readonly T[] | undefined): readonly T[] {
  if (value === undefined) return []
  return Array.isArray(value) ? (value as readonly T[]) : [value as T]
}

/** The entry for `key`, made on first use. */
export function remember<K, V>(
  cache: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  create: () => V,
): V {
  let value = cache.get(key)
  if (value === undefined) cache.set(key, (value = create()))
  return value
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, NonEmpty<T>> {
  const groups = new Map<K, NonEmpty<T>>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group) group.push(item)
    else groups.set(key, [item])
  }
  return groups
}

/** The items before the first missing one. */
export function upToGap<T>(items: readonly (T | null | undefined)[]): T[] {
  const gap = items.findIndex((item) => item === null || item === undefined)
  return (gap === -1 ? [...items] : items.slice(0, gap)) as T[]
}

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  )
}

/** Splits a list wherever the key changes, so that the order stays as it is. */
export function runsOf<T>(items: readonly T[], keyOf: (item: T) => string): NonEmpty<T>[] {
  const runs: NonEmpty<T>[] = []
  let last: string | undefined
  for (const item of items) {
    const key = keyOf(item)
    if (key === last) runs.at(-1)?.push(item)
    else runs.push([item])
    last = key
  }
  return runs
}
