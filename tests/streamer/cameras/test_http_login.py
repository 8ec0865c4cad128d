"""HTTP logins, against a server that checks them as RFC 7616 says."""

import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rigcore.rig import Source
from streamer.cameras.address import Address
from streamer.cameras.link import LinkError, LoginError
from streamer.cameras.mjpeg import read_mjpeg
from tests.rigwatch.scenes import swinging
from tests.streamer.camera_servers import USER, MjpegCamera

PASSWORD = "s3cr@t/wörd"
BASIC = 'Basic realm="camera"'


def digest(more):
    return f'Digest realm="camera, left", nonce="n0nce"{more}'


OFFERS = {
    "Basic": ([BASIC], "Basic"),
    "RFC 2069": ([digest("")], "MD5"),
    "MD5": ([digest(', qop="auth,auth-int", algorithm=MD5')], "MD5"),
    "SHA-256": ([digest(', qop="auth", algorithm=SHA-256')], "SHA-256"),
    "SHA-256-sess": ([digest(', qop="auth", algorithm=SHA-256-sess')], "SHA-256-sess"),
    "several": ([BASIC, digest(', qop="auth", algorithm=SHA-256'), digest(', qop="auth"')], "SHA-256"),
    "several in one header": ([f"Negotiate, {BASIC}, {digest(', algorithm=SHA-256')}, NTLM"], "SHA-256"),
    "an unknown one first": ([digest(", algorithm=SHA-512-256"), digest("")], "MD5"),
}


def first_parcel(port, password):
    address = Address.of(Source(f"http://{USER}:{password}@127.0.0.1:{port}/stream"))
    with closing(read_mjpeg(address, print)) as parcels:
        return next(parcels)


@pytest.mark.parametrize(("challenges", "chosen"), OFFERS.values(), ids=OFFERS)
def test_the_right_password_is_admitted_and_a_wrong_one_is_tried_once(challenges, chosen):
    with MjpegCamera(swinging, password=PASSWORD, challenges=challenges) as camera:
        with pytest.raises(LoginError):
            first_parcel(camera.port, "wrong")
        assert len(camera.logins) == 1
        assert first_parcel(camera.port, PASSWORD).content
    assert [chosen in login for login in camera.logins] == [True, True]


def test_a_login_of_an_unknown_kind_is_named_as_the_cause():
    with (
        MjpegCamera(swinging, password=PASSWORD, challenges=["Negotiate"]) as camera,
        pytest.raises(LinkError, match="other than Basic"),
    ):
        first_parcel(camera.port, PASSWORD)
    assert camera.logins == []


def test_the_password_does_not_follow_a_redirection_to_another_server():
    class Redirection(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(302)
            self.send_header("Location", f"http://127.0.0.1:{other.port}/stream")
            self.end_headers()

    with MjpegCamera(swinging, password=PASSWORD) as other, HTTPServer(("127.0.0.1", 0), Redirection) as ours:
        threading.Thread(target=ours.handle_request, daemon=True).start()
        with pytest.raises(LoginError):
            first_parcel(ours.server_port, PASSWORD)
    assert (other.connections, other.logins) == (1, [])
