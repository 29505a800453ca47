import { escapeUTF8 } from 'entities'
import { SaxesParser } from 'saxes'
import { textOf } from './tables.js'
import type { TypeConfigs } from './type-configs.js'

export interface Tag {
  readonly name: string
  attributes: Record<string, string>
  readonly children: Markup
}

export type Markup = (string | Tag)[]

/** What a tag's one link leads to, or its footnote's name. */
export interface Annotation {
  readonly link?: { readonly target: string; readonly iri: string; readonly value: string }
  readonly counter?: string
}

export type Annotations = (tagId: string | undefined) => Annotation | undefined

export const MAX_NESTING = 100

/** Elements that a type may ask for in `html_tag`. None of them runs or loads anything. */
const HTML_TAGS =
  /^(span|b|i|u|s|em|strong|sub|sup|small|mark|q|cite|code|del|ins|abbr|p|div|blockquote|h[1-6]|ul|ol|li)$/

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
    const link = annotations?.(attributes.id)?.link
    if (link) delete attributes.value
    for (const [name, value] of Object.entries(link ?? {})) attributes[`data-link-${name}`] = value
    const start = node.name + attributesToXml(attributes)
    return node.children.length > 0
      ? `<${start}>${toXml(node.children, annotations)}</${node.name}>`
      : `<${start} />`
  })
  return parts.join('')
}

/** Renders each tag as its type says. For HTML all text is escaped, that of the types too. */
export function render(
  markup: Markup,
  format: 'html' | 'txt' | 'md',
  types: TypeConfigs,
  annotations: Annotations,
): string {
  const escape = (text: unknown): string =>
    format === 'html' ? escapeUTF8(textOf(text)) : textOf(text)
  const parts = markup.map((node) => {
    if (typeof node === 'string') return escape(node)
    const config = types.ofTag(node.name)
    const kind = config.tag_type ?? 'bracket'
    if (kind === 'break') return format === 'html' ? '<br>' : '\n'

    const annotation = annotations(node.attributes.id)
    const fed = (place: string): string =>
      [
        ...Object.entries(config.attributes ?? {}).map(([name, setting]) => [
          setting?.render,
          node.attributes[name],
        ]),
        ...Object.entries(config.fields ?? {}).map(([name, setting]) => [
          typeof setting === 'object' && setting?.render,
          name === 'to' ? annotation?.link?.value : annotation?.counter,
        ]),
      ]
        .map(([where, value]) => (where === place ? escape(value) : ''))
        .join('')
    const setting = (name: 'prefix' | 'content' | 'postfix'): string =>
      escape(config[format]?.[name] ?? config[name] ?? config[`html_${name}`])

    const inner = render(node.children, format, types, annotations)
    const middle = fed('text') || (kind === 'text' && setting('content')) || inner
    const text =
      kind === 'format'
        ? inner
        : setting('prefix') + fed('prefix') + middle + fed('postfix') + setting('postfix')
    if (format !== 'html') return text
    const element = [config.html?.tag, config.html_tag, 'span'].find((name) =>
      HTML_TAGS.test(name ?? ''),
    )!
    const iri = annotation?.link?.iri ? ` data-link-iri="${escape(annotation.link.iri)}"` : ''
    return `<${element} class="xml_tag_${escape(node.name)}"${iri}>${text}</${element}>`
  })
  return parts.join('')
}
