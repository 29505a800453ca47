/** The rules that bind a read. A role's rules for rows are not among them, since no read can leave those out. */
export interface ReadPolicy {
  /** The limits on clients: page sizes, `maxRows` and the size of filters. */
  readonly limits: boolean
  /** Arguments are a client's: no order by a field that a resolver guards, sealed cursors, and global ids. */
  readonly fieldGuards: boolean
  /** The role must have the right to read whatever the arguments filter, order or group by. */
  readonly argumentAccess: boolean
  readonly beforeFind: boolean
  readonly afterFind: boolean
  /** Rows are shown in the request's language, and not as they are stored. */
  readonly language: boolean
  /** The behaviors whose conditions and hooks it leaves out. */
  readonly withoutBehaviors: readonly string[]
}

/** Any other policy starts from this one, and names each rule that it leaves out. */
export const EVERY_RULE: ReadPolicy = {
  limits: true,
  fieldGuards: true,
  argumentAccess: true,
  beforeFind: true,
  afterFind: true,
  language: true,
  withoutBehaviors: [],
}

/** For a row that we look up by a key of our own choice, which tells a client nothing that it did not ask for. */
export const BY_OWN_KEY: ReadPolicy = { ...EVERY_RULE, argumentAccess: false, beforeFind: false }
