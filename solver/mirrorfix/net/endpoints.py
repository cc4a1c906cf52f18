"""What an endpoint's text means, and whether it can be bound."""

import errno
import ipaddress
import re
import socket
from dataclasses import dataclass
from pathlib import Path

from mirrorfix.errors import MirrorfixError

DEFAULT_DELAYS = "tcp://127.0.0.1:5556"
DEFAULT_POSITIONS = "tcp://127.0.0.1:5557"

_TCP = re.compile(r"tcp://(?P<host>\[[^\]\s]+\]|[^:/\s]+):(?P<port>[0-9]{1,5})")


class EndpointError(MirrorfixError):
    """An endpoint that is malformed or in use, or whose peer will not have us."""


@dataclass(frozen=True)
class Endpoint:
    """`tcp://HOST:PORT`, or `ipc://PATH`, which has no port and keeps its path in `host`."""

    host: str
    port: int | None

    @classmethod
    def parse(cls, text: str) -> "Endpoint":
        if text.startswith("ipc://") and text != "ipc://":
            return cls(text.removeprefix("ipc://"), None)
        match = _TCP.fullmatch(text)
        if not match or not 0 < int(match["port"]) < 2**16:
            raise EndpointError(
                f"{text!r} is not an endpoint; write tcp://HOST:PORT, with a port from 1 to 65535, "
                "or ipc://PATH"
            )
        # ZeroMQ looks up no name when it binds.
        host = "127.0.0.1" if match["host"] == "localhost" else match["host"]
        return cls(host, int(match["port"]))

    def __str__(self) -> str:
        return f"ipc://{self.host}" if self.port is None else f"tcp://{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        return self.port is not None and self.host.startswith("[")

    @property
    def is_local(self) -> bool:
        """Whether only this machine can reach a socket that is bound here."""
        if self.port is None or self.host == "lo":
            return True
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    def check_free(self) -> None:
        """Raise if something is here already. ZeroMQ would take an ipc path from its owner."""
        if self.port is None:
            self._check_path()
            return
        with socket.socket(socket.AF_INET6 if self.is_ipv6 else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                address = ipaddress.ip_address(self.host.strip("[]").replace("*", "0.0.0.0"))
                probe.bind((str(address), self.port))
            except ValueError:
                return  # An interface's name, which is left to ZeroMQ.
            except OSError as error:
                raise self.bind_error(error.errno, error.strerror) from None

    def bind_error(self, code: int | None, reason: str | None) -> EndpointError:
        if code == errno.EADDRINUSE:
            return EndpointError(
                f"{self} is already in use; stop the program that holds it (another solver?), "
                "or choose another endpoint with --delays or --positions"
            )
        if self.port is None:
            remedy = "give a short path in a folder that you can write to"
        else:
            remedy = "give an address of this machine, and a port above 1023"
        return EndpointError(f"cannot bind {self}: {reason}; {remedy}")

    def _check_path(self) -> None:
        path = Path(self.host)
        if path.exists() and not path.is_socket():
            raise EndpointError(f"{self} names a file that is not a socket; choose another path")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            try:
                probe.connect(re.sub("^@", "\0", self.host))
            except (FileNotFoundError, ConnectionRefusedError):
                return  # Nothing, or what a killed solver left behind.
            except OSError as error:
                raise self.bind_error(error.errno, error.strerror or str(error)) from None
        raise self.bind_error(errno.EADDRINUSE, None)
