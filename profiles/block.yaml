description: Nothing is open, and senders are told so
incoming: reject
