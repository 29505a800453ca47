typograph:
  schemaFiles: [shop.graphql]
  tableMapping: { bills: bill, Line: bill_line }
  relations:
    Bill:
      lines: { targetType: Line, storageType: foreignKey, foreignKeyField: bill_id }
  mutationMapping:
    createBill: { type: Bill, action: create }
