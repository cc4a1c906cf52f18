"""The summary of a log, for a person to read."""

import time
from collections.abc import Iterator

from mirrorfix.history.span import local_time
from mirrorfix.history.summary import Summary, TagSummary
from mirrorfix_app.text.fixes import printable

_REASONS = 3  # The commonest so many are shown for each tag.


def report_lines(summary: Summary) -> Iterator[str]:
    if summary.extent:
        first, last = map(local_time, summary.extent)
        fixes = sum(tag.fixes for tag in summary.tags.values())
        yield f"Fixes: {fixes:,}, from {first} to {last}, in local time ({time.strftime('%Z')})"
    else:
        yield "Fixes: none"
    if summary.thinned_until is not None:
        yield (
            f"Up to {local_time(summary.thinned_until)} the fixes are thinned, "
            "so times and reasons there are estimates."
        )
    for name, tag in sorted(summary.tags.items()):
        yield ""
        yield from _tag_lines(name, tag)
    yield ""
    yield f"Outages and problems: {len(summary.episodes) or 'none'}"
    for began, ended, _, text in summary.episodes:
        times = f"{local_time(began)} to {local_time(ended)}"
        yield f"  {times}  {_duration(ended - began):>12}  {printable(text)}"


def _tag_lines(name: str, tag: TagSummary) -> Iterator[str]:
    yield (
        f"Tag {printable(name)}: {tag.fixes:,} fixes, {_percent(tag.ok, tag.fixes)} ok, "
        f"heard for {_duration(tag.heard_s)}"
    )
    for zone, seconds in sorted(tag.zones_s.items(), key=lambda item: -item[1]):
        if seconds:
            yield f"  {_duration(seconds):>12}  in {printable(zone)}"
    if (unplaced_s := tag.heard_s - tag.placed_s) >= 1:
        yield f"  {_duration(unplaced_s):>12}  with no ok fix to place it"
    for reason, count in tag.reasons.most_common(_REASONS):
        yield f"  {_percent(count, tag.fixes):>12}  not ok: {printable(reason)}"


def _percent(part: int, whole: int) -> str:
    """Only all reads as 100%, and only none as 0%."""
    share = 100 * part / whole
    return f"{min(max(share, 0.1), 99.9) if 0 < part < whole else share:.1f}%"


def _duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(min(seconds, 1e15)), 60)
    return (
        f"{minutes} min {rest:02} s"
        if minutes < 60
        else "{} h {:02} min".format(*divmod(minutes, 60))
    )
