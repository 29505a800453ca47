import postcss, { type Declaration } from 'postcss'
import { TABLE_NAMES, textOf } from '../model/tables.js'
import type { TypeConfigs } from '../model/type-configs.js'

const SAFE_FUNCTION =
  /^(rgba?|hsla?|hwb|lab|lch|oklab|oklch|calc|min|max|clamp|counters?|attr|(repeating-)?linear-gradient|rotate|scale[xy]?|translate[xy]?)$/i

/** The types' `css_style`, kept to the annotated text, and without all that could load or run something. */
export function typeStyles(types: TypeConfigs, isGuest: boolean): string {
  const sheets = TABLE_NAMES.flatMap((table) =>
    types
      .in(table)
      .flatMap(([name, { css_style }]) =>
        isGuest && types.isPrivate(table, name) ? [] : textOf(css_style),
      ),
  )
  return sheets.flatMap(safeRules).join('\n')
}

function safeRules(css: string): string[] {
  try {
    return postcss.parse(css, { map: false }).nodes.flatMap((rule) => {
      if (
        rule.type !== 'rule' ||
        /[\\{}@;]|\/\*/.test(rule.selector) ||
        rule.selectors.some((selector) => /^[~+]/.test(selector))
      )
        return []
      const declarations = rule.nodes.filter((node) => node.type === 'decl').filter(isSafe)
      const selectors = rule.selectors.map((selector) => `.doc-field-content ${selector}`)
      return `${selectors.join(', ')} { ${declarations.map(({ prop, value }) => `${prop}: ${value};`).join(' ')} }`
    })
  } catch {
    // A browser would pass over it too.
    return []
  }
}

function isSafe({ prop, value }: Declaration): boolean {
  const code = value.replace(/"(?:[^"\\\n\r\f]|\\[\da-f])*"|'(?:[^'\\\n\r\f]|\\[\da-f])*'/gi, '')
  const functions = [...code.matchAll(/([\w-]*)\s*\(/g)].map(([, name]) => name!)
  const leavesItsPlace = /^position$/i.test(prop) && !/^(relative|static)$/i.test(value)
  return (
    /^[a-z][a-z-]*$/i.test(prop) &&
    !/^behavior$/i.test(prop) &&
    !leavesItsPlace &&
    !/[\\"'@{}]|\/\*/.test(code) &&
    functions.every((name) => SAFE_FUNCTION.test(name))
  )
}
