// A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
// A cell that has such apostrophes already gets one more, so that removing one is always right.
const FORMULA = /^'*(\s*[=+\-@＝＋－＠]|[\t\r])/

export function addFormulaGuard(cell: string): string {
  return FORMULA.test(cell) ? `'${cell}` : cell
}

export function removeFormulaGuard(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell
}
