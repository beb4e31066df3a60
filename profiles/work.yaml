description: An office network. Finds printers and shares, serves nothing
extends: public
allow:
  - ping
  - service: [mdns, ws-discovery-client, samba-client, scanner-discovery]
    from: lan
