"""Work on recordings, in one process or many, without the nodes' sockets."""
