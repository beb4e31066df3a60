forward: [home, any]
masquerade: true
port-forwards:
  - { port: 8080/tcp, to: 192.0.2.80, to-port: 80 }
  - { port: 2222/tcp, to-port: 22, from: office }
nft:
  forward: ip ttl 1 drop
