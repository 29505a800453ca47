import { SaxesParser } from 'saxes'
import type { Row } from '../../../lib/toolkit/index.js'

export interface Tag {
  readonly name: string
  attributes: Record<string, string>
  readonly children: Markup
}

export type Markup = (string | Tag)[]

/** What one link of a tag leads to. `target` and `iri` are empty if that is nothing, or hidden. */
export interface LinkTarget {
  readonly target: string
  readonly iri: string
  readonly value: string
}

/** What is attached to the tags with one id. */
export interface Annotation {
  readonly links: readonly (LinkTarget & { readonly row: Row })[]
  readonly footnote?: { readonly row: Row; readonly mark: string }
  /** Whether the tag's `value` is an attribute of its own, and not a copy of its target's label. */
  readonly ownsValue: boolean
}

export type Annotations = (tagId: string | undefined) => Annotation | undefined

export const MAX_NESTING = 100

// eslint-disable-next-line no-control-regex
const NOT_IN_XML = /[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/g

export function xmlSafe(text: string): string {
  return text.replace(NOT_IN_XML, '\ufffd')
}

export function escapeText(text: string): string {
  return xmlSafe(text)
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;')
    .replaceAll('\r', '&#13;')
}

export function attributesToXml(attributes: Readonly<Record<string, string>>): string {
  const escape = (value: string): string =>
    escapeText(value).replace(/["\n\t]/g, (character) =>
      character === '"' ? '&quot;' : `&#${character.charCodeAt(0)};`,
    )
  return Object.entries(attributes)
    .map(([name, value]) => ` ${name}="${escape(value)}"`)
    .join('')
}

/** A field that is not well-formed counts as plain text. */
export function parseMarkup(xml: string): Markup {
  if (!/[<&]/.test(xml)) return [xml]
  const open: Markup[] = [[]]
  const parser = new SaxesParser({ fragment: true, xmlns: false })
  parser.on('opentag', ({ name, attributes }) => {
    const tag: Tag = { name, attributes: { ...attributes }, children: [] }
    open.at(-1)!.push(tag)
    if (open.push(tag.children) > MAX_NESTING) throw new Error('Nested too deeply')
  })
  parser.on('closetag', () => void open.pop())
  parser.on('text', (text) => void open.at(-1)!.push(text))
  parser.on('cdata', (text) => void open.at(-1)!.push(text))
  try {
    parser.write(xml).close()
    return open[0]!
  } catch {
    return [xml]
  }
}

export function* tagsIn(markup: Markup): Generator<Tag> {
  for (const node of markup) {
    if (typeof node === 'string') continue
    yield node
    yield* tagsIn(node.children)
  }
}

/** With `annotations`, each linked tag gets the `data-link-*` attributes. */
export function toXml(markup: Markup, annotations?: Annotations): string {
  const parts = markup.map((node) => {
    if (typeof node === 'string') return escapeText(node)
    const attributes = { ...node.attributes }
    const annotation = annotations?.(attributes.id)
    if (annotation?.links.length === 1 && !annotation.ownsValue) delete attributes.value
    Object.assign(attributes, linkAttributes(annotation))
    const start = node.name + attributesToXml(attributes)
    return node.children.length > 0
      ? `<${start}>${toXml(node.children, annotations)}</${node.name}>`
      : `<${start} />`
  })
  return parts.join('')
}

/** A tag with several links gets none. */
export function linkAttributes(annotation: Annotation | undefined): Record<string, string> {
  const [link, ...others] = annotation?.links ?? []
  return link && others.length === 0
    ? { 'data-link-target': link.target, 'data-link-iri': link.iri, 'data-link-value': link.value }
    : {}
}

/** Takes stored `data-link-*` out of all tags, and `value` out of those whose target is hidden. Also in text that is not well-formed. */
export function withoutLabels(
  text: string,
  isHidden: (tagId: string | undefined) => boolean,
): string {
  return text.replace(/<[^<>\s"']+(?:\s+[^<>\s="']+\s*=\s*(?:"[^"]*"|'[^']*'))+/g, (tag) => {
    const attributes = [...tag.matchAll(/\s+([^\s="']+)\s*=\s*(?:"([^"]*)"|'([^']*)')/g)]
    const id = attributes.find(([, name]) => name === 'id')
    const isLabel = (name: string): boolean =>
      name.startsWith('data-link-') || (name === 'value' && isHidden(id?.[2] ?? id?.[3]))
    return (
      tag.slice(0, attributes[0]!.index) +
      attributes.flatMap(([whole, name]) => (isLabel(name!) ? [] : whole)).join('')
    )
  })
}

/** Whether `given` is `stored`, apart from its spelling and from the labels that a download leaves out. */
export function isSameMarkup(stored: Markup, given: Markup): boolean {
  const [first, second] = [joinedText(stored), joinedText(given)]
  return (
    first.length === second.length &&
    first.every((node, index) => {
      const other = second[index]!
      if (typeof node === 'string' || typeof other === 'string') return node === other
      const isKept = (name: string): boolean =>
        name in other.attributes || (name !== 'value' && !name.startsWith('data-link-'))
      const names = new Set([
        ...Object.keys(node.attributes).filter(isKept),
        ...Object.keys(other.attributes),
      ])
      return (
        node.name === other.name &&
        [...names].every((name) => node.attributes[name] === other.attributes[name]) &&
        isSameMarkup(node.children, other.children)
      )
    })
  )
}

function joinedText(markup: Markup): Markup {
  const joined: Markup = []
  for (const node of markup) {
    if (typeof node === 'string' && typeof joined.at(-1) === 'string')
      joined.push((joined.pop() as string) + node)
    else if (node !== '') joined.push(node)
  }
  return joined
}

/** Users' text must not turn into markup or HTML. */
export const escapeMarkdown = (text: string): string =>
  text.replace(
    /[\\`*_[\]<>|&]|^\s*[#+=-]|(?<=^\s*\d+)\./gm,
    (found) => `${found.slice(0, -1)}\\${found.at(-1)}`,
  )
