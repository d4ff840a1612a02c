#!/bin/bash
# Drives two robots in Gazebo for one cycle, and fails if any node or the bridge does not work.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
cat > selftest.yaml <<'END'
cycles: 1
target: {points: [[1, 0], [1, 1]]}
robots: {model: unicycle, count: 2}
END
export HOME=$folder USER=${USER:-otswarm}
timeout --signal INT --kill-after 30 300 ros2 launch --noninteractive otswarm swarm.launch.py \
    scenario:=selftest.yaml sim:=gazebo gui:=false rviz:=false out:=run
test -s run/report.html
