import type { Row } from '../api/values.js'
import type { Shape } from '../model/model.js'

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
