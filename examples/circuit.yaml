# A circuit between two ports of the backbone, which survives the loss of any one link.
#   survnet embed att examples/circuit.yaml
name: circuit
protection: path
nodes:
  - {id: east, attach: {switch: NY54, port: 1}}
  - {id: west, attach: {switch: SNFN, port: 1}}
links:
  - {source: east, target: west, bandwidth: 100}
