# Two programs as they come from Debian. Each runs as soon as it wakes, and neither can take
# more than its reserve, whatever priority it asks for.
version: 1
clusters:
  - {name: loop, command: [cyclictest, -q, -p80, -i1000], reserve: 20%, latency: 200us}
  - {name: audio, command: [jackd, -R, -d, dummy, -p, "64"], reserve: 40%, latency: 200us}
