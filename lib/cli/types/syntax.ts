/** A TypeScript type, as the members of its union. Empty for `never`. */
export type Union = readonly string[]

export interface Property {
  readonly name: string
  readonly type: string | Union
  readonly isOptional?: boolean
  readonly comment?: string | null
}

export const UNKNOWN: Union = ['unknown']

export function literal(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`
}

export function union(type: Union): string {
  if (type.includes('unknown')) return 'unknown'
  const members = new Set(type.filter((member) => member !== 'null'))
  return [...members, ...(type.includes('null') ? ['null'] : [])].join(' | ') || 'never'
}

export function orNull(type: Union, isNullable: boolean): Union {
  return isNullable ? [...type, 'null'] : type
}

export function arrayOf(item: Union, { isReadonly = false } = {}): Union {
  const text = union(item)
  return [`${isReadonly ? 'readonly ' : ''}${text.includes(' ') ? `(${text})` : text}[]`]
}

export function object(properties: readonly Property[]): string {
  if (properties.length === 0) return '{}'
  const lines = properties.flatMap((property) => [
    ...docComment(property.comment),
    ...signature(property).split('\n'),
  ])
  return `{\n${lines.map((line) => `  ${line}\n`).join('')}}`
}

/** An object of a few short properties, on one line. */
export function inlineObject(properties: readonly Property[]): string {
  return properties.length === 0 ? '{}' : `{ ${properties.map(signature).join('; ')} }`
}

/** In an order that depends on neither the database nor the locale. */
export function sortedByName<Item extends { readonly name: string }>(
  items: readonly Item[],
): Item[] {
  return items.toSorted((a, b) => Number(a.name > b.name) - Number(a.name < b.name))
}

function signature({ name, type, isOptional }: Property): string {
  const key = /^[A-Za-z_$][\w$]*$/.test(name) ? name : literal(name)
  return `${key}${isOptional ? '?' : ''}: ${typeof type === 'string' ? type : union(type)}`
}

function docComment(text: string | null | undefined): string[] {
  if (!text?.trim()) return []
  const lines = text
    .trim()
    .replaceAll('*/', '*\\/')
    .split(/\r\n?|\n/)
  return lines.length === 1
    ? [`/** ${lines[0]} */`]
    : ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */']
}
