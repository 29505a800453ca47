// MySQL keeps a VECTOR as floats of four bytes. Clients see it as PostgreSQL's pgvector spells it: `[1,2.5]`.

const FLOAT_BYTES = 4

/** Undefined if the text is no list of numbers that such floats can hold. */
export function packVector(text: string): Buffer | undefined {
  const entries = /^\s*\[([^\]]*)\]\s*$/.exec(text)?.[1]?.split(',') ?? []
  const numbers = entries.map((entry) =>
    /^\s*[-+\d.e]+\s*$/i.test(entry) ? Math.fround(Number(entry)) : NaN,
  )
  if (numbers.length === 0 || !numbers.every(Number.isFinite)) return undefined
  const bytes = Buffer.alloc(FLOAT_BYTES * numbers.length)
  numbers.forEach((number, place) => bytes.writeFloatLE(number, FLOAT_BYTES * place))
  return bytes
}

export function unpackVector(bytes: Buffer): string {
  const numbers = Array.from({ length: bytes.length / FLOAT_BYTES }, (_, place) =>
    shortestFormOf(bytes.readFloatLE(FLOAT_BYTES * place)),
  )
  return `[${numbers.join()}]`
}

/** 0.1, and not the 0.10000000149011612 that such a float is as a JavaScript number. */
function shortestFormOf(float: number): number {
  for (let digits = 6; digits < 9; digits++) {
    const rounded = Number(float.toPrecision(digits))
    if (Math.fround(rounded) === float) return rounded
  }
  return Number(float.toPrecision(9))
}
