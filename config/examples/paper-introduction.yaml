# The introduction's example in Easwaran, Shin and Lee, "Optimal virtual cluster-based
# multiprocessor scheduling" (Real-Time Systems 43, 2009). The paper shows it by a schedule, not by
# a test, so it is unproved here: `mprx simulate --ideal --worst-case --cpus 4` runs it.
version: 1
frame: 1ms
clusters:
  - name: first
    scheduler: llf
    reserve: 200%
    tasks:
      - {name: t1, period: 3ms, wcet: 2ms}
      - {name: t2, period: 3ms, wcet: 2ms}
      - {name: t3, period: 3ms, wcet: 2ms}
  - name: second
    reserve: 200%
    tasks:
      - {name: t4, period: 3ms, wcet: 2ms}
      - {name: t5, period: 6ms, wcet: 4ms}
      - {name: t6, period: 6ms, wcet: 3ms}
