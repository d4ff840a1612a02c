# Build from the repository's root: docker build -f docker/Dockerfile -t otswarm .
FROM ros:jazzy-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# The ROS repository keeps only the newest version of a package, so a pin would soon fail.
# New ROS packages fail to load against the base image's older ones, so those are upgraded first.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get upgrade -y --with-new-pkgs --no-install-recommends \
    && apt-get install -y --no-install-recommends \
        python3-venv \
        ros-jazzy-ros-gz \
        ros-jazzy-rviz2 \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /ws

# ROS's compiled packages were built against Ubuntu's NumPy 1.26. The last three are the extra
# `geo`.
COPY requirements.txt /ws/requirements.txt
RUN python3 -m venv --system-site-packages /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir -r requirements.txt "numpy==1.26.4" \
        pyproj pyshp rasterio

# Building with this Python makes the nodes run on it. The solver is compiled here, once.
ENV NUMBA_CACHE_DIR=/var/cache/numba
COPY . /ws/src/otswarm
# hadolint ignore=SC1091
RUN . /opt/ros/jazzy/setup.bash \
    && /opt/venv/bin/python -m colcon build \
    && . install/setup.bash \
    && /opt/venv/bin/python -c "from otswarm.transport import warm_up; warm_up()" \
    && mkdir -p "$NUMBA_CACHE_DIR" /data \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR" /data \
    && rm -rf build log

# A library that does not match shows only when a node starts, so the build starts some.
# hadolint ignore=SC1091
RUN . /ws/install/setup.bash \
    && bash /ws/src/otswarm/docker/selftest.sh \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR"

# Any user id can run the image, so that run folders belong to whoever started it. Without a
# user's name, each Gazebo process would make up a partition of its own and hear no other.
ENV HOME=/tmp USER=otswarm
WORKDIR /data

# ros2 launch ends its processes in order only on SIGINT.
STOPSIGNAL SIGINT
ENTRYPOINT ["/bin/bash", "/ws/src/otswarm/docker/entrypoint.sh"]
CMD ["ros2", "launch", "--noninteractive", "otswarm", "swarm.launch.py"]
