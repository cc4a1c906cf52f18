"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These stay running, and have tests of their own with real processes.
LASTING = {"demo", "solve", "receive", "view", "listen"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "room.yaml").write_text(blocks("docs/first-steps.md", "yaml")[0])
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", ["README.md", "docs/first-steps.md"])
def test_the_commands_run(page, folder, cli):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    for _, command, *args in (shlex.split(line, comments=True) for line in lines):
        if command != "test":
            outcome = cli(command, *args, *["--help"] * (command in LASTING))
            assert outcome.status == 0, outcome.err
            if "--track" in args:
                assert outcome.out.count(" ok ") > 0.7 * len(outcome.out.splitlines())
    assert (folder / "walk.png").stat().st_size > 10_000


def test_the_python_example_prints_what_it_says(folder, capsys):
    (example,) = blocks("README.md", "python")
    exec(example, {})
    assert re.fullmatch(r"\(2\.16\d*, 1\.31\d*\) ambiguous\n", capsys.readouterr().out)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
