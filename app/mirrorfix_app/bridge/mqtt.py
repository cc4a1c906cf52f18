"""Fixes and zone events to an MQTT broker."""

from contextlib import ExitStack

from msgspec.structs import replace

from mirrorfix import frames
from mirrorfix.messages import Fix, encode
from mirrorfix.net import ZoneEvent
from mirrorfix.net.topics import Published
from mirrorfix.site import Frame
from mirrorfix_app.bridge.broker import Broker
from mirrorfix_app.bridge.formats import Format


class MqttLink(ExitStack):
    """With no `frame`, a message goes byte for byte as it came."""

    def __init__(self, broker: Broker, form: Format, frame: Frame | None) -> None:
        super().__init__()
        self._broker, self._form, self._frame = self.enter_context(broker), form, frame

    def take(self, message: Published, json: bytes) -> None:
        if self._frame and isinstance(message, Fix):
            message = frames.fix_in(self._frame, message)
            json = encode(message)
        elif self._frame and isinstance(message, ZoneEvent):
            place = frames.from_plan(self._frame, message.position)
            message = replace(message, position=tuple(place.tolist()))
            json = encode(message)
        if letter := self._form.letter(message, json):
            self._broker.send(letter)

    def pump(self) -> None:
        self._broker.pump()
