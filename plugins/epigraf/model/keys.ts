// Extraction keys, such as `items.*[itemtype=place].property.path|collapse`, and texts with keys in braces.

import { messageOf } from '../../../lib/toolkit/index.js'
import { PIPES, toPattern } from './pipes.js'

interface Condition {
  readonly field: string
  readonly isNegated: boolean
  readonly values: readonly string[]
}

export interface Step {
  readonly name: string
  readonly conditions: readonly Condition[]
}

export interface Key {
  readonly steps: readonly Step[]
  readonly pipes: readonly (readonly [name: string, argument: string | undefined])[]
}

/** Text, and for each placeholder the keys of which the first that is filled counts. */
export type Template = readonly (string | readonly Key[])[]

export class KeyError extends Error {}

/** Splits at a character, except inside square brackets. */
function splitOutside(text: string, separator: string): string[] {
  const parts = ['']
  let depth = 0
  for (const character of text) {
    depth += Number(character === '[') - Number(character === ']')
    if (character === separator && depth === 0) parts.push('')
    else parts.push(parts.pop()! + character)
  }
  return parts
}

export function parseKey(text: string): Key {
  const [path = '', ...pipes] = splitOutside(text.replaceAll('{*}', '*'), '|')
  return { steps: splitOutside(path.trim(), '.').map(parseStep), pipes: pipes.map(parsePipe) }
}

function parseStep(text: string): Step {
  const [, name, rest] = /^([\w*-]+)((?:\[[^\]]*\])*)$/.exec(text) ?? []
  if (!name) throw new KeyError(`"${text}" is no step of a path`)
  const conditions = [...rest!.matchAll(/\[([^\]]*)\]/g)].map(([whole, inside]): Condition => {
    const [, field, not, values] = /^\s*(\w+)\s*(!?)=(.*)$/s.exec(inside!) ?? []
    if (!field) throw new KeyError(`"${whole}" is no condition such as [itemtype=text]`)
    return {
      field,
      isNegated: not === '!',
      values: values!.split(',').map((value) => value.trim()),
    }
  })
  return { name, conditions }
}

function parsePipe(text: string): Key['pipes'][number] {
  const [, name = '', argument] = /^\s*([^:]*?)\s*(?::(.*))?$/s.exec(text)!
  if (!Object.hasOwn(PIPES, name))
    throw new KeyError(`There is no pipe "${name}". The pipes are ${Object.keys(PIPES).join(', ')}`)
  try {
    if (name === 'filter') toPattern(argument ?? '')
  } catch (error) {
    throw new KeyError(messageOf(error))
  }
  return [name, argument]
}

export function parseTemplate(text: string): Template {
  return text
    .replaceAll('{*}', '*')
    .split(/\{([^{}]*)\}/)
    .map((part, index) => {
      if (index % 2 === 0) return part
      const [, choices, pipes = ''] = /^\s*\[(.*)\]\s*(\|.*)?$/s.exec(part) ?? []
      return (choices ? splitOutside(choices, ',') : [part]).map((key) => parseKey(key + pipes))
    })
}
