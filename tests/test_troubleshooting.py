"""docs/troubleshooting.md has a remedy for every `reason` of a fix and `problems` of a status.

The messages are collected generously, so that a new one fails here however it is written. Every
sentence counts, in every module that deals in reasons or problems, unless it is raised or logged.
"""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/troubleshooting.md").read_text()
GAP = "…"  # It stands for a name or a number, in the page and in a collected message.
SPEAKS = re.compile(
    r"\breason=|\bno_fix\(|complain\(|\bproblems\b|self\.problem\b|class Troubles|def crossed"
)
# These only store and read back what the solver has said.
REPEATERS = ("history",)
# Sentences of those modules that are only a part of a message, or that never reach a status.
NOT_MESSAGES = {
    "Worker | None",
    "arrivals and echoes",
    "bursts are split",
    "fixes wait for them",
    "has fallen silent",
    "has not been heard",
    "hung for … s",
    "it cannot be moved away: …",
    "it is kept as ……, and a new one is begun",
    "its worker …",
    "reference tag …",
    "so the stations that it set are on their own clocks",
    "the log has room for about … hours of every fix, … days of thinned fixes and at least … "
    "minutes of vectors, from … tags at … Hz",
    "the moving tags",
    "the paper's method",
    "… is really …",
    "… to … pulses",
}


def is_told_otherwise(node):
    """Whether it is a docstring, an exception or a line of the log."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_logged = isinstance(node, ast.Call) and ast.unparse(node.func).startswith("log.")
    return is_docstring or is_logged or isinstance(node, ast.Raise)


def sentences(node):
    """The strings of three words or more, with a gap for whatever is filled in."""
    if isinstance(node, ast.JoinedStr | ast.Constant):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(p.value) if isinstance(p, ast.Constant) else GAP for p in parts)
        if len(text.split()) >= 3:
            yield text.replace("`", "")
    elif not is_told_otherwise(node):
        for child in ast.iter_child_nodes(node):
            yield from sentences(child)


def messages():
    paths = (p for p in (ROOT / "solver").rglob("*.py") if p.parent.name not in REPEATERS)
    sources = filter(SPEAKS.search, map(Path.read_text, paths))
    return {text for source in sources for text in sentences(ast.parse(source))}


def is_quoted(message, quotation):
    return re.search(".*".join(map(re.escape, quotation.split(GAP))), message)


MESSAGES = messages()
# An entry is a list item: one or more quotations in bold, and then what to do.
ENTRIES = [" ".join(each.split()) for each in re.findall(r"^- (\*\*.*(?:\n  .*)*)", PAGE, re.M)]
QUOTATIONS = [found for entry in ENTRIES for found in re.findall(r"\*\*“(.*?)”\*\*", entry)]


def unexplained(found):
    return sorted(m for m in found - NOT_MESSAGES if not any(is_quoted(m, q) for q in QUOTATIONS))


def test_every_message_is_on_the_page():
    assert unexplained(MESSAGES) == []


def test_the_page_quotes_only_what_the_source_says():
    assert [q for q in QUOTATIONS if not any(is_quoted(m, q) for m in MESSAGES)] == []


def test_every_entry_goes_on_to_a_remedy():
    assert [entry for entry in ENTRIES if len(entry.rpartition("**")[2].split()) < 4] == []


@pytest.mark.parametrize(
    "source",
    [
        'NEW = "the moon is in the way"\nfix = Fix(reason=NEW)',
        'fix = no_fix(vectors, f"{count} moons are in the way")',
        'self.health.complain("moon", "the moon is " "in the way")',
        'problems["moon"] = "the moon is in the way" if is_night else None',
    ],
)
def test_a_new_message_would_be_noticed(source):
    assert SPEAKS.search(source)
    assert len(unexplained(set(sentences(ast.parse(source))))) == 1
