# Unmodified programs. Each gets its share at real-time priority, and no more.
version: 1
clusters:
  - name: hash
    command: [sha256sum, /dev/zero]
    reserve: 40%
    slack: none          # it doesn't run outside its slots
  - name: compress
    command: [sh, -c, "xz -T2 </dev/urandom >/dev/null"]
    reserve: 30%         # and, by default, time that nobody else wants
    on_exit: restart
