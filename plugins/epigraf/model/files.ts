import { fileURLToPath } from 'node:url'

/** A file that ships in the package's `templates/epigraf`. */
export function templateFile(name: string): string {
  return fileURLToPath(new URL(`../../../../templates/epigraf/${name}`, import.meta.url))
}
