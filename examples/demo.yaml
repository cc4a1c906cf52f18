# The demo's room: a workshop with a bay, and a steel rack that hides the tag for part of its walk.
version: 1
room:
  corners: [[0, 0], [9, 0], [9, 4.2], [6.4, 6.5], [0, 6]]
  names: [south, east, bay, north, west]
  materials: [concrete, concrete, glass, brick, concrete]
obstacles:
  - corners: [[4, 2.4], [5.2, 2.4], [5.2, 3.3], [4, 3.3]]
    names: [rack S, rack E, rack N, rack W]
    material: metal
stations:
  - {name: bs, position: [1.2, 0.8]}
zones:
  - {name: bench, corners: [[0, 3.8], [3, 3.8], [3, 6.25], [0, 6]]}
  - {name: dock, corners: [[6.5, 0], [9, 0], [9, 2.5], [6.5, 2.5]]}
