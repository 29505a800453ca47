import type { TableBehavior } from '../api/behavior.js'

/** The members by which a behavior decides what a read gives. */
const READ_MEMBERS = ['rowCondition', 'inLanguage', 'beforeFind', 'afterFind'] as const

export function takesPartInReads(behavior: TableBehavior): boolean {
  return READ_MEMBERS.some((member) => behavior[member])
}

/**
 * Stands in for a behavior that a migration has broken. It refuses every write, and every read if `former`
 * took part in those. Without `former`, it closes the table altogether.
 */
export function refusingBehavior(error: Error, former?: TableBehavior): TableBehavior {
  const refuse = (): never => {
    throw error
  }
  const refusingAll = (members: object | undefined): Record<string, typeof refuse> =>
    Object.fromEntries(Object.keys(members ?? {}).map((name) => [name, refuse]))
  return {
    rowCondition: !former || takesPartInReads(former) ? refuse : undefined,
    beforeMarshal: refuse,
    beforeValidate: refuse,
    beforeDelete: refuse,
    versionColumn: former?.versionColumn,
    finders: refusingAll(former?.finders),
    methods: refusingAll(former?.methods),
    properties: refusingAll(former?.properties),
  }
}
