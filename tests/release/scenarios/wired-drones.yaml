cycles: 2
target: {points: [[0, 3, 2], [3, 3, 2], [6, 3, 2]]}
control: {horizon: 10}
robots:
  start:
    - {x: 0, y: 0, z: 0, platform: px4, odometry_frame: start_position}
    - {x: 3, y: 0, z: 0, platform: ardupilot}
    - {x: 6, y: 0, z: 0, platform: crazyflie}
