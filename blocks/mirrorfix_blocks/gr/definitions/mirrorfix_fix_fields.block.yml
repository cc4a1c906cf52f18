id: mirrorfix_fix_fields
label: Fix Fields
category: '[mirrorfix]'
flags: [python]

parameters:
- id: tag
  label: Tag
  dtype: string
  default: ''
- id: streams
  label: Streams
  dtype: bool
  default: 'True'

inputs:
- domain: message
  id: fixes

outputs:
- label: x
  dtype: float
  hide: ${ not streams }
- label: y
  dtype: float
  hide: ${ not streams }
- domain: message
  id: pdus
  optional: true

templates:
  imports: import mirrorfix_blocks.gr
  make: |-
    mirrorfix_blocks.gr.FixFields(
        tag=${tag} or None,
        streams=${streams},
    )

documentation: >-
  Opens fixes up for stock blocks. Each fix becomes a PDU whose dictionary has its fields by name,
  and whose vector is its position. The streams x and y have one sample, in metres, for each ok fix.
  With a Tag, other tags' fixes are dropped. The streams need one wherever several tags are heard.

file_format: 1
