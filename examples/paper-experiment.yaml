# The measured experiment of Uebayashi's paper: a metal room, and an obstacle that hides the tag,
# at (2.1, 1.3), from the station. The paper does not place the obstacle; see docs/paper.md.
version: 1
room:
  corners: [[0, 0], [2.4, 0], [2.4, 3], [0, 3]]
  names: [B, C, D, A]
  material: metal
obstacles:
  - corners: [[1, 0.9], [1.5, 0.9], [1.5, 2.1], [1, 2.1]]
    names: [south, F, north, E]
    materials: [absorber, metal, absorber, metal]
stations:
  - {name: bs, position: [0, 0]}
