"""How the nodes talk: ZeroMQ sockets, the ordered link, and the messages on them."""
