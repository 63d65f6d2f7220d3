# From the repository's top folder, after demo/run: sudo build/release/mprx run demo/control-loop.yaml
version: 1
frame: 10ms
clusters:
  - name: control
    command: [build/release/demo-control-loop]
    tasks:
      - {name: plant, period: 50ms, wcet: 3ms}
      - {name: controller, period: 50ms, wcet: 3ms}
      - {name: alarm, period: 200ms, wcet: 3ms, deadline: 50ms, arrival: sporadic}
