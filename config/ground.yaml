# Thirty differential-drive robots leave a depot and cover three areas of demand.
version: 1
cycles: 8
target:
  samples: 900
  gaussians:
    - {mean: [3.0, 2.0], covariance: [[0.9, 0.35], [0.35, 0.5]], weight: 2}
    - {mean: [3.5, -2.0], covariance: [[0.8, -0.3], [-0.3, 0.5]], weight: 2}
    - {mean: [-0.5, 3.5], std: 0.6}
assignment: {blocks: 3}
robots:
  model: unicycle
  radius: 0.1
  max_speed: 0.5
  count: 30
  near: {x: -1.5, y: -1.0}
