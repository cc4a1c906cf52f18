"""The manual's commands and Python examples run, and its links lead somewhere."""

import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import typer
import zmq

import mirrorfix
from mirrorfix_app.cli import _build_app, main
from mirrorfix_blocks.gr.block import close_blocks
from tests.node.conftest import Rig

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RELEASED_EXAMPLES = ROOT / "tests/released/examples.md"
# These stay running, and have tests of their own with real processes.
LASTING = {"demo", "solve", "receive", "view", "listen"}
OTHER_PROGRAMS_FLAGS = {"--diag_dump"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "room.yaml").write_text(blocks("docs/first-steps.md", "yaml")[0])
    monkeypatch.chdir(tmp_path)
    return tmp_path


def typed(text):
    """The words of each command in some shell text."""
    lines = text.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@pytest.mark.parametrize(
    ("page", "count", "least_ok"),
    [("first-steps", None, 0.7), ("boards", 1, 0.7), ("robots", 1, 0.7), ("paper", 1, None)],
)
def test_the_commands_that_need_no_hardware_run(page, count, least_ok, folder, cli):
    for _, command, *args in typed("".join(blocks(f"docs/{page}.md", "sh")[:count])):
        if command not in LASTING:
            outcome = cli(command, *args)
            assert outcome.status == 0, outcome.err
            if "--track" in args:
                assert outcome.out.count(" ok ") > least_ok * len(outcome.out.splitlines())
            if "--plot" in args:
                assert (folder / args[args.index("--plot") + 1]).stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_and_flags_that_a_page_names_exist(page):
    commands = typer.main.get_command(_build_app()).commands
    flags = {
        name: {"--help"} | {flag for p in command.params for flag in p.opts + p.secondary_opts}
        for name, command in commands.items()
    }
    text = page.read_text()
    for block in re.findall(r"^ *```sh\n(.*?)^ *```", text, re.S | re.M):
        for program, *words in typed(block):
            if program == "mirrorfix":
                assert {word for word in words if word.startswith("--")} <= flags[words[0]]
    if page.name not in ("accuracy.md", "speed.md"):  # These name the benchmarks' flags too.
        named = set(re.findall(r"`(--[a-z][\w-]*)", text)) - OTHER_PROGRAMS_FLAGS
        assert named <= set().union(*flags.values())


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text()))
    assert linked == {page.name for page in PAGES[1:]}


def test_the_reference_has_every_public_name_and_only_real_ones():
    section = (ROOT / "docs/python.md").read_text().partition("## Public names")[2]
    shown = re.findall(r"`((?:mirrorfix\w*\.|[A-Z])[\w.]+)(?:\((.*?)\))?`", section)
    assert set(mirrorfix.__all__) <= {name for name, _ in shown}
    for name, arguments in shown:
        if name != "None":
            found = pkgutil.resolve_name(name if name[0].islower() else f"mirrorfix:{name}")
            if arguments:
                assert set(arguments.split(", ")) <= set(inspect.signature(found).parameters), name


def test_the_worked_example_beats_the_baseline_and_plots(folder, cli, capfd, monkeypatch):
    (_, *simulate), (_, *study) = typed(blocks("docs/python.md", "sh")[0])
    assert cli(*simulate).status == 0
    monkeypatch.setattr(sys, "argv", study)
    runpy.run_path(study[0], run_name="__main__")
    rows = re.findall(r"(?m)^(\w+).* median ([\d.]+) cm.* ([\d.]+)% ok", capfd.readouterr().out)
    medians_cm = {method: float(median) for method, median, _ in rows}
    assert medians_cm["smoothed"] < medians_cm["tracked"] < min(medians_cm["baseline"], 10)
    assert [float(ok) > 80 for *_, ok in rows] == [True] * 4
    assert (folder / study[-1]).stat().st_size > 10_000


def test_the_python_example_prints_what_it_says(folder, capsys):
    (example,) = blocks("docs/python.md", "python")
    exec(example, {})
    assert re.fullmatch(r"\(2\.15\d*, 1\.3[23]\d*\) ambiguous\n", capsys.readouterr().out)


class HeardEnoughError(Exception):
    """Ends an example that would print positions for ever."""


@pytest.fixture(scope="module")
def made_earlier(tmp_path_factory):
    """The files that a reader has by the time of an example, from the commands before it."""
    folder = tmp_path_factory.mktemp("made")
    for command in (
        ["simulate", ROOT / "examples/demo.yaml", "--bursts", 3, "-o", folder / "walk"],
        ["keys", folder, "--client", "robot"],
    ):
        with pytest.raises(SystemExit):
            main([str(word) for word in command])
    return folder


@pytest.fixture(scope="module")
def running_solver(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("solver"))
    try:
        rig.solve()
        yield rig
    finally:
        rig.close()


@pytest.fixture
def default_ports(running_solver, monkeypatch):
    """They lead to a real solver, on ports of its own, that a tag is sending to."""
    rig, connect, is_over = running_solver, zmq.Socket.connect, threading.Event()
    ports = {"5556": rig.delays, "5557": rig.positions}

    def connect_to_ours(socket, address):
        is_tcp = address.startswith("tcp:")
        return connect(socket, ports[address.rpartition(":")[2]] if is_tcp else address)

    def send():
        while not is_over.wait(0.1):
            rig.send(tag="other")

    monkeypatch.setattr(zmq.Socket, "connect", connect_to_ours)
    (tag := threading.Thread(target=send)).start()
    yield
    is_over.set()
    tag.join()
    close_blocks()


EXAMPLES = [
    pytest.param(example, id=f"{page.name}-{number}")
    for page in [*PAGES, RELEASED_EXAMPLES]
    for number, example in enumerate(blocks(page, "python"), 1)
]


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_python_example_runs_as_written(example, folder, made_earlier, default_ports):
    shutil.copytree(made_earlier, folder, dirs_exist_ok=True)
    printed = []

    def hear(*words, **_):
        printed.append(words)
        if "Subscriber(" in example:
            raise HeardEnoughError

    with suppress(HeardEnoughError):
        exec(example, {"__name__": "__main__", "print": hear})
    assert bool(printed) == ("print(" in example)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
