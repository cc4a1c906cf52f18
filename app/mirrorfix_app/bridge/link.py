"""What the bridge asks of each of its outputs."""

from typing import Protocol

from mirrorfix.net.topics import Published


class Link(Protocol):
    def take(self, message: Published, json: bytes) -> None:
        """Pass on a message of the solver's, if it is one for this output."""

    def pump(self) -> None:
        """Keep the link up, without waiting. It is called many times a second."""

    def close(self) -> None: ...
