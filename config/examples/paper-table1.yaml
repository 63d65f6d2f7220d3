# Table 1 of Easwaran, Shin and Lee, "Optimal virtual cluster-based multiprocessor scheduling"
# (Real-Time Systems 43, 2009), with its time unit taken as 1 ms.
version: 1
clusters:
  - name: C1
    tasks:
      - {name: C1.1, period: 60ms, wcet: 5ms}
      - {name: C1.2, period: 60ms, wcet: 5ms}
      - {name: C1.3, period: 60ms, wcet: 5ms}
      - {name: C1.4, period: 60ms, wcet: 5ms}
      - {name: C1.5, period: 70ms, wcet: 5ms}
      - {name: C1.6, period: 70ms, wcet: 5ms}
      - {name: C1.7, period: 80ms, wcet: 5ms}
      - {name: C1.8, period: 80ms, wcet: 5ms}
      - {name: C1.9, period: 80ms, wcet: 10ms}
      - {name: C1.10, period: 90ms, wcet: 5ms}
      - {name: C1.11, period: 90ms, wcet: 10ms}
      - {name: C1.12, period: 90ms, wcet: 10ms}
      - {name: C1.13, period: 100ms, wcet: 10ms}
      - {name: C1.14, period: 100ms, wcet: 10ms}
      - {name: C1.15, period: 100ms, wcet: 10ms}
  - name: C2
    tasks:
      - {name: C2.1, period: 60ms, wcet: 5ms}
      - {name: C2.2, period: 100ms, wcet: 5ms}
  - name: C3
    tasks:
      - {name: C3.1, period: 45ms, wcet: 2ms, deadline: 40ms}
      - {name: C3.2, period: 45ms, wcet: 2ms}
      - {name: C3.3, period: 45ms, wcet: 3ms, deadline: 40ms}
      - {name: C3.4, period: 45ms, wcet: 3ms}
      - {name: C3.5, period: 50ms, wcet: 5ms, deadline: 45ms}
      - {name: C3.6, period: 50ms, wcet: 5ms}
      - {name: C3.7, period: 50ms, wcet: 5ms}
      - {name: C3.8, period: 50ms, wcet: 5ms}
      - {name: C3.9, period: 70ms, wcet: 5ms, deadline: 60ms}
      - {name: C3.10, period: 70ms, wcet: 5ms, deadline: 60ms}
      - {name: C3.11, period: 70ms, wcet: 5ms, deadline: 65ms}
      - {name: C3.12, period: 70ms, wcet: 5ms, deadline: 65ms}
      - {name: C3.13, period: 70ms, wcet: 5ms, deadline: 65ms}
      - {name: C3.14, period: 70ms, wcet: 5ms, deadline: 65ms}
      - {name: C3.15, period: 70ms, wcet: 5ms}
