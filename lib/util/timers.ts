/** Settles like `promise`, or rejects after `ms` with what `onTimeout` returns. */
export function settleWithin<T>(
  ms: number,
  promise: Promise<T>,
  onTimeout: () => Error,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(onTimeout()), ms)
    promise.finally(() => clearTimeout(timer)).then(resolve, reject)
  })
}
