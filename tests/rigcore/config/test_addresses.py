import socket
import sys

import pytest

from rigcore.config.addresses import LOOPBACK, free_ports, require_free


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux reserves a port")
def test_a_port_that_was_handed_out_is_not_handed_out_again_before_its_server_starts():
    # Drawn at random from Linux's 7,000 candidates, some 17 of these would come twice.
    ports = [port for _ in range(100) for port in free_ports(5)]
    assert len(set(ports)) == len(ports)


def test_a_port_that_was_handed_out_refuses_connections_until_its_server_takes_it():
    (port,) = free_ports(1)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((LOOPBACK, port))
    require_free(LOOPBACK, port, "the test", "")
    with socket.create_server((LOOPBACK, port)), socket.create_connection((LOOPBACK, port)) as client:
        assert client.getpeername() == (LOOPBACK, port)
