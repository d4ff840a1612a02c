# With the other files here, this uses every key of the first release. Never edit them.
version: 1
seed: 3
cycles: 2
map: room.yaml
geofence:
  polygon: [[0.1, 0.1], [7.9, 0.1], [7.9, 5.9], [0.1, 5.9]]
target:
  - file: demand.csv
    columns: {x: along, y: 2, z: up, weight: people}
    decimal: ","
    units: cm
    flat: true
    hold: 2.5
  - {file: ramp.pgm, demand: light, threshold: 0.2, size: [2.0, 1.0], origin: [4.0, 1.0], yaw: 0.1, samples: 40, hold: settled}
  - {points: [[4, 4], [5, 4], [6, 5]], weights: [1, 2, 1]}
  - gaussians:
      - {mean: [5, 3], covariance: [[0.2, 0.05], [0.05, 0.1]], weight: 2}
      - {mean: [6, 2], std: [0.3, 0.2]}
    samples: 40
assignment: {blocks: 2, refine: false, partition: kmeans, solver: pot}
control: {rate: 20, horizon: 20, tolerance: 0.02}
safety: {margin: 0.12, latency: 0.05, downwash: 1.5, pose_timeout: 0.4, start_wait: 5}
simulation: {speed: 2, noise: 0.002, delay: 0.05, loss: 0.01}
robots:
  model: unicycle
  radius: 0.12
  max_speed: 0.4
  max_acceleration: 1.5
  max_turn_rate: 1.8
  start:
    - {name: first, x: 1.0, y: 1.0, yaw: 0.5}
    - {name: second, x: 1.0, y: 2.0, model: double_integrator, radius: 0.15, max_speed: 0.6}
    - {x: 2.0, y: 1.0, model: custom, dynamics: "release_dynamics:nose"}
