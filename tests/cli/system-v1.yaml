version: 1
cpus: 0-3
frame: 10ms
overheads: {switch: 50us, housekeeping: 7%}
tuning: {idle_latency: 10us}
strategy: partitioned
clusters:
- name: workers
  scheduler: dm
  concurrency: 2
  reserve: 60%
  slack: idle
  on_overrun: restart
  on_miss: stop-cluster
  tasks:
  - {name: a, period: 40ms, wcet: 4ms, deadline: 30ms, spin: 1ms}
  - {name: b, period: 80ms, wcet: 4ms, spin: forever}
- name: client
  command: [./client, a b]
  env: [A=b]
  user: nobody
  workdir: /tmp
  memory_max: 67108864
  startup: 1s
  on_exit: stop-system
  tasks:
  - {name: c, period: 20ms, wcet: 2ms, arrival: sporadic}
- name: plain
  concurrency: 2
  reserve: 50%
  spread: true
  command: [xz]
  slack: none
tasks:
- {name: lone, period: 20ms, wcet: 2ms, command: [sleep, 9]}
- {name: d, period: 100ms, wcet: 10ms}
