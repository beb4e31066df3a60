description: Containers and VMs. A lease, DNS, each other and a way out
allow: [dhcp, dhcpv6, dns, ping]
forward: [any, containers]
