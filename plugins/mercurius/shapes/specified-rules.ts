import {
  BREAK,
  Kind,
  KnownDirectivesRule,
  KnownTypeNamesRule,
  NoUndefinedVariablesRule,
  NoUnusedVariablesRule,
  UniqueDirectivesPerLocationRule,
  VariablesInAllowedPositionRule,
  getEnterLeaveForKind,
  specifiedRules,
  type ASTNode,
  type ASTVisitFn,
  type ASTVisitor,
  type ValidationContext,
  type ValidationRule,
} from 'graphql'
import { CLIENT_VARIABLE } from './shape.js'

/** One rule on its way through a document. */
interface Progress {
  readonly visitor: ASTVisitor
  /** The node whose inside the rule has chosen to skip, or `BREAK` if it has stopped. */
  skipping: unknown
}

interface Listener {
  readonly rule: Progress
  readonly enter?: ASTVisitFn<ASTNode>
  readonly leave?: ASTVisitFn<ASTNode>
}

/** Rules that are costly to set up, and find nothing in a document whose shape lacks a sign. */
const CONDITIONAL: [sign: RegExp, rules: ValidationRule[]][] = [
  [
    CLIENT_VARIABLE,
    [NoUndefinedVariablesRule, NoUnusedVariablesRule, VariablesInAllowedPositionRule],
  ],
  [/@/, [KnownDirectivesRule, UniqueDirectivesPerLocationRule]],
]

/** The rule itself starts by listing all of the schema's types, which it needs only to suggest one. */
function knownTypeNames(context: ValidationContext): ASTVisitor {
  let visitor: ASTVisitor | undefined
  return {
    NamedType(node, ...place) {
      if (context.getSchema().getType(node.name.value)) return
      visitor ??= KnownTypeNamesRule(context)
      getEnterLeaveForKind(visitor, node.kind).enter?.(node, ...place)
    },
  }
}

/**
 * All of `specifiedRules` as one rule, with the same errors in the same order. For each document, `validate` asks each
 * rule about each kind of node: over a thousand questions, which take longer than checking a short query does. This
 * looks only at the kinds that a rule names.
 */
export function allSpecifiedRules(shape: string | undefined): ValidationRule {
  const idle = CONDITIONAL.flatMap(([sign, rules]) => (!shape || sign.test(shape) ? [] : rules))
  const rules = specifiedRules
    .filter((rule) => !idle.includes(rule))
    .map((rule) => (rule === KnownTypeNamesRule ? knownTypeNames : rule))
  return (context) => inParallel(rules.map((rule) => rule(context)))
}

function inParallel(visitors: readonly ASTVisitor[]): ASTVisitor {
  const byKind = new Map<string, Listener[]>()
  for (const visitor of visitors) {
    const rule: Progress = { visitor, skipping: undefined }
    const isGeneral = 'enter' in visitor || 'leave' in visitor
    for (const kind of isGeneral ? Object.values(Kind) : Object.keys(visitor)) {
      const { enter, leave } = getEnterLeaveForKind(visitor, kind as Kind)
      const listeners = byKind.get(kind)
      if (listeners) listeners.push({ rule, enter, leave })
      else byKind.set(kind, [{ rule, enter, leave }])
    }
  }

  return {
    enter(node, key, parent, path, ancestors) {
      for (const { rule, enter } of byKind.get(node.kind) ?? []) {
        if (rule.skipping) continue
        const result: unknown = enter?.call(rule.visitor, node, key, parent, path, ancestors)
        if (result === false) rule.skipping = node
        else if (result === BREAK) rule.skipping = BREAK
      }
    },
    leave(node, key, parent, path, ancestors) {
      for (const { rule, leave } of byKind.get(node.kind) ?? []) {
        if (rule.skipping === node) rule.skipping = undefined
        else if (rule.skipping) continue
        else if (leave?.call(rule.visitor, node, key, parent, path, ancestors) === BREAK)
          rule.skipping = BREAK
      }
    },
  }
}
