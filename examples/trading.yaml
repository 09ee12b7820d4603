# A feed between two fixed places, with a full backup that shares no link with it.
#   survnet embed att examples/trading.yaml
name: trading
protection: path
nodes:
  - {id: exchange, locations: [NY54]}
  - {id: desk, locations: [CHCG]}
links:
  - {source: exchange, target: desk, bandwidth: 1G, max_delay_ms: 10}
