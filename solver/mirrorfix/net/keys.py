"""CURVE keys, as ZeroMQ certificate files in one folder.

`NAME.key` is public and `NAME.key_secret` is not. The solver admits the holder of every public key
in its folder but its own.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import zmq

from mirrorfix.errors import MirrorfixError

SOLVER = "solver"
PUBLIC = ".key"
SECRET = ".key_secret"

_NAME = re.compile(r"\w[\w.-]{0,63}")
_Z85 = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
_MAX_FILE_BYTES = 65536


class KeysError(MirrorfixError):
    """A key file that is missing or is not a key."""


def make_keys(folder: Path, clients: Sequence[str]) -> list[str]:
    """Make the solver's and these clients' pairs, where they are missing. Returns the new names."""
    for name in clients:
        if name == SOLVER or not _NAME.fullmatch(name):
            raise KeysError(
                f"{name!r} cannot name a client; use up to 64 letters, digits, dots and dashes, "
                f"other than {SOLVER!r}"
            )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    made = []
    for name in (SOLVER, *clients):
        public_file, secret_file = folder / (name + PUBLIC), folder / (name + SECRET)
        if not public_file.exists() and not secret_file.exists():
            public, secret = (key.decode() for key in zmq.curve_keypair())
            certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
            _create(secret_file, f'{certificate}    secret-key = "{secret}"\n', 0o600)
            _create(public_file, certificate, 0o644)
            made.append(name)
    return made


def solver_secret(folder: Path) -> bytes:
    if folder.is_file():
        raise KeysError(f"{folder} is a file; give the solver the folder of keys")
    return _read_key(folder / (SOLVER + SECRET), "secret")


def admitted_keys(folder: Path) -> set[bytes]:
    """The clients' public keys as the folder holds them now. A broken file admits no one."""
    keys = set()
    for path in folder.glob("*" + PUBLIC):
        try:
            if path.stem != SOLVER:
                keys.add(_read_key(path, "public"))
        except KeysError:
            continue
    return keys


def client_keys(path: Path) -> tuple[bytes, bytes, bytes]:
    """A client's public and secret keys, and the solver's public key, which lies beside them.

    `path` is the client's secret file, or a folder, whose first client by name is taken.
    """
    if path.is_dir():
        secrets = sorted(file for file in path.glob("*" + SECRET) if file.stem != SOLVER)
        if not secrets:
            raise KeysError(f"{path} holds no client's {SECRET} file; make one with mirrorfix keys")
        path = secrets[0]
    return (
        _read_key(path, "public"),
        _read_key(path, "secret"),
        _read_key(path.with_name(SOLVER + PUBLIC), "public"),
    )


def _create(path: Path, text: str, mode: int) -> None:
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(text)


def _read_key(path: Path, kind: str) -> bytes:
    remedy = "use the files that mirrorfix keys makes"
    try:
        with path.open(errors="replace") as file:
            text = file.read(_MAX_FILE_BYTES)
    except OSError as error:
        raise KeysError(f"{path}: {error.strerror}; {remedy}") from None
    match = re.search(rf"""^\s*{kind}-key\s*=\s*["']({_Z85})["']""", text, re.MULTILINE)
    if not match:
        raise KeysError(f"{path} holds no {kind} key; {remedy}")
    return match[1].encode()
