description: Nothing is open, whatever you add to public
incoming: drop
