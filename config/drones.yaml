# Twelve quadrotors take off, fill two clouds of demand at different heights, and land.
version: 1
cycles: 6
target:
  samples: 600
  gaussians:
    - {mean: [3.0, 2.0, 2.5], std: [1.2, 0.8, 0.5]}
    - {mean: [2.0, -2.5, 4.0], std: [0.8, 1.2, 0.6]}
assignment: {blocks: 3}
robots:
  model: multirotor
  radius: 0.15
  max_speed: 1.0
  count: 12
  near: {x: -1.0, y: 0.0}
