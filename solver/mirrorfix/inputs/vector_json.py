"""Delay vectors as JSON, an object a line."""

import logging
import re
from collections.abc import Iterator

from mirrorfix.errors import MessageError
from mirrorfix.files.table import Lines
from mirrorfix.messages import MAX_MESSAGE_BYTES, DelayVector, decode

log = logging.getLogger(__name__)

_KEY = re.compile(r'(?<=[{,\s])"\w+"\s*:')


def is_json(lines: Lines) -> bool:
    first = next(_objects(lines.peek()), (0, ""))[1]
    if re.match(r"\[\s*(\{|$)", first):
        raise MessageError(f"{lines.name}: it is one JSON array; unpack it with `jq -c '.[]'`")
    return first.startswith("{")


def holds_fixes(lines: Lines) -> bool:
    first = next(_objects(lines.peek()))[1]
    return '"status"' in first and '"delays_ns"' not in first and '"range_m"' not in first


def read_json(lines: Lines) -> Iterator[tuple[int, DelayVector]]:
    """Each vector, and its line."""
    objects = _objects(iter(lines))
    for count, (line, text) in enumerate(objects):
        if text != text.lower():
            text = _KEY.sub(lambda key: key[0].lower(), text)
        try:
            vector = decode(text, DelayVector)
        except MessageError as error:
            if count and "truncated" in str(error) and next(objects, None) is None:
                log.warning("%s: line %d is cut off; read up to it", lines.name, line)
                return
            remedy = '; a line should be one object, such as {"delays_ns": [0, 4.1, 7.4]}'
            cause = str(error) if ";" in str(error) else f"{error}{remedy}"
            raise MessageError(f"{lines.name}: line {line}: {cause}") from None
        yield line, vector


def _objects(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The lines that are not blank or comments, with an indented object joined into one."""
    for line, raw in lines:
        text = raw.strip("\0 \t")
        if text == "{":
            for _, more in lines:
                text += more
                if more.rstrip() == "}" or len(text) > MAX_MESSAGE_BYTES:
                    break
        if text and not text.startswith(("#", "//", "```")):
            yield line, text
