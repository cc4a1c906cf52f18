version: 1
room:
  corners:
    - [0, 0]
    - [5, 0]
    - [5, 3.2]
    - [4.1, 4]
    - [0, 4]
  names: [south, east, bay, north, west]
  material: concrete
height: 2.7
tag_height: 1.2
tolerance: 0.0121
stations:
  - {name: bs, position: [1.1, 0.7, 2]}
zones:
  - name: all
    corners:
      - [0, 0]
      - [5, 0]
      - [5, 4]
      - [0, 4]
calibration:
  gains:
    south: 0.51
    east: 0.59
    bay: 0.44
    north: 0.38
    west: 0.59
    floor: 0.43
    ceiling: 0.27
  echoes: learnt.echoes-c5eeeb32.npz
