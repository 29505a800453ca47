/** A part in quotes, in which a backslash escapes, or one up to the next space. */
const PART = /"((?:\\.|[^"\\])*)"|(\S+)/gs

/** What an editor has put into a link field: the link, then its target, class, title and further parameters. */
export function readLinkColumn(text: string): { link: string; parameters: string } {
  const [link = '', , , , parameters = ''] = [...text.matchAll(PART)].map(([, quoted, bare]) =>
    bare === '-' ? '' : (bare ?? quoted!.replace(/\\(["\\])/g, '$1')),
  )
  return { link: modernised(link), parameters }
}

/** Before `t3://`, a page was its uid, perhaps with a type, and a file `file:uid`. */
export function modernised(link: string): string {
  const [, uid, type, fragment = ''] = /^(\d+)(?:,(\d+))?(#.*)?$/.exec(link) ?? []
  if (uid) return `t3://page?uid=${uid}${type ? `&type=${type}` : ''}${fragment}`
  const [, file] = /^file:(\d+)$/.exec(link) ?? []
  return file ? `t3://file?uid=${file}` : link
}
