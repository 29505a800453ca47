export type Path = readonly (string | number)[]

export interface FieldError {
  /** Such as `['comments', 1, 'body']`. It ends at a record if no one field is to blame. */
  readonly path: Path
  readonly message: string
}

/** A write that was refused. Nothing of it has been written. */
export class WriteError extends Error {
  override readonly name = 'WriteError'
  readonly code: 'VALIDATION_FAILED' | 'NOT_FOUND' | 'FORBIDDEN' | 'CONFLICT'
  readonly errors: readonly FieldError[]

  constructor(code: WriteError['code'], errors: readonly FieldError[]) {
    super(
      errors
        .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message))
        .join('; '),
    )
    this.code = code
    this.errors = errors
  }
}

export function invalid(message: string, path: Path = []): WriteError {
  return new WriteError('VALIDATION_FAILED', [{ path, message }])
}

/** A hidden row gives the same answer as a missing one. */
export function notFound(name: string, key: unknown, path: Path = []): WriteError {
  return new WriteError('NOT_FOUND', [
    { path, message: `There is no ${name} with the key ${String(key)}` },
  ])
}

export function forbidden(message: string, path: Path = []): WriteError {
  // For a route of the host's that lets it pass.
  return Object.assign(new WriteError('FORBIDDEN', [{ path, message }]), { statusCode: 403 })
}

/** The statement ran, but a policy, trigger or rule has kept it from the row. */
export function heldBack(action: 'insert' | 'update' | 'delete', path: Path): WriteError {
  return forbidden(`The database has held this ${action} back`, path)
}
