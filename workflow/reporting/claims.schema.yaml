$schema: https://json-schema.org/draft/2020-12/schema
description: Statements about the benchmark, as checks on its scores (docs/claims.md).
$defs:
  names: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
type: array
items:
  type: object
  additionalProperties: false
  required: [id, section, statement, n, checks]
  properties:
    id: {type: string}
    section: {type: string}
    statement: {type: string}
    reading: {type: string}
    n: {type: integer, minimum: 1}
    checks:
      type: array
      minItems: 1
      items:
        type: object
        additionalProperties: false
        required: [simulations, scores, methods]
        dependentRequired: {near_value: [margin]}
        properties:
          simulations: {$ref: "#/$defs/names"}
          scores: {$ref: "#/$defs/names"}
          methods: {$ref: "#/$defs/names"}
          ranks:
            type: array
            minItems: 2
            maxItems: 2
            items: {type: integer, minimum: 1, maximum: 7}
          beats: {$ref: "#/$defs/names"}
          beats_value: {type: number}
          near_value: {type: number}
          improves_with_records: {type: array, minItems: 2, items: {type: integer}}
          margin: {type: number}
