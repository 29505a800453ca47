import { RegistryError } from '../api/errors.js'
import type { Registry } from '../api/typograph.js'

/** A registry. What the host registers goes before what extensions have provided. */
export class NamedFunctions<
  Entry extends (...args: never[]) => unknown,
> implements Registry<Entry> {
  readonly #kind: string
  readonly #warn: (message: string) => void
  readonly #provided: Map<string, Entry>
  readonly #registered = new Map<string, Entry>()
  #closed = false

  constructor(kind: string, warn: (message: string) => void, provided: Record<string, Entry> = {}) {
    this.#kind = kind
    this.#warn = warn
    this.#provided = new Map(Object.entries(provided))
  }

  register(name: string, entry: Entry): void {
    if (typeof name !== 'string' || name === '') {
      throw new RegistryError(`A ${this.#kind} needs a name as its first argument`)
    }
    if (typeof entry !== 'function') {
      throw new RegistryError(`The ${this.#kind} "${name}" must be a function, not ${typeof entry}`)
    }
    if (this.#closed) {
      throw new RegistryError(
        `The ${this.#kind} "${name}" comes too late: register it in a plugin, before the app is ready`,
      )
    }
    if (this.#registered.delete(name)) {
      this.#warn(`The ${this.#kind} "${name}" is registered twice; the last one wins`)
    }
    this.#registered.set(name, entry)
  }

  get(name: string): Entry | undefined {
    return this.#registered.get(name) ?? this.#provided.get(name)
  }

  has(name: string): boolean {
    return this.get(name) !== undefined
  }

  /** The names that the host registered, oldest first. */
  get registeredNames(): string[] {
    return [...this.#registered.keys()]
  }

  get names(): string[] {
    return [...this.#provided.keys(), ...this.#registered.keys()]
  }

  close(): void {
    this.#closed = true
  }
}
