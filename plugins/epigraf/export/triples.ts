import { DataFactory, type Literal, type NamedNode, type Quad } from 'n3'
import type { Row } from '../../../lib/toolkit/index.js'
import { render, xmlSafe } from '../model/markup.js'
import type { Reader } from '../model/reader.js'
import { textOf } from '../model/tables.js'
import { flatten, typeOf, type Entity } from './entity.js'

export const RDF = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#'
const XSD = 'http://www.w3.org/2001/XMLSchema#'
const HYDRA = 'http://www.w3.org/ns/hydra/core#'

/** Lists in a template multiply. This is the most values that one part may have. */
const MAX_VALUES = 10_000

export interface Graph {
  readonly triples: Quad[]
  readonly prefixes: Record<string, string>
}

/** Percent-encodes what no IRI may hold. */
export function iri(text: string): NamedNode {
  return DataFactory.namedNode(xmlSafe(text).replace(/[\s<>"{}|^`\\]/g, encodeURIComponent))
}

/** RDF/XML can write a predicate only if it ends in an XML name. */
export function splitPredicate(predicate: string): [namespace: string, name: string] | undefined {
  const [, namespace, name] = /^(.*?[^\w.-][\d.-]*)([A-Za-z_][\w.-]*)$/.exec(predicate) ?? []
  return namespace && name ? [namespace, name] : undefined
}

/** The triples that the types' templates give for an entity and its parts. */
export async function triplesOf(root: Entity, reader: Reader, iriBase: string): Promise<Graph> {
  const types = await reader.types
  const { base = iriBase, namespaces } = types.of(root.table, typeOf(root)).triples ?? {}
  const declared = Object.entries(namespaces ?? {}).filter(
    ([prefix, name]) => /^[A-Za-z][\w-]*$/.test(prefix) && URL.canParse(name, base),
  )
  const absolute = declared.map(
    ([prefix, name]) =>
      [prefix, iri(URL.canParse(name) ? name : new URL(name, base).href).value] as const,
  )
  const prefixes: Record<string, string> = { rdf: RDF, xsd: XSD, ...Object.fromEntries(absolute) }
  const expand = (text: string): NamedNode | undefined => {
    const [, prefix = '', rest] = /^([\w-]+):(.*)$/s.exec(text) ?? []
    return Object.hasOwn(prefixes, prefix) ? iri(prefixes[prefix]! + rest) : undefined
  }
  const resource = (text: string): NamedNode | undefined =>
    expand(text) ?? (/^https?:\/\//.test(text) ? iri(text) : undefined)

  const entities = flatten(root)
  const templatesOf = (entity: Entity) =>
    Object.values(types.of(entity.table, typeOf(entity)).triples?.templates ?? [])
  if (!entities.some((entity) => templatesOf(entity).length > 0)) return { triples: [], prefixes }
  const data = await placeholderData(root, reader)

  const triples = entities.flatMap((entity) =>
    templatesOf(entity).flatMap((template) => {
      const [object = '', datatype] = textOf(template?.object).split('^^')
      const [subjects, predicates, objects] = [
        textOf(template?.subject),
        textOf(template?.predicate),
        object,
      ].map((part) => fill(part, data.get(entity)!))
      const toObject = (text: string): NamedNode | Literal =>
        (datatype ? undefined : expand(text)) ??
        DataFactory.literal(xmlSafe(text), resource(datatype ?? ''))
      return subjects!
        .flatMap((text) => resource(text) ?? [])
        .flatMap((subject) =>
          predicates!
            .flatMap((text) => resource(text) ?? [])
            .filter(({ value }) => splitPredicate(value))
            .flatMap((predicate) =>
              objects!.map((text) => DataFactory.quad(subject, predicate, toObject(text))),
            ),
        )
    }),
  )
  return { triples, prefixes }
}

/** For each entity, the object that placeholders are paths into. */
async function placeholderData(root: Entity, reader: Reader): Promise<Map<Entity, Row>> {
  const entities = flatten(root)
  const data = new Map(
    entities.map((entity): [Entity, Row] => [entity, { ...entity.fields, iri: entity.fields.id }]),
  )
  const byPath = new Map(entities.map((entity) => [entity.fields.id, data.get(entity)]))
  const filled = entities.map(async (entity) => {
    const { table, row, fields, parts } = entity
    const values = data.get(entity)!
    for (const [name, part] of Object.entries(parts))
      values[name] = Array.isArray(part)
        ? part.map((child) => data.get(child))
        : part && data.get(part)
    const [article, section] = [byPath.get(fields.articles_id), byPath.get(fields.sections_id)]
    Object.assign(values, {
      root: data.get(root),
      article,
      section,
      parent:
        byPath.get(fields.parent_id) ??
        (fields.parent_id ? { iri: fields.parent_id } : (section ?? article)),
    })
    if (table === 'articles')
      values.items = entities
        .filter((other) => other.table === 'items')
        .map((item) => data.get(item))
    for (const column of Object.keys(fields).filter((name) => /[<&]/.test(textOf(fields[name])))) {
      const { markup, annotations, types } = await reader.markupOf(table, row, column)
      values[column] = render(markup, 'txt', types, annotations)
    }
  })
  await Promise.all(filled)
  return data
}

/** Every text that a template gives. None if a placeholder is empty. */
function fill(template: string, data: Row): string[] {
  const texts = template
    .split(/\{([^{}]*)\}/)
    .reduce(
      (heads, part, index) =>
        index % 2 === 0
          ? heads.map((head) => head + part)
          : heads
              .flatMap((head) => valuesAt(part, data).map((value) => head + value))
              .slice(0, MAX_VALUES),
      [''],
    )
  return texts.filter(Boolean)
}

function valuesAt(placeholder: string, data: Row): string[] {
  const [path = '', ...pipes] = placeholder.split('|').map((part) => part.trim())
  let nodes: unknown[] = [data]
  for (const [, name = '', field, wanted] of path.matchAll(/([\w*]+)(?:\[(\w+)=([^\]]*)\])?/g)) {
    if (name !== '*')
      nodes = nodes.flatMap((node) =>
        node && Object.hasOwn(node, name) ? (node as Row)[name] : [],
      )
    if (field) nodes = nodes.filter((node) => textOf((node as Row | undefined)?.[field]) === wanted)
  }
  let values = nodes.map(textOf).filter(Boolean)
  for (const pipe of pipes) {
    if (pipe === 'first') values = values.slice(0, 1)
    if (pipe === 'collapse' && values.length > 0) values = [values.join(', ')]
  }
  return values
}

export interface Paging {
  readonly count: number
  readonly page: number
  readonly perPage: number
  /** The list's URL, or that of one of its pages. */
  readonly urlOf: (page?: number) => string
}

export function hydraCollection(
  memberUrls: readonly string[],
  { count, page, perPage, urlOf }: Paging,
): Graph {
  const hydra = (name: string): NamedNode => iri(HYDRA + name)
  const [collection, view, type] = [iri(urlOf()), iri(urlOf(page)), iri(`${RDF}type`)]
  const last = Math.max(1, Math.ceil(count / perPage))
  const pages = Object.entries({ first: 1, last, previous: page - 1, next: page + 1 }).filter(
    ([, number]) => number >= 1 && number <= last,
  )
  const triples = [
    DataFactory.quad(collection, type, hydra('Collection')),
    DataFactory.quad(
      collection,
      hydra('totalItems'),
      DataFactory.literal(String(count), iri(`${XSD}integer`)),
    ),
    ...memberUrls.map((url) => DataFactory.quad(collection, hydra('member'), iri(url))),
    DataFactory.quad(collection, hydra('view'), view),
    DataFactory.quad(view, type, hydra('PartialCollectionView')),
    ...pages.map(([name, number]) => DataFactory.quad(view, hydra(name), iri(urlOf(number)))),
  ]
  return { triples, prefixes: { hydra: HYDRA } }
}
