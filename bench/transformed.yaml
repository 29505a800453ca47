imports:
  - resource: typograph.yaml

typograph:
  fieldTransforms:
    Expert: { email: lowerCase }
