import { createRequire, register } from 'node:module'
import { fileURLToPath } from 'node:url'
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads'
import type { FastifyPluginAsync } from 'fastify'
import { importPlugins } from '../project/host-plugins.js'
import { RELOAD_PARAMETER, isUsersModule } from './module-hooks.js'
import type { WatchedFiles } from './watched-files.js'

const { cache: commonJs } = createRequire(import.meta.url)

/** Imports plugin files, and the user's files that they import, afresh each time. */
export class PluginLoader {
  readonly #files: readonly string[]
  readonly #channel = new MessageChannel()
  readonly #loadedBefore = new Set(Object.keys(commonJs))
  #reloads = 0

  constructor(files: readonly string[]) {
    this.#files = files
    const { port2: data } = this.#channel
    if (files.length > 0)
      register('./module-hooks.js', import.meta.url, { data, transferList: [data] })
  }

  load(watched: WatchedFiles): Promise<FastifyPluginAsync[]> {
    for (const path of this.#required()) delete commonJs[path]
    const query = `?${RELOAD_PARAMETER}=${++this.#reloads}`
    return importPlugins(this.#files, (url) => {
      watched.add(fileURLToPath(url))
      return import(url + query)
    })
  }

  /** Call it once the plugins have run, since they may import more then. */
  addImports(watched: WatchedFiles): void {
    for (let received; (received = receiveMessageOnPort(this.#channel.port1));)
      watched.add(...(received.message as [path: string, signature: string]))
    for (const path of this.#required()) watched.add(path)
  }

  #required(): string[] {
    return Object.keys(commonJs).filter(
      (path) => isUsersModule(path) && !this.#loadedBefore.has(path) && !path.endsWith('.node'),
    )
  }
}
