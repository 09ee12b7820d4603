# Three circuits whose backups share their bandwidth wherever no one failure needs two of them.
#   survnet embed att examples/shared.yaml
name: shared
protection: shared
nodes:
  - {id: east, attach: {switch: NY54, port: 2}}
  - {id: west, attach: {switch: SNFN, port: 2}}
  - {id: south, attach: {switch: HSTN, port: 2}}
links:
  - {source: east, target: west, bandwidth: 100}
  - {source: east, target: south, bandwidth: 100}
  - {source: south, target: west, bandwidth: 100}
