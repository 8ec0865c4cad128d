"""How the nodes are doing: heartbeats, status and Prometheus metrics."""
