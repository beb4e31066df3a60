outgoing: drop
allow:
  - port: 51820/udp
    to: servers
    direction: out
