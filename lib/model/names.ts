/** An underscore before every capital that follows something, then lower case. */
export function snakeCase(name: string): string {
  return name.replace(/(?<=\w)[A-Z]/g, '_$&').toLowerCase()
}

export function camelCase(name: string): string {
  return name.replace(/(?<=[^_])_+([^_])/g, (_, letter: string) => letter.toUpperCase())
}

export function withoutCaseOrUnderscores(name: string): string {
  return name.replaceAll('_', '').toLowerCase()
}
