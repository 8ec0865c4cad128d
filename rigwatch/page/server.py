"""Serving the dashboard with Streamlit, closed by default."""

import http.client
from pathlib import Path

from dashboard.theme import STREAMLIT_OPTIONS
from rigcore.config.addresses import LOOPBACK, is_loopback, require_free, with_port
from rigcore.config.credentials import read_secret
from rigcore.errors import InputError
from rigcore.health.heartbeat import Heartbeat
from rigcore.rig import Dashboard

ENTRY_SCRIPT = Path(__file__).with_name("server_script.py")
_EVERY_ADDRESS = {"0.0.0.0": LOOPBACK, "::": "::1"}


def check_page(settings: Dashboard) -> str | None:
    """Refuse settings that cannot or should not be served. Returns the password, if there is one."""
    password = read_secret(settings.password_env, settings.password_file)
    if password is None and not is_loopback(settings.address) and not settings.insecure:
        raise InputError(
            f"{settings.address} is beyond loopback, so the dashboard needs a password. Set password_env or "
            "password_file under [dashboard], or set insecure = true there to go without."
        )
    require_free(settings.address, settings.port, "the dashboard", "Choose another with --dashboard-port.")
    return password


def page_address(settings: Dashboard) -> str:
    return f"http://{with_port(_reachable(settings), settings.port)}"


def serve_page(settings: Dashboard) -> None:
    from streamlit.web.cli import main

    options = STREAMLIT_OPTIONS | {
        "server.address": settings.address,
        "server.port": str(settings.port),
        "server.headless": "true",
        "browser.gatherUsageStats": "false",
        # With an address of its own, Streamlit does not ask the internet for this machine's.
        "browser.serverAddress": _reachable(settings),
        "logger.hideWelcomeMessage": "true",
        "logger.level": "error",
        "logger.enableRich": "false",
        # The health check needs these, whatever the user's other Streamlit apps have in config.toml.
        "server.baseUrlPath": "",
        "server.sslCertFile": "",
        "server.sslKeyFile": "",
        "global.developmentMode": "false",
    }
    flags = [*options.items(), *(("server.allowedHosts", host) for host in _allowed_hosts(settings))]
    main(["run", str(ENTRY_SCRIPT), *(f"--{key}={value}" for key, value in flags)], standalone_mode=False)


def _allowed_hosts(settings: Dashboard) -> list[str]:
    """The names under which a browser may open the page.

    Loopback alone keeps no web site out, as any site can point a name of its own at it.
    """
    if settings.insecure or settings.password_env or settings.password_file:
        return ["*"]
    return ["localhost", LOOPBACK, "::1", settings.address]


def page_heartbeat(settings: Dashboard) -> Heartbeat | None:
    """A heartbeat if the server answers."""
    connection = http.client.HTTPConnection(_reachable(settings), settings.port, timeout=4)
    try:
        connection.request("GET", "/_stcore/health")
        return Heartbeat("dashboard") if connection.getresponse().status == 200 else None
    except (OSError, http.client.HTTPException):
        return None
    finally:
        connection.close()


def _reachable(settings: Dashboard) -> str:
    return _EVERY_ADDRESS.get(settings.address, settings.address)
