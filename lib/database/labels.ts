/** A label of an enum or a set as the catalog of MariaDB and MySQL shows it: with `?` for each character of four bytes. */
export function withoutEmoji(label: string): string {
  return label.replace(/[\u{10000}-\u{10ffff}]/gu, '?')
}
