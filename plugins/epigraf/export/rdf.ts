import { Writer, type Quad } from 'n3'
import { groupBy, type Row } from '../../../lib/toolkit/index.js'
import { attributesToXml, escapeText } from '../model/markup.js'
import { RDF, splitPredicate, type Graph } from './triples.js'

export type RdfFormat = 'jsonld' | 'ttl' | 'rdf'

const STRING = 'http://www.w3.org/2001/XMLSchema#string'

/** Writes graphs as one document, piece by piece. */
export async function* writeRdf(
  format: RdfFormat,
  graphs: AsyncIterable<Graph> | Iterable<Graph>,
): AsyncGenerator<string, void> {
  if (format === 'jsonld') yield '{"@graph":['
  if (format === 'rdf')
    yield `<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:rdf="${RDF}">\n`
  let separator = '\n'
  for await (const graph of graphs) {
    if (format === 'ttl' && graph.triples.length > 0) yield await toTurtle(graph)
    for (const triples of format === 'ttl'
      ? []
      : groupBy(graph.triples, ({ subject }) => subject.value).values()) {
      yield format === 'rdf' ? toDescription(triples) : separator + JSON.stringify(toNode(triples))
      separator = ',\n'
    }
  }
  if (format !== 'ttl') yield format === 'rdf' ? '</rdf:RDF>\n' : '\n]}\n'
}

function toTurtle({ triples, prefixes }: Graph): Promise<string> {
  const writer = new Writer({ prefixes })
  writer.addQuads([...groupBy(triples, ({ subject }) => subject.value).values()].flat())
  return new Promise((resolve, reject) =>
    writer.end((error, turtle: string) => (error ? reject(error) : resolve(turtle))),
  )
}

function datatypeOf({ object }: Quad): string | undefined {
  return object.termType === 'Literal' && object.datatype.value !== STRING
    ? object.datatype.value
    : undefined
}

function toNode(triples: Quad[]): Row {
  const node: Row = { '@id': triples[0]!.subject.value }
  const keyOf = ({ predicate, object }: Quad): string =>
    predicate.value === `${RDF}type` && object.termType === 'NamedNode' ? '@type' : predicate.value
  for (const [key, group] of groupBy(triples, keyOf)) {
    const values = group.map((triple) => {
      const { termType, value } = triple.object
      return key === '@type'
        ? value
        : termType === 'Literal'
          ? { '@value': value, '@type': datatypeOf(triple) }
          : { '@id': value }
    })
    node[key] = values.length === 1 ? values[0] : values
  }
  return node
}

function toDescription(triples: Quad[]): string {
  const properties = triples.map((triple) => {
    const [xmlns, name] = splitPredicate(triple.predicate.value)!
    const { termType, value } = triple.object
    if (termType !== 'Literal')
      return `    <${name}${attributesToXml({ xmlns, 'rdf:resource': value })} />\n`
    const datatype = datatypeOf(triple)
    return `    <${name}${attributesToXml({ xmlns, ...(datatype && { 'rdf:datatype': datatype }) })}>${escapeText(value)}</${name}>\n`
  })
  return `  <rdf:Description${attributesToXml({ 'rdf:about': triples[0]!.subject.value })}>\n${properties.join('')}  </rdf:Description>\n`
}
