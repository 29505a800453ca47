import { Module, createRequire, register } from 'node:module'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads'
import { importPlugins, type HostCode } from '../project/host-plugins.js'
import type { Invocation } from '../project/site.js'
import { RELOAD_PARAMETER, isUsersModule } from './module-hooks.js'
import type { WatchedFiles } from './watched-files.js'

const { cache: commonJs } = createRequire(import.meta.url)

/** What `require` tries after a path. */
const ENDINGS = ['', '.js', '.json', '/index.js', '/index.json']

/** Imports plugin files, and the user's files that they import, afresh each time. */
export class PluginLoader {
  readonly #options: Invocation
  readonly #channel = new MessageChannel()
  readonly #loadedBefore = new Set(Object.keys(commonJs))
  #reloads = 0
  #watched: WatchedFiles | undefined

  constructor(options: Invocation) {
    this.#options = options
    const { port2: data } = this.#channel
    if (!options.plugin) return
    register('./module-hooks.js', import.meta.url, { data, transferList: [data] })
    onFailedRequire((path) => this.#watched?.add(path))
  }

  load(watched: WatchedFiles): Promise<HostCode> {
    this.#watched = watched
    for (const path of this.#required()) delete commonJs[path]
    const query = `?${RELOAD_PARAMETER}=${++this.#reloads}`
    return importPlugins(this.#options, (url) => {
      watched.add(fileURLToPath(url))
      return import(url + query)
    })
  }

  /** Watches the files that the plugins imported. Call it after they have run, which may import more. */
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

/** Reports the paths that a failed `require` may have meant. They are not in Node's cache to be watched. */
function onFailedRequire(tell: (path: string) => void): void {
  Module.prototype.require = new Proxy(Reflect.get(Module.prototype, 'require'), {
    apply(require, parent: Module, args: [id: string]): unknown {
      try {
        return Reflect.apply(require, parent, args)
      } catch (error) {
        const path = /^[./]/.test(args[0]) && resolve(parent.path, args[0])
        if (path && isUsersModule(path)) for (const ending of ENDINGS) tell(resolve(path + ending))
        throw error
      }
    },
  })
}
