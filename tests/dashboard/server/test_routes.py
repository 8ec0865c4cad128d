import pytest
from starlette.datastructures import Headers

from dashboard.server.feeds import Feed, find_feed
from dashboard.server.origin import is_foreign


def test_a_feed_is_served_only_while_its_page_keeps_it():
    feed = Feed(lambda: 7)
    token = feed.address.rpartition("/")[2]
    assert find_feed(token).make() == 7
    del feed
    assert find_feed(token) is None


@pytest.mark.parametrize(
    ("origin", "host", "foreign"),
    [
        ("http://127.0.0.1:8501", "127.0.0.1:8501", False),
        ("https://lab.example:8443", "lab.example", False),
        ("http://[::1]:8501", "[::1]:8501", False),
        ("https://other.example", "127.0.0.1:8501", True),
        ("null", "127.0.0.1:8501", True),
        ("http://[", "127.0.0.1:8501", True),
    ],
)
def test_only_the_dashboards_own_pages_may_open_its_socket(origin, host, foreign):
    assert is_foreign(Headers({"origin": origin, "host": host})) == foreign
