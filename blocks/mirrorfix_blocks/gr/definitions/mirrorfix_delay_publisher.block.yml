id: mirrorfix_delay_publisher
label: Delay Publisher
category: '[mirrorfix]'
flags: [python]

parameters:
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5556
- id: lossless
  label: Lossless
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: keys
  label: Keys
  dtype: string
  default: ''
  hide: ${ 'none' if keys else 'part' }
- id: node
  label: Node
  dtype: string
  default: receiver
  hide: part

inputs:
- domain: message
  id: vectors

templates:
  imports: import mirrorfix_blocks.gr
  make: |-
    mirrorfix_blocks.gr.DelayPublisher(
        endpoint=${endpoint},
        lossless=${lossless},
        keys=${keys} or None,
        node=${node},
    )

documentation: >-
  Sends delay vectors to `mirrorfix solve` over ZeroMQ, and the counts of the mirrorfix blocks as
  the status of Node.


  Lossless is for recordings: it waits for the solver, and holds the flowgraph to its pace. Keys
  is the folder that `mirrorfix keys` made.

file_format: 1
