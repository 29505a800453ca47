import { escapeUTF8 } from 'entities'
import { remember } from '../../../lib/toolkit/index.js'
import {
  linkAttributes,
  type Markup,
  type Annotations,
  type Tag,
  type Annotation,
  escapeMarkdown,
} from './markup.js'
import { textOf } from './tables.js'
import {
  TypeConfigs,
  entriesOf,
  fieldsOf,
  type TextFormat,
  type TypeConfig,
  type Rendered,
} from './type-configs.js'

/** A field's content, and what its tags are annotated with. */
export interface AnnotatedText {
  readonly markup: Markup
  readonly annotations: Annotations
  readonly types: TypeConfigs
}

/** May wrap the HTML of a tag, as a page does to link a mark to its footnote. */
export type Decorate = (html: string, tag: Tag, showsMark: boolean) => string

/** Elements that a type may ask for. None of them runs or loads anything. */
const HTML_TAGS =
  /^(span|b|i|u|s|em|strong|sub|sup|small|mark|q|cite|code|del|ins|abbr|p|div|blockquote|h[1-6]|ul|ol|li)$/
const KINDS = ['format', 'break', 'empty', 'text']
const MAX_REPEATS = 1000

/** A tag's text, before it is put in a format. */
interface Parts {
  readonly kind: string
  readonly open: string
  /** Stands in place of what the tag encloses. */
  readonly value: string
  readonly close: string
}

/** Renders each tag as its type says. For HTML and Markdown all text is escaped. */
export function render(
  { markup, annotations, types }: AnnotatedText,
  format: TextFormat,
  decorate?: Decorate,
): string {
  const escape = format === 'html' ? escapeUTF8 : format === 'md' ? escapeMarkdown : String
  const configs = new Map<string, TypeConfig>()

  function renderTag(tag: Tag): string {
    const config = remember(configs, tag.name, () => types.ofTag(tag.name, format))
    const annotation = annotations(tag.attributes.id)
    // On a page, the mark of a tag that encloses letters follows it.
    const isMarkedAfter = decorate && annotation && tag.children.length > 0
    const { kind, open, value, close } = partsOf(
      tag,
      config,
      isMarkedAfter ? { ...annotation, footnote: undefined } : annotation,
    )
    const inner = kind === 'empty' ? '' : renderAll(tag.children)
    // Only a tag that stands for a text of its own may put that in place of its letters.
    const middle = kind === 'text' ? escape(value) || inner : inner || escape(value)
    // What a type says for Markdown is Markdown.
    const outer = (text: string, own: unknown): string =>
      format === 'md' && own && text === own ? text.replaceAll('<', '\\<') : escape(text)
    if (format !== 'html')
      return kind === 'break'
        ? `\n${inner}`
        : outer(open, config.md?.prefix) + middle + outer(close, config.md?.postfix)

    const href = hrefOf(tag, config)
    const element =
      kind === 'break'
        ? 'br'
        : href
          ? 'a'
          : HTML_TAGS.test(textOf(config.tag))
            ? config.tag!
            : 'span'
    const start = `<${element}${htmlAttributes(tag, kind, config, annotation, kind === 'break' ? undefined : href)}>`
    const span = (part: string, html: string): string =>
      `<span class="xml_bracket_${part}">${html}</span>`
    const content =
      kind === 'bracket'
        ? span('open', escape(open)) + span('content', middle) + span('close', escape(close))
        : escape(open) + middle + escape(close)
    const html = kind === 'break' ? start + inner : `${start}${content}</${element}>`
    const mark = annotation?.footnote?.mark
    return decorate?.(html, tag, !!mark && !inner && (open + value + close).includes(mark)) ?? html
  }

  const renderAll = (nodes: Markup): string =>
    nodes.map((node) => (typeof node === 'string' ? escape(node) : renderTag(node))).join('')
  return renderAll(markup)
}

function partsOf(
  { attributes }: Tag,
  config: TypeConfig,
  annotation: Annotation | undefined,
): Parts {
  const kind = KINDS.find((name) => name === config.tag_type) ?? 'bracket'
  if (kind !== 'text' && kind !== 'bracket') return { kind, open: '', value: '', close: '' }
  const labels = annotation?.links
    .map(({ value }) => value)
    .filter(Boolean)
    .join(', ')
  const sources: [Rendered, string | undefined][] = [
    ...entriesOf(config.attributes).map(([name, setting]): [Rendered, string | undefined] => [
      setting,
      Object.hasOwn(attributes, name) ? attributes[name] : undefined,
    ]),
    ...fieldsOf(config).map(([name, setting]): [Rendered, string | undefined] => [
      setting,
      name === 'to'
        ? labels
        : name === 'name' || setting.format === 'counter'
          ? annotation?.footnote?.mark
          : undefined,
    ]),
  ]
  const fed = (place: string): string =>
    sources
      .map(([setting, value]) => (setting.render === place ? shown(setting, value) : ''))
      .join('')
  return {
    kind,
    open: textOf(config.prefix) + fed('prefix'),
    value: fed('text') || (kind === 'text' ? textOf(config.content) : ''),
    close: fed('postfix') + textOf(config.postfix),
  }
}

function shown({ repeat, default: fallback }: Rendered, value = ''): string {
  if (value === '' || (Number(value) === 0 && (repeat ?? fallback) !== undefined))
    return textOf(fallback)
  // What is no count, or would fill pages, is better shown as it is.
  return repeat && /^\d+$/.test(value) && Number(value) <= MAX_REPEATS
    ? textOf(repeat).repeat(Number(value))
    : value
}

function hrefOf({ attributes }: Tag, config: TypeConfig): string | undefined {
  return config.attributes?.href || config.tag === 'a' ? safeUrl(attributes.href) : undefined
}

/** Undefined for a URL that could run something. */
export function safeUrl(url = ''): string | undefined {
  const base = 'https://relative.invalid/'
  const isSafe =
    url.trim() !== '' &&
    URL.canParse(url, base) &&
    /^(https?|mailto):$/.test(new URL(url, base).protocol)
  return isSafe ? url.trim() : undefined
}

function htmlAttributes(
  { name, attributes: { id, ...own } }: Tag,
  kind: string,
  config: TypeConfig,
  annotation: Annotation | undefined,
  href: string | undefined,
): string {
  const isCopy = (key: string): boolean =>
    key.startsWith('data-link-') ||
    (key === 'value' && !!annotation?.links.length && !annotation.ownsValue)
  const kept = Object.entries(own).filter(([key]) => !isCopy(key))
  const title = annotation?.links
    .flatMap(({ target, value }) => (target.startsWith('properties-') ? value : []))
    .join(', ')
  const all = {
    class: `xml_tag xml_tag_${name} xml_${kind}`,
    'data-tagid': id,
    'data-type': name,
    ...Object.fromEntries(
      kept.map(([key, value]) => [`data-attr-${key.toLowerCase().replace(/[^\w-]/g, '-')}`, value]),
    ),
    ...linkAttributes(annotation),
    title: title || undefined,
    ...Object.fromEntries(
      kept.filter(
        ([key]) =>
          /^(title|lang|dir)$/.test(key) && config.attributes?.[key]?.render === 'attribute',
      ),
    ),
    href,
  }
  return Object.entries(all)
    .map(([key, value]) => (value === undefined ? '' : ` ${key}="${escapeUTF8(value)}"`))
    .join('')
}
