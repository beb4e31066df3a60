description: Clients of your hotspot. A lease, DNS and a way out
allow: [dhcp, dhcpv6, dns]
forward: [any]
