// The texts that name a key of these kinds. Statements test them too, so they keep to what SQL's patterns have.

export const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i

export const WHOLE_NUMBER_TEXT = /^-?\d{1,20}$/
