"""ROS 2's names for topics, and what DDS calls them."""

import hashlib
import os
import re

from mirrorfix.errors import MirrorfixError

# One level of a name. ROS 2 allows no other characters, no leading digit and no double underscore.
_LEVEL = r"(?!\w*__)[A-Za-z_]\w*"
_MAX_LENGTH = 100  # Two names of this length stay within the 255 that a topic may have.
_OURS = re.compile(r"id_\d|hash_")  # A tag that starts so could be taken for another.
_LAST_DOMAIN = 232  # The ports of a higher domain would pass 65,535.


def checked(name: str, flag: str) -> str:
    """The name with one slash before it and none after."""
    bare = name.strip("/")
    if len(bare) > _MAX_LENGTH or not re.fullmatch(f"{_LEVEL}(/{_LEVEL})*", bare, re.ASCII):
        raise MirrorfixError(
            f"{flag} {name!r} is no ROS name; give up to {_MAX_LENGTH} letters, digits, _ and /, "
            "with no digit at the start of a level"
        )
    return f"/{bare}"


def level(tag: str) -> str:
    """A tag's name as one level, which no other tag has."""
    name = f"id_{tag}" if tag[:1].isdigit() else tag
    if len(name) <= _MAX_LENGTH and re.fullmatch(_LEVEL, name, re.ASCII) and not _OURS.match(tag):
        return name
    return f"hash_{hashlib.sha256(tag.encode()).hexdigest()[:16]}"


def in_dds(topic: str) -> str:
    return f"rt{topic}"


def domain() -> int:
    typed = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (re.fullmatch("[0-9]{1,3}", typed) and int(typed) <= _LAST_DOMAIN):
        raise MirrorfixError(f"ROS_DOMAIN_ID is {typed!r}; set it to 0 to {_LAST_DOMAIN}")
    return int(typed)
