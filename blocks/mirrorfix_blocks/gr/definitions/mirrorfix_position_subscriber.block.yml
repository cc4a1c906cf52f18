id: mirrorfix_position_subscriber
label: Position Subscriber
category: '[mirrorfix]'
flags: [python]

parameters:
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5557
- id: tags
  label: Tags
  dtype: raw
  default: ()
  hide: ${ 'none' if tags else 'part' }
- id: keys
  label: Keys
  dtype: string
  default: ''
  hide: ${ 'none' if keys else 'part' }

outputs:
- domain: message
  id: fixes

templates:
  imports: import mirrorfix_blocks.gr
  make: |-
    mirrorfix_blocks.gr.PositionSubscriber(
        endpoint=${endpoint},
        tags=${tags},
        keys=${keys} or None,
    )

documentation: >-
  Gives each fix that `mirrorfix solve` publishes, as a PDU of JSON. Tags is a list of names; an
  empty one takes all. A flowgraph with this block runs until it is stopped.

file_format: 1
