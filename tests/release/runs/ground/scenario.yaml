version: 1
seed: 0
cycles: 4
target:
- gaussians:
  - mean: [3.0, 2.0]
    std: 0.6
  samples: 24
  hold: 2.0
- points:
  - [4.0, 1.0]
  - [4.0, 2.0]
  - [4.0, 3.0]
map: map.yaml
geofence:
  box:
  - [0.2, 0.2]
  - [7.8, 5.8]
assignment: {refine: true, partition: bisection, solver: native}
control: {rate: 5.0, horizon: 5, tolerance: 0.01}
safety: {margin: 0.1, latency: 0.1, downwash: 2.0, pose_timeout: 0.3, start_wait: 10.0}
flight: {takeoff_height: 1.0, climb_speed: 0.5, land_after: 10.0}
simulation: {speed: 1.0, noise: 0.0, delay: 0.0, loss: 0.0}
robots:
  platform: generic
  model: double_integrator
  radius: 0.1
  max_speed: 1.0
  max_acceleration: 1.0
  command: twist
  command_topic: cmd_vel
  pose: odometry
  pose_topic: odom
  odometry_frame: world
  dimensions: 2
  start:
  - {name: robot_0, x: 1.25, y: 1.25, yaw: 0.0}
  - {name: robot_1, x: 1.75, y: 1.25, yaw: 0.0}
  - {name: robot_2, x: 1.25, y: 1.75, yaw: 0.0}
