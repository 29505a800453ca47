import type { Row } from '../api/values.js'
import type { Shape } from '../model/model.js'
import type { Plan, Selection } from './plan.js'

export interface Connection {
  readonly nodes: Row[]
  readonly edges: { cursor: string | null; node: Row }[] | undefined
  readonly pageInfo: PageInfo | undefined
  readonly totalCount: number
}

interface PageInfo {
  readonly hasNextPage: boolean
  readonly hasPreviousPage: boolean
  readonly startCursor: string | null
  readonly endCursor: string | null
}

export function rowsOf(shape: Shape, value: unknown): Row[] {
  if (value === null) return []
  return shape === 'record'
    ? [value as Row]
    : shape === 'list'
      ? (value as Row[])
      : (value as Connection).nodes
}

/** The rows that carry what a plan has selected, with the selection on each. */
export function bySelection({ collection, selection }: Plan, rows: Row[]): [Selection, Row[]][] {
  if (collection.aggregate)
    return [[selection, rows.flatMap(({ key }) => (key ? [key as Row] : []))]]
  if (!selection.members && !collection.isOneOfSeveral) return [[selection, rows]]
  return (selection.members ?? [selection]).map((member) => [
    member,
    rows.filter(({ __typename }) => __typename === member.entity.type.name),
  ])
}
