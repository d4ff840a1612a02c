cycles: 2
target: {gaussians: [{mean: [2, 1], std: 0.5}], samples: 40}
control: {horizon: 10}
robots:
  model: lti
  A: [[0.9, 0.1], [0.0, 0.9]]
  B: [[0.0], [0.1]]
  C: [[1.0, 0.0], [0.0, 1.0]]
  start: [{x: 0, y: 0}, {x: 0, y: 1}]
