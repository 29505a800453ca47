import { GraphQLError, type FieldNode } from 'graphql'

// Errors quote what the client has sent: values, names, and in their paths its aliases. A request of one megabyte
// could so get a hundred megabytes back.

const MAX_QUOTE_LENGTH = 200
const MAX_MESSAGE_LENGTH = 1000
const MAX_LOCATIONS = 20

/** What the errors of one response may take together, and about what each takes beside its message and path. */
const MAX_ERROR_BYTES = 4 * 1024 * 1024
const BYTES_PER_ERROR = 100

/** A long text without its middle. Both ends stay, since a message often gives its reason last. */
export function excerpt(text: string, most = MAX_QUOTE_LENGTH): string {
  if (text.length <= most) return text
  // By way of a buffer, because a slice would keep the whole text in memory.
  return Buffer.from(`${text.slice(0, most / 2)}…${text.slice(-most / 2)}`).toString()
}

/** Changes the error itself, since Mercurius keeps those of an invalid query in its cache. */
export function shorten(error: Error): void {
  if (error.message.length > MAX_MESSAGE_LENGTH) {
    error.message = excerpt(error.message, MAX_MESSAGE_LENGTH)
    error.stack = `${error.name}: ${error.message}`
  }
  if (error instanceof GraphQLError && error.locations && error.locations.length > MAX_LOCATIONS) {
    const { locations, nodes, positions } = error
    Object.assign(error, {
      locations: locations.slice(0, MAX_LOCATIONS),
      nodes: nodes?.slice(0, MAX_LOCATIONS),
      positions: positions?.slice(0, MAX_LOCATIONS),
    })
  }
}

/** As many of an execution's errors as fit. If some do not, a last one says so. */
export function firstErrors(errors: readonly GraphQLError[]): readonly GraphQLError[] {
  let bytes = 0
  const count = errors.findIndex(({ message, path = [] }, index) => {
    bytes += BYTES_PER_ERROR + message.length
    for (const step of path) bytes += String(step).length
    return index > 0 && bytes > MAX_ERROR_BYTES
  })
  if (count === -1) return errors
  const note = new GraphQLError(`Further errors are left out: ${errors.length - count}`)
  return [...errors.slice(0, count), note]
}

/** How many ordinary errors one at this field is worth. graphql-js searches the query's text for the line of each. */
export function errorWeightOf({ loc }: FieldNode): number {
  return loc ? 1 + Math.floor((loc.source.body.length + 50 * loc.startToken.line) / 20_000) : 1
}
