# Section VII of Lee and Singh, "Fast and Scalable Multi-Agent Distribution Matching via
# Partitioned Optimal Transport". The paper does not list its Gaussians; these are our own.
version: 1
cycles: 20
target:
  samples: 500
  gaussians:
    - {mean: [3.0, 3.0], covariance: [[0.8, 0.35], [0.35, 0.4]]}
    - {mean: [8.0, 3.5], covariance: [[0.35, -0.2], [-0.2, 0.9]]}
    - {mean: [3.5, 8.0], covariance: [[0.5, -0.3], [-0.3, 0.6]]}
    - {mean: [8.0, 8.5], covariance: [[1.0, 0.2], [0.2, 0.3]]}
assignment: {blocks: 5, refine: false}
control: {rate: 10.0, horizon: 50}
robots:
  model: lti
  A: [[0.9, 0.1], [0.0, 0.9]]
  B: [[0.0], [0.1]]
  count: 30
  near: {x: -2.0, y: -2.0}
