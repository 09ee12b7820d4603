# A first network for the switches of survnet.conf, with a host on port 1 of two of them.
name: lab
protection: dedicated
nodes:
  - {id: desk, attach: {switch: office, port: 1}}
  - {id: robot, attach: {switch: plant, port: 1}}
links:
  - {source: desk, target: robot, bandwidth: 100}
