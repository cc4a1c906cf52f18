"""Compiled code is cached, and never outlives the source that it was made from."""

import os
import subprocess
import sys

KERNEL = """
from mirrorfix.numerics.kernels import kernel
from sample.middle import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = "from sample.top import scaled; print(scaled(1), len(scaled.stats.cache_hits))"


def test_an_edit_two_imports_away_recompiles_a_kernel_even_if_the_files_time_stands(tmp_path):
    package = tmp_path / "sample"
    package.mkdir()
    (package / "top.py").write_text(KERNEL)
    (package / "middle.py").write_text("from sample import (\n    deep,\n)\nFACTOR = deep.FACTOR\n")

    def result_and_cache_hits(factor):
        (package / "deep.py").write_text(f"FACTOR = {factor}\n")
        os.utime(package / "deep.py", (1, 1))
        return subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path).split()

    assert result_and_cache_hits(2) == [b"2", b"0"]
    assert result_and_cache_hits(2) == [b"2", b"1"]
    assert result_and_cache_hits(3) == [b"3", b"0"]


TYPED = """
import collections
from mirrorfix.numerics.kernels import kernel
Name = collections.namedtuple("Name", "x")

@kernel
def first(pair):
    return pair.x

result = first(Name(7))
"""


def test_a_cache_that_names_a_type_from_before_an_upgrade_is_made_anew(tmp_path):
    for name in ("Before", "After"):
        (tmp_path / "typed.py").write_text(TYPED.replace("Name", name))
        command = [sys.executable, "-B", "-c", "import typed; print(typed.result)"]
        assert subprocess.check_output(command, cwd=tmp_path).strip() == b"7"


def test_a_cached_kernel_runs_without_numbas_compiler_being_set_up(tmp_path):
    (tmp_path / "typed.py").write_text(TYPED)
    code = "import sys, typed; print(typed.result, 'numba.typed.typeddict' in sys.modules)"
    runs = [subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path) for _ in "12"]
    assert [run.split() for run in runs] == [[b"7", b"True"], [b"7", b"False"]]
