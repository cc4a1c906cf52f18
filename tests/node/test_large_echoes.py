"""A small echoes file may unpack to more than a solver can map."""

import io
import tracemalloc
import zipfile

import numpy as np
import pytest

from mirrorfix.errors import SiteError
from mirrorfix.site import learnt


def saved(folder, responses):
    places, amplitudes = (
        np.zeros((responses, 3), np.float32),
        np.zeros((responses, 256), np.float16),
    )
    stations = {"a": learnt.Samples((1.0, 1.0), 0.01, places, amplitudes)}
    name, content = learnt.pack(learnt.Learnt(5e8, 0.15, stations, learnt.Confidence()), "site")
    (folder / name).write_bytes(content)
    return folder / name


def test_it_is_refused_by_what_it_would_cost_before_it_is_unpacked(tmp_path):
    path = saved(tmp_path, 200_000)
    assert path.stat().st_size < 10**6
    tracemalloc.start()
    try:
        with pytest.raises(SiteError, match=r"too large: its map would take 2,2\d\d MB"):
            learnt.read(path)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_the_cost_is_of_the_values_however_narrow_they_are(tmp_path):
    header = io.BytesIO()
    description = {"descr": "|S0", "fortran_order": False, "shape": (10**7, 256)}
    np.lib.format.write_array_header_1_0(header, description)
    with zipfile.ZipFile(path := tmp_path / "site.npz", "w") as archive:
        archive.writestr("amplitudes0.npy", header.getvalue())
    with pytest.raises(SiteError, match="too large"):
        learnt.read(path)


def test_an_hours_survey_still_opens(tmp_path):
    assert len(learnt.read(saved(tmp_path, 36_000)).stations["a"].places) == 36_000
