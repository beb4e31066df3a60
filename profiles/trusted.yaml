description: Everything is open. For private tunnels
incoming: accept
forward: [any, containers]
