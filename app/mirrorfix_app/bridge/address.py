"""Where an MQTT broker is, and how to be let in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from mirrorfix.errors import MirrorfixError

USERNAME, PASSWORD = "MIRRORFIX_MQTT_USERNAME", "MIRRORFIX_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def parse(
        cls, url: str, ca: Path | None = None, cert: Path | None = None, key: Path | None = None
    ) -> "Address":
        """Read the URL and the TLS files, and take the credentials from the environment."""
        scheme, host, port = _split(url)
        if scheme == "mqtt" and (ca or cert or key):
            raise MirrorfixError("certificates are for TLS; begin the --mqtt address with mqtts://")
        username, password = os.environ.get(USERNAME) or None, os.environ.get(PASSWORD) or None
        if password and not username:
            raise MirrorfixError(f"{PASSWORD} is set and {USERNAME} is not; set both")
        tls = _tls_context(ca, cert, key) if scheme == "mqtts" else None
        return cls(host, port, tls, username, password)


def _split(url: str) -> tuple[str, str, int]:
    if "@" in url:
        raise MirrorfixError(
            "--mqtt holds credentials, which every user of this machine could read; "
            f"put them in {USERNAME} and {PASSWORD}"
        )
    wrong = MirrorfixError(
        f"--mqtt {url!r} is not a broker's address; write mqtt://HOST[:PORT], or mqtts:// for TLS, "
        "and give any topic with --prefix"
    )
    try:
        parts = urlsplit(url)
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError:
        raise wrong from None
    if parts.scheme not in _PORTS or not host or port == 0 or parts.path.strip("/") or parts.query:
        raise wrong
    return parts.scheme, host, port or _PORTS[parts.scheme]


class _TlsSocket(ssl.SSLSocket):
    """Closes when its handshake fails, where paho would drop it open."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except BaseException:
            self.close()
            raise


def _tls_context(ca: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    if key and not cert:
        raise MirrorfixError("--key-file needs its certificate; give that with --cert-file")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise MirrorfixError(
            f"{ca}: {error.strerror}; give --ca-file the broker's authority in PEM form"
        ) from None
    try:
        if cert:
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise MirrorfixError(
            f"{cert}: {error.strerror}; give --cert-file and --key-file a certificate and its "
            "unencrypted key, in PEM form"
        ) from None
    context.sslsocket_class = _TlsSocket
    return context
