# A circuit that survives the loss of any one duct. Two of Hamburg's three links share a tunnel.
#   survnet embed examples/ducts.csv examples/ducts.yaml
name: ducts
protection: path
nodes:
  - {id: north, attach: {switch: hamburg, port: 1}}
  - {id: south, attach: {switch: frankfurt, port: 1}}
links:
  - {source: north, target: south, bandwidth: 100}
