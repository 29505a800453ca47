// Runs in Node's thread for module hooks. Node never loads one URL twice, so each reload has its own.
import type { InitializeHook, ResolveHook } from 'node:module'
import { sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { MessagePort } from 'node:worker_threads'
import { packageFile } from '../../util/package-file.js'
import { signatureOf } from './watched-files.js'

export const RELOAD_PARAMETER = 'typograph-reload'

let port: MessagePort

/** Packages stay as they are loaded, this one too, so that there is one `graphql` and one `WriteError`. */
export function isUsersModule(path: string): boolean {
  return !path.split(sep).includes('node_modules') && !path.startsWith(packageFile('dist') + sep)
}

export const initialize: InitializeHook<MessagePort> = (given) => void (port = given)

export const resolve: ResolveHook = async (specifier, context, next) => {
  const { parentURL = '' } = context
  const reload = URL.canParse(parentURL) && new URL(parentURL).searchParams.get(RELOAD_PARAMETER)
  if (!reload || !/^([./#]|file:)/.test(specifier)) return next(specifier, context)

  // A file that is missing is watched too, since making it mends the mistake.
  if (!specifier.startsWith('#')) watch(new URL(specifier, parentURL))
  const resolved = await next(specifier, context)
  const url = new URL(resolved.url)
  if (!watch(url)) return resolved
  url.searchParams.set(RELOAD_PARAMETER, reload)
  return { ...resolved, url: url.href }
}

function watch(url: URL): boolean {
  const path = url.protocol === 'file:' && fileURLToPath(url)
  if (!path || !isUsersModule(path)) return false
  port.postMessage([path, signatureOf(path)])
  return true
}
