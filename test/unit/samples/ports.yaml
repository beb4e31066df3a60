incoming: reject
allow:
  - ssh
  - 1714-1764/udp
  - icmp: echo-request
  - protocol: gre
deny:
  - 1716/udp
