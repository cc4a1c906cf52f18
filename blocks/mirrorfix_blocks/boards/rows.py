"""A response on one line: complex numbers, I and Q in turn, or the accumulator's bytes in hex."""

import re
from typing import NamedTuple

import numpy as np

from mirrorfix.files import table
from mirrorfix_blocks.boards import chip, details, hexadecimal
from mirrorfix_blocks.boards.lines import DECIMAL
from mirrorfix_blocks.iq_text import part_columns

ONE_PART = "its rows hold one part only, such as magnitudes, and not I and Q"
TORN = "a response is not whole"
# At most this many other numbers may come before the taps.
_MAX_LEADING = 16
# At most this many characters may surround the taps. More are the rest of a garbled line.
_MAX_LABEL = 400
_TAP = re.compile(rf"[-+]?{DECIMAL}(?:(?:[-+]{DECIMAL})?[ij])?")
_CELL = re.compile(r"[^\s,;|:=()\[\]{}<>\"']+")
_THOUSANDS = re.compile(r'"-?\d{1,3},\d{3}"|\d[\xa0\u202f]\d{3}')
_HEX = re.compile(r"(?:0x)?((?:[0-9a-f]{2})+)", re.IGNORECASE)


class Row(NamedTuple):
    taps: np.ndarray  # real where the line holds one part
    size: int  # as printed, which is the same for every whole response
    label: str = ""  # the text about them
    is_opened: bool = False  # by a word, so that it has its start
    fault: str | None = None  # why it has no taps


def faulty(fault: str, size: int) -> Row:
    return Row(np.empty(0, complex), size, fault=fault)


def read_row(text: str, names: list[str]) -> Row | None:
    """None if the line is too short to hold a response. `names` are those of the columns."""
    if len(text) < 2 * chip.MIN_TAPS:
        return None
    cells = list(_CELL.finditer(text))
    if names and (row := _named(text, names)):
        return row
    numbers, words = _longest_run(cells, _TAP), _longest_hex(cells)
    digits = "".join(cell[0].lower().removeprefix("0x") for cell in words)
    is_hex = len(digits) >= hexadecimal.MIN_DIGITS and not digits.isdigit()
    if len(digits) >= hexadecimal.MIN_DIGITS and not digits.strip("0") and len(words) == 1:
        return _labelled(text, words, chip.ALL_ZERO, len(digits), names)
    if is_hex and len(words) + _MAX_LEADING > len(numbers):
        if details.has_frame(text[: words[0].end()][-_MAX_LABEL - len(words[0][0]) :]):
            return None
        read = hexadecimal.taps(bytes.fromhex(digits))
        return _labelled(text, words, TORN if read is None else read, len(digits), names)
    if len(_THOUSANDS.findall(text)) > 2 and len(cells) >= 2 * chip.MIN_TAPS:
        return faulty("its numbers have thousands marks", len(cells))
    is_complex = [cell[0][-1] in "ij" for cell in numbers]
    if sum(is_complex) >= chip.MIN_TAPS:
        first, after = is_complex.index(True), len(numbers) - is_complex[::-1].index(True)
        numbers = numbers[first:after]
        taps = np.array([complex(cell[0].replace("i", "j")) for cell in numbers])
        return _labelled(text, numbers, taps, len(taps), names)
    is_part = bool(numbers) and part(text[: numbers[0].start()]) is not None
    if len(numbers) < (1 if is_part else 2) * chip.MIN_TAPS or any(is_complex):
        return None
    values = np.array([float(cell[0]) for cell in numbers])
    if not (np.abs(values) < 1e30).all():
        return faulty(TORN, len(values))
    if is_part:
        return _labelled(text, numbers, chip.signed(values), len(values), names)
    lead, found = _from_numbers(values)
    row = _labelled(text, numbers[lead:], found, len(values), names)
    # One number that is lost would pass for a leading one, until another row shows the size.
    return row._replace(is_opened=False) if lead % 2 else row


def part(label: str) -> int | None:
    """0 if a label ends by naming I, and 1 for Q."""
    real, imaginary = part_columns(table.words(label[-_MAX_LABEL:])[-1:])
    return 0 if real else 1 if imaginary else None


def _longest_run(cells: list[re.Match[str]], form: re.Pattern[str]) -> list[re.Match[str]]:
    breaks = [-1, *(n for n, cell in enumerate(cells) if not form.fullmatch(cell[0])), len(cells)]
    at = int(np.diff(breaks).argmax())
    return cells[breaks[at] + 1 : breaks[at + 1]]


def _longest_hex(cells: list[re.Match[str]]) -> list[re.Match[str]]:
    """One long word, or else bytes or words that are all as wide as the last."""
    longest = max(cells, key=lambda cell: len(cell[0]), default=None)
    if longest and len(longest[0]) >= hexadecimal.MIN_DIGITS:
        return [longest] if _HEX.fullmatch(longest[0]) else []
    run = _longest_run(cells, _HEX)
    odd = [n for n, cell in enumerate(run) if len(cell[0]) != len(run[-1][0])]
    return run[odd[-1] + 1 :] if odd else run


def _labelled(
    text: str, cells: list[re.Match[str]], taps: np.ndarray | str, size: int, names: list[str]
) -> Row:
    before, after = text[: cells[0].start()], text[cells[-1].end() :]
    if len(before) + len(after) > _MAX_LABEL:
        return faulty(TORN, size)
    is_opened = bool(re.search("[A-Za-z]{2}", before)) or part(before) is not None
    if names and not is_opened:
        before = pairs(names, table.split(before, table.delimiter_of(text)))
    row = faulty(taps, size) if isinstance(taps, str) else Row(taps, size)
    label = before if part(before) is not None else f"{before} {after}"
    return row._replace(label=label, is_opened=is_opened)


def pairs(names: list[str], cells: list[str]) -> str:
    """A table's other columns, in the form in which firmware would print them."""
    return ", ".join(f"{name}={cell}" for name, cell in zip(names, cells, strict=False))


def _named(text: str, names: list[str]) -> Row | None:
    """Columns named `I0,Q0,I1,...`, in any order."""
    real, imaginary = part_columns([name * name[-1:].isalnum() for name in names])
    if min(len(real), len(imaginary)) < chip.MIN_TAPS:
        return None
    real, imaginary = (sorted(part, key=lambda n: _tap_of(names[n])) for part in (real, imaginary))
    cells = table.split(text, table.delimiter_of(text))
    if cells == names:
        return None
    if len(real) != len(imaginary):
        return faulty("its columns name more of one part than of the other", len(cells))
    values = np.array([table.number(cell) for cell in cells], float)
    if not max(real + imaginary) < len(cells) <= len(names):
        return faulty(TORN, len(cells))
    others = sorted(set(range(len(cells))) - {*real, *imaginary})
    label = pairs([names[n] for n in others], [cells[n] for n in others])
    with np.errstate(invalid="ignore"):
        taps = values[real] + 1j * values[imaginary]
    return Row(taps, len(real), f"taps={len(real)}, {label}")


def _tap_of(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", name)]


def _from_numbers(values: np.ndarray) -> tuple[int, np.ndarray | str]:
    """How many numbers stand before the taps, and the taps."""
    count, values = len(values), chip.signed(values)
    if not values[_MAX_LEADING:].any():
        return 0, chip.ALL_ZERO
    if not (values[_MAX_LEADING:] < 0).any() or count in chip.WHOLE:
        return 0, ONE_PART
    if count % 3 == 0 and (np.diff(values[::3]) == 1).all():
        return 0, values[1::3] + 1j * values[2::3]
    for whole in chip.WHOLE:
        if 0 <= (lead := count - 2 * whole) <= _MAX_LEADING:
            taps = values[lead::2] + 1j * values[lead + 1 :: 2]
            halves = values[lead : lead + whole] + 1j * values[lead + whole :]
            are_halves = chip.peaks_as_usual(halves) and not chip.peaks_as_usual(taps)
            return lead, halves if are_halves else _without_trailer(taps)
    lead = _leading(values)
    if not chip.are_counts(values[lead:]):
        return 0, "its rows hold fractions, and nothing names them as I and Q"
    return lead, values[lead::2] + 1j * values[lead + 1 :: 2]


def _without_trailer(taps: np.ndarray) -> np.ndarray | str:
    """Numbers after the taps would shift them, and might pair each Q with the next I."""
    sizes = np.abs(taps)
    is_loud = sizes[-_MAX_LEADING // 2 :].max() > 20 * np.median(sizes[-100:]) > 0
    return "numbers follow the taps of its rows, and nothing names them" if is_loud else taps


def _leading(values: np.ndarray) -> int:
    """A window starts in noise, so a fraction or a large number there is something else."""
    head = values[:_MAX_LEADING]
    noise = np.quantile(np.abs(values), 0.25) / 0.32  # the standard deviation of a normal one
    odd = np.flatnonzero((head % 1 != 0) | (np.abs(head) > 6 * noise)) + 1
    for lead in (*odd[::-1], 0):
        lead += (len(values) - lead) % 2
        are_plain = (values[: max(lead - 1, 0)] >= 0).all() or not chip.are_counts(head[:lead])
        if are_plain and chip.starts_in_noise(values[lead::2] + 1j * values[lead + 1 :: 2]):
            return int(lead)
    return len(values) % 2
