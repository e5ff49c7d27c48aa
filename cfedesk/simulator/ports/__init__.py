"""What a port and its requests mean, whatever the protocol. A front end only reads requests and writes answers."""
