import {
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  type ASTNode,
  type GraphQLSchema,
} from 'graphql'
import { placeOf, type Problem } from '../../config/problems.js'

export interface Version {
  readonly schema: GraphQLSchema
  readonly warnings: readonly Problem[]
}

/**
 * A warning costs a field, so a new one is a reason to keep the last good version. A field that is
 * only added costs nothing, and its mapping or its resolver is often the next thing to be written.
 */
export function newMistakes(good: Version, next: Version): Problem[] {
  const known = new Set(good.warnings.map(identityOf))
  const [before, now] = [fieldLines(good.schema), fieldLines(next.schema)]
  const added = [...now].flatMap(([name, line]) => (before.has(name) ? [] : line))
  // If another field has gone, the new one may be its misspelling.
  const excused = new Set([...before.keys()].every((name) => now.has(name)) ? added : [])
  return next.warnings.filter(
    (warning) => !known.has(identityOf(warning)) && !excused.has(lineOf(warning)),
  )
}

/** Without the line, which any edit above it moves, and the nearest name, which a migration may change. */
function identityOf({ key, message }: Problem): string {
  return `${key} ${message.replace(/ Did you mean [^?]*\?|\./g, '')}`
}

function lineOf({ file, line }: Pick<Problem, 'file' | 'line'>): string {
  return `${file}:${line}`
}

function fieldLines(schema: GraphQLSchema): Map<string, string> {
  const lines = new Map<string, string>()
  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) && !isInterfaceType(type) && !isInputObjectType(type)) continue
    for (const { name, astNode } of Object.values<{ name: string; astNode?: ASTNode | null }>(
      type.getFields(),
    ))
      if (astNode) lines.set(`${type.name}.${name}`, lineOf(placeOf(astNode)))
  }
  return lines
}
