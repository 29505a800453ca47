import { escapeUTF8 } from 'entities'
import { parseFragment, type DefaultTreeAdapterMap } from 'parse5'

/** The value of an `<a href>`, and the characters of the source that spell it. */
export interface Href {
  readonly value: string
  readonly start: number
  readonly end: number
}

export function findHrefs(html: string): Href[] {
  // By position, because the parser repeats an element whose tags overlap with others.
  const hrefs = new Map<number, Href>()
  const nodes: DefaultTreeAdapterMap['node'][] = [
    parseFragment(html, { sourceCodeLocationInfo: true, scriptingEnabled: false }),
  ]
  for (const node of nodes) {
    if ('content' in node) nodes.push(node.content)
    if ('childNodes' in node) for (const child of node.childNodes) nodes.push(child)
    if (!('tagName' in node) || node.tagName !== 'a') continue

    const value = node.attrs.find(({ name, prefix }) => name === 'href' && !prefix)?.value
    const location = node.sourceCodeLocation?.attrs?.href
    if (!value || !location) continue
    const attribute = /href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\t\n\f\r >]*))/diy
    attribute.lastIndex = location.startOffset
    const [start, end] = attribute.exec(html)!.indices!.slice(1).find(Boolean)!
    hrefs.set(start, { value, start, end })
  }
  return [...hrefs.values()].sort((a, b) => a.start - b.start)
}

/** Puts each URL in the place of its href. Every other character stays. */
export function replaceHrefs(
  html: string,
  hrefs: readonly Href[],
  urls: readonly string[],
): string {
  let result = ''
  let position = 0
  hrefs.forEach(({ value, start, end }, index) => {
    const url = urls[index]!
    if (url === value) return
    // A space would end a value that has no quotes.
    const escaped = escapeUTF8(url).replace(/\s/g, encodeURIComponent)
    result += html.slice(position, start) + escaped
    position = end
  })
  return result + html.slice(position)
}
