# Joins h1 and h18 of `mn --custom mininet_topos/custom.py --topo att`.
#   survnet embed att examples/mininet-att.yaml
name: lab
protection: dedicated
nodes:
  - {id: east, attach: {switch: NY54, port: 1}}
  - {id: west, attach: {switch: SNFN, port: 1}}
links:
  - {source: east, target: west, bandwidth: 100}
