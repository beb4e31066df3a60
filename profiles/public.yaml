description: Other people's networks. Nothing is open, not even SSH
incoming: drop
