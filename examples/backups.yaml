# Nightly copies can wait for the controller to find new paths, so nothing is reserved for a failure.
#   survnet embed att examples/backups.yaml
name: backups
protection: none
nodes:
  - {id: database, locations: [STTL]}
  - {id: archive, locations: [ORLD, ATLN]}
links:
  - {source: database, target: archive, bandwidth: 2G}
