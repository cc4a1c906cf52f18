import re
from pathlib import Path


def test_the_version_is_the_projects(cli):
    project = (Path(__file__).parents[1] / "pyproject.toml").read_text()
    version = re.search(r'^version = "(.*)"', project, re.M)[1]
    outcome = cli("--version")
    assert (outcome.status, outcome.out) == (0, f"mirrorfix {version}\n")
