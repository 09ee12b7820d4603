# A circuit across the ring of survnet.conf, between hosts on port 1 of two switches.
name: lab
protection: dedicated
nodes:
  - {id: desk, attach: {switch: office, port: 1}}
  - {id: robot, attach: {switch: plant, port: 1}}
links:
  - {source: desk, target: robot, bandwidth: 100}
