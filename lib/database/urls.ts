/** A URL without its credentials and parameters, either of which may hold a password. */
export function withoutSecrets(url: string): string {
  if (!URL.canParse(url)) return '(the URL is malformed: percent-encode the password)'
  const { protocol, host, pathname, search, hash } = new URL(url)
  // An unencoded "/", "?" or "#" in a password makes its start look like the host.
  return `${pathname}${search}${hash}`.includes('@') ? protocol : `${protocol}//${host}${pathname}`
}
