allow:
  - port: 22/tcp
    from: [lan, not 192.0.2.1]
    limit: 6/minute
    log: true
  - port: 631/tcp
    from: [office, "02:00:00:00:77:01"]
