// Exported by `pg`, and used by `pg-cursor`, but missing from its types.
declare module 'pg/lib/utils' {
  const utils: { prepareValue(value: unknown): string | Buffer | null }
  export default utils
}
