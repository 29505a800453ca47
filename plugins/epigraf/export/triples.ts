import { DataFactory, type Literal, type NamedNode, type Quad } from 'n3'
import { xmlSafe } from '../model/markup.js'
import type { Reader } from '../model/reader.js'
import { textOf } from '../model/tables.js'
import { flatten, typeOf, type Entity } from './entity.js'
import { orMistake } from '../model/check-types.js'
import { fillTemplate } from '../model/key-values.js'
import { parseTemplate, KeyError } from '../model/keys.js'
import { type TextFormat, entriesOf } from '../model/type-configs.js'

export const RDF = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#'
const XSD = 'http://www.w3.org/2001/XMLSchema#'
const HYDRA = 'http://www.w3.org/ns/hydra/core#'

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
export async function triplesOf(
  root: Entity,
  reader: Reader,
  iriBase: string,
  format: TextFormat,
): Promise<Graph> {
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

  async function fill(entity: Entity, text: string): Promise<string[]> {
    const template = orMistake(() => parseTemplate(text))
    // The start has reported it.
    return template instanceof KeyError ? [] : fillTemplate(reader, entity, template, format)
  }

  const filled = flatten(root).flatMap((entity) =>
    entriesOf(types.of(entity.table, typeOf(entity)).triples?.templates).map(
      async ([, template]) => {
        const [object = '', datatype] = textOf(template.object).split('^^')
        const [subjects, predicates, objects] = await Promise.all([
          fill(entity, textOf(template.subject)),
          fill(entity, textOf(template.predicate)),
          fill(entity, object),
        ])
        const toObject = (text: string): NamedNode | Literal =>
          (datatype ? undefined : expand(text)) ??
          DataFactory.literal(xmlSafe(text), resource(datatype ?? ''))
        const usable = predicates
          .flatMap((text) => resource(text) ?? [])
          .filter(({ value }) => splitPredicate(value))
        return subjects
          .flatMap((text) => resource(text) ?? [])
          .flatMap((subject) =>
            usable.flatMap((predicate) =>
              objects.map((text) => DataFactory.quad(subject, predicate, toObject(text))),
            ),
          )
      },
    ),
  )
  return { triples: (await Promise.all(filled)).flat(), prefixes }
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
