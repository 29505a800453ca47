export type Row = Record<string, unknown>

/** A value in the one form that all drivers' values are brought into. */
export type Value = string | number | boolean

export type StoredValue = Value | null | readonly (Value | null)[]
