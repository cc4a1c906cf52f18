"""Who may see the map.

Any web page that the user has open can send requests to a local port, under a name of its own
that resolves to this machine (DNS rebinding) or across origins. So Host and Origin are checked.
"""

import hashlib
import hmac
import ipaddress
import re
import socket
from collections.abc import Iterable
from email.message import Message

_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?", re.ASCII)


class Access:
    """The rules of one server. A token is optional on loopback; beyond it the caller gives one."""

    def __init__(self, *, loopback: bool, token: str | None, hosts: Iterable[str] = ()) -> None:
        self._loopback = loopback
        self._names = {"localhost", *(host.lower() for host in hosts)}
        if not loopback:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local"}
        self._digest = None if token is None else _digest(token)

    def refusal(self, headers: Message) -> str | None:
        """Why a request's Host or Origin is not acceptable, or None."""
        hosts = [host.lower() for host in headers.get_all("Host", [])]
        match = _HOST.fullmatch(hosts[0]) if len(hosts) == 1 else None
        if not match or not self._is_ours(match["ipv6"] or match["name"]):
            return "The map does not answer to this host name. Add it with --allow-host."
        ours = (f"http://{hosts[0]}", f"https://{hosts[0]}")
        if any(origin.lower() not in ours for origin in headers.get_all("Origin", [])):
            return "The map does not answer pages from other origins."
        return None

    def admits(self, headers: Message) -> bool:
        """Whether a request bears the token or its cookie, or needs neither."""
        if self._digest is None:
            return True
        scheme, _, token = headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and self.is_token(token.strip()):
            return True
        cookies = headers.get("Cookie", "").encode(errors="replace").split(b";")
        return any(hmac.compare_digest(each.strip(), self._cookie().encode()) for each in cookies)

    def is_token(self, text: str) -> bool:
        return self._digest is not None and hmac.compare_digest(_digest(text), self._digest)

    def set_cookie(self) -> str:
        """The header that lets a browser in, once it has shown the token."""
        return f"{self._cookie()}; HttpOnly; SameSite=Lax"

    def _cookie(self) -> str:
        # A host's ports share their cookies, so maps with different tokens need different names.
        return f"mirrorfix-{_digest(str(self._digest))[:8]}={self._digest}"

    def _is_ours(self, name: str) -> bool:
        if name in self._names:
            return True
        try:
            address = ipaddress.ip_address(name)
        except ValueError:
            return False
        return address.is_loopback or not self._loopback


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
