# The simulated room of Uebayashi's paper: metal walls, and the station in a corner.
version: 1
room:
  corners: [[0, 0], [2, 0], [2, 3], [0, 3]]
  names: [B, C, D, A]
  material: metal
stations:
  - {name: bs, position: [0, 0]}
