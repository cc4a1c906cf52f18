# The demo's workshop, with four boards that each measure a two-way range to the tag.
version: 1
room:
  corners: [[0, 0], [9, 0], [9, 4.2], [6.4, 6.5], [0, 6]]
  names: [south, east, bay, north, west]
  materials: [concrete, concrete, glass, brick, concrete]
height: 3
tag_height: 1.2
obstacles:
  - corners: [[4, 2.4], [5.2, 2.4], [5.2, 3.3], [4, 3.3]]
    names: [rack S, rack E, rack N, rack W]
    material: metal
stations:
  - {name: a, position: [1.2, 0.8, 2.1]}
  - {name: b, position: [6.3, 5.6, 2.1]}
  - {name: c, position: [8.1, 0.9, 2.1]}
  - {name: d, position: [0.9, 5.1, 2.1]}
