import { RepositoryError } from '../api/errors.js'
import { awaitNewerModel, awaitNewerModelToWrite } from '../migrations/recovery.js'
import { noLongerFits } from '../model/losses.js'
import type { TableEntity } from '../model/model.js'
import { currentUnit } from '../run/transaction.js'
import { suggest } from '../util/suggest.js'
import type { Store } from '../write/session.js'
import type { RepositorySession } from './session.js'

const MAX_ATTEMPTS = 3

/** What a repository works with, under one model. */
export interface Target {
  readonly session: RepositorySession
  readonly entity: TableEntity
  readonly store: Store
}

type Call<T> = (target: Target) => Promise<T>

/** Gives a repository's calls the latest model, since a host may keep a repository for as long as its app runs. */
export class FollowingTarget {
  #target: Target

  constructor(session: RepositorySession, typeName: string) {
    this.#target = targetOf(session, typeName)
  }

  get latest(): Target {
    const { session, entity } = this.#target
    const { latest } = session.runtime.follower
    if (latest !== session.runtime) this.#target = targetOf(session.under(latest), entity.type.name)
    return this.#target
  }

  /** These two make the call again if a migration has made it fail. */
  read<T>(call: Call<T>): Promise<T> {
    return this.#attempt(call, awaitNewerModel, MAX_ATTEMPTS)
  }

  write<T>(call: Call<T>): Promise<T> {
    return this.#attempt(call, awaitNewerModelToWrite, MAX_ATTEMPTS)
  }

  /** For a call that runs the host's code, which must not run twice. */
  once<T>(call: Call<T>): Promise<T> {
    return this.#attempt(call, awaitNewerModel, 1)
  }

  async #attempt<T>(
    call: Call<T>,
    awaitModel: typeof awaitNewerModel,
    attempts: number,
  ): Promise<T> {
    const { follower, database } = this.#target.session.runtime
    // A transaction must not wait for a check, which may need its very connection.
    if (currentUnit(database)) return call(this.latest)
    const checking = follower.noteUse()
    if (checking) await checking
    const target = this.latest
    try {
      return await call(target)
    } catch (error) {
      await awaitModel(error, target.session.scope)
      if (attempts === 1) throw error
      return this.#attempt(call, awaitModel, attempts - 1)
    }
  }
}

function targetOf(session: RepositorySession, typeName: string): Target {
  const { model, losses } = session.runtime
  const entity = model.entities.get(typeName) as TableEntity | undefined
  if (entity?.table) return { session, entity, store: session.storeOf(entity) }
  const hadTable = [...losses.offers.values()].some(
    (offer) => offer.typeName === typeName && offer.tableName,
  )
  throw new RepositoryError(
    hadTable
      ? noLongerFits(`The type ${typeName}`).message
      : `The type "${typeName}" is not mapped to a table${suggest(typeName, model.entities.keys())}`,
  )
}
