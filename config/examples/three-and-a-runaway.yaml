# No two of the first three fit on one CPU, and global EDF misses the third's deadline.
# On two CPUs mprx holds all three, beside a task that never stops.
version: 1
frame: 20ms
tasks:
  - {name: camera, period: 200ms, wcet: 108ms}
  - {name: lidar, period: 200ms, wcet: 108ms}
  - {name: planner, period: 200ms, wcet: 108ms}
  - {name: runaway, period: 200ms, wcet: 30ms, spin: forever}
