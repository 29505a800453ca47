// What the actions mean, one record at a time and in memory. It throws where a write must be refused.

export const emptyShop = () => ({
  bills: new Map(),
  currencies: new Map(),
  labels: new Map([1, 2, 3, 4, 5].map((id) => [id, { name: `L${id}` }])),
})

function refuseIf(isWrong) {
  if (isWrong) throw new Error('Refused')
}

/** A nested record with a key of its own. Returns that key. */
function put(rows, keyName, entry, action) {
  const { [keyName]: key, name } = typeof entry === 'object' ? entry : { [keyName]: entry }
  const isLink = name === undefined
  refuseIf(
    rows.has(key)
      ? action === 'create' && !isLink
      : isLink || !['create', 'upsert'].includes(action),
  )
  if (!isLink) rows.set(key, { name })
  return key
}

function saveLines(bill, entries, action) {
  const named = new Set()
  for (const { lineNo, ...values } of entries) {
    const line = { quantity: null, ...bill.lines.get(lineNo), ...values }
    refuseIf(
      (action === 'create' && named.has(lineNo)) || line.item === undefined || line.quantity === 0,
    )
    bill.lines.set(lineNo, line)
    named.add(lineNo)
  }
  for (const lineNo of bill.lines.keys()) if (!named.has(lineNo)) bill.lines.delete(lineNo)
}

export function write(shop, action, data, conflict) {
  const byNumber = (number) => [...shop.bills.values()].find((other) => other.number === number)
  let bill = conflict ? byNumber(data.number) : shop.bills.get(data.id)
  refuseIf(
    bill ? action === 'create' : !['create', 'upsert'].includes(action) || shop.bills.has(data.id),
  )
  if (!bill) {
    bill = {
      id: data.id,
      number: null,
      note: null,
      currency: null,
      receipt: null,
      lines: new Map(),
      labels: new Map(),
      extras: [],
    }
    shop.bills.set(bill.id, bill)
  }
  refuseIf(data.number && (byNumber(data.number) ?? bill) !== bill)
  for (const name of ['number', 'note']) if (name in data) bill[name] = data[name]

  if ('currency' in data)
    bill.currency = data.currency && put(shop.currencies, 'code', data.currency, action)
  if (data.extras)
    bill.extras = [...new Set(data.extras.map((entry) => put(shop.labels, 'id', entry, action)))]
  if (data.lines) saveLines(bill, data.lines, action)
  if ('receipt' in data) bill.receipt = data.receipt
  if (!data.labels) return
  const before = bill.labels
  // The junction table's key allows one link to a label, so its mentions must agree.
  const given = new Map()
  for (const entry of data.labels) {
    const id = put(shop.labels, 'id', entry, action)
    const earlier = given.get(id)
    refuseIf(earlier && entry._joinData && earlier.addedBy !== entry._joinData.addedBy)
    given.set(id, earlier ?? entry._joinData)
  }
  bill.labels = new Map(
    [...given].map(([id, joinData]) => [id, joinData ?? before.get(id) ?? { addedBy: null }]),
  )
}

/** The bills as `find` must give them. */
export function billsOf({ bills, currencies, labels }) {
  const label = (id) => ({ id, ...labels.get(id) })
  return [...bills.values()]
    .sort((a, b) => a.id - b.id)
    .map((bill) => ({
      id: bill.id,
      number: bill.number,
      note: bill.note,
      currency: bill.currency && { code: bill.currency, ...currencies.get(bill.currency) },
      receipt: bill.receipt,
      lines: [...bill.lines]
        .sort(([a], [b]) => a - b)
        .map(([lineNo, line]) => ({ billId: bill.id, lineNo, ...line })),
      labels: [...bill.labels].map(([id, _joinData]) => ({ ...label(id), _joinData })),
      extras: bill.extras.map(label),
    }))
}
