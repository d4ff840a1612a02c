cycles: 2
target: {file: room.yaml, demand: free, samples: 40}
control: {horizon: 10}
robots:
  platform: generic
  command: twist_stamped
  command_topic: base/cmd_vel
  command_qos: best_effort
  command_step: 0.02
  goal_tolerance: 0.3
  pose: amcl
  pose_topic: "/fixes/{name}"
  pose_qos: reliable
  odometry_topic: wheels
  odometry_frame: world
  map_frame: site
  base_frame: "{name}/body"
  start:
    - {x: 1, y: 1}
    - {x: 1, y: 2, platform: turtlebot3_burger, command: twist, pose: odometry, odometry_frame: start}
    - {x: 1, y: 3, platform: turtlebot3_waffle, pose: pose_stamped, command_qos: transient_local}
    - {x: 2, y: 1, platform: turtlebot4, pose: pose_with_covariance, pose_qos: best_effort, command_qos: reliable}
    - {x: 2, y: 2, platform: nav2, command: goal, goal_tolerance: 0.2}
    - {x: 2, y: 3, model: single_integrator, pose: tf, map_frame: map, base_frame: sixth}
