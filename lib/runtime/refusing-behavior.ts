import type { TableBehavior } from '../api/behavior.js'

/** The members by which a behavior decides what a read gives. */
const READ_MEMBERS = ['rowCondition', 'inLanguage', 'beforeFind', 'afterFind'] as const

export function takesPartInReads(behavior: TableBehavior): boolean {
  return READ_MEMBERS.some((member) => behavior[member])
}

/**
 * Stands in for a behavior that a migration has broken. It refuses every write, and every read unless `former`
 * is known to be for writes alone. One that did nothing so far may have just found columns to hide rows by.
 */
export function refusingBehavior(error: Error, former?: TableBehavior): TableBehavior {
  const refuse = (): never => {
    throw error
  }
  const refusingAll = (members: object | undefined): Record<string, typeof refuse> =>
    Object.fromEntries(Object.keys(members ?? {}).map((name) => [name, refuse]))
  const isForWrites = former && Object.values(former).some(Boolean) && !takesPartInReads(former)
  return {
    rowCondition: isForWrites ? undefined : refuse,
    beforeMarshal: refuse,
    beforeValidate: refuse,
    beforeDelete: refuse,
    aroundUpdateAll: former?.aroundUpdateAll && refuse,
    versionColumn: former?.versionColumn,
    finders: refusingAll(former?.finders),
    methods: refusingAll(former?.methods),
    properties: refusingAll(former?.properties),
  }
}
