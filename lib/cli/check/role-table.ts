import { ANONYMOUS, type Rule } from '../../access/rules.js'
import { PERMISSIONS } from '../../api/access.js'
import type { Runtime } from '../../runtime/runtime.js'

/** A table of what each role may do with each type. */
export function describeAccess({ access, model }: Runtime): string[] {
  const { rules } = access
  if (!rules) return []
  const roles = [...rules.roles.values()]
  const rows = roles.flatMap(({ name, isUnrestricted, byType }) => {
    const mark = name === ANONYMOUS ? '!' : ''
    if (isUnrestricted) return [[mark, name, 'every type', ...PERMISSIONS.map(() => 'all')]]
    const granted = [...byType].filter(([, actions]) => Object.keys(actions).length > 0)
    if (granted.length === 0) return [['', name, 'nothing']]
    return granted.map(([type, actions]) => {
      const cells = PERMISSIONS.map((permission) => describeRule(actions[permission]))
      return [mark, name, type, ...cells]
    })
  })
  const header = ['', 'Role', 'Type', ...PERMISSIONS]
  const table = [header, ...rows]
  const widths = header.map((_, place) => Math.max(...table.map((row) => row[place]?.length ?? 0)))
  const lines = table.map((row) =>
    row
      .map((cell, place) => cell.padEnd(widths[place]!))
      .join('  ')
      .trimEnd(),
  )
  if (rows.some(([mark]) => mark)) lines.push('! is open to anyone, without a login')

  const limited = roles.filter(({ isUnrestricted }) => !isUnrestricted)
  const types = new Set(model.tableEntities.map(({ type }) => type.name))
  const forgotten = [...types].filter((type) => !limited.some(({ byType }) => byType.has(type)))
  if (forgotten.length > 0) lines.push(`No rule names ${forgotten.join(', ')}`)
  return lines
}

function describeRule(rule: Rule | undefined): string {
  if (!rule) return '-'
  const { where, fields, set, columns } = rule
  const limits = [
    where && 'some rows',
    fields &&
      (columns
        ? `${fields.size} ${fields.size === 1 ? 'field' : 'fields'}`
        : [...fields].join(', ')),
    set.length > 0 && `sets ${set.length}`,
  ]
  return limits.filter(Boolean).join(', ') || 'all'
}
