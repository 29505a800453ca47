imports:
  - resource: typograph.yaml

typograph:
  access:
    member:
      Expert: { read: { where: { tenant: $tenant } } }
      Discipline: { read: { where: { tenant: $tenant } } }
      Taxonomy: { read: { where: { tenant: $tenant } } }
