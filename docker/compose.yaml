# From the folder that holds your scenario, and is to hold runs/:
#   SCENARIO=drones docker compose -f docker/compose.yaml run --rm headless
name: otswarm

x-swarm: &swarm
  image: otswarm
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  user: "${HOST_UID:-1000}:${HOST_GID:-1000}"
  # A simulated swarm needs only loopback.
  network_mode: none
  # Fast DDS talks through shared memory, and Docker's 64 MB is too little for a large fleet.
  shm_size: 512m
  stop_grace_period: 140s

services:
  headless:
    <<: *swarm
    volumes:
      - ${PWD}:/data
    command:
      - ros2
      - launch
      - --noninteractive
      - otswarm
      - swarm.launch.py
      - scenario:=${SCENARIO:-ground}
      - sim:=${SIM:-gazebo}
      - gui:=false
      - rviz:=false

  desktop:
    <<: *swarm
    profiles: [desktop]
    environment:
      DISPLAY: ${DISPLAY:-:0}
      QT_X11_NO_MITSHM: "1"
    volumes:
      - ${PWD}:/data
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
    command:
      - ros2
      - launch
      - --noninteractive
      - otswarm
      - swarm.launch.py
      - scenario:=${SCENARIO:-ground}
      - sim:=${SIM:-gazebo}
      - gui:=true
      - rviz:=true
