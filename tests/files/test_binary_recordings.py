import io
import json
import struct
import tarfile
import tracemalloc
import wave
import zipfile

import numpy as np
import pytest
import sigmf
from scipy.io import wavfile

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.receiver import Signal, vectors
from mirrorfix_blocks.recordings import SigmfWriter, open_recording
from mirrorfix_blocks.stream import Chunk

RNG = np.random.default_rng(6)
IQ = RNG.uniform(-0.9, 0.9, (500, 2)).astype(np.float32)
WAVE = IQ.view(np.complex64)[:, 0]
TYPES = ["f64", "f32", "i32", "i16", "u32", "u16"]
DATATYPES = [f"{t}_{order}" for t in TYPES for order in ("le", "be")] + ["i8", "u8"]


def read(path, **options):
    recording = open_recording(path, **options)
    samples = np.concatenate([chunk.samples for chunk in recording.chunks])
    return samples @ [1, 1j] / 2**15 if recording.sample_type == "sc16" else samples


def pair(folder, data, captures=({"sample_start": 0},), **fields):
    def core(keys):
        return {f"core:{key}": value for key, value in keys.items()}

    header = {"datatype": "cf32_le", "sample_rate": 1e3, "version": "1.2.0"} | fields
    meta = {"global": core(header), "captures": [*map(core, captures)], "annotations": []}
    (folder / "r.sigmf-meta").write_text(json.dumps(meta))
    (folder / "r.sigmf-data").write_bytes(bytes(data))
    return folder / "r.sigmf-meta"


@pytest.mark.parametrize("domain", "cr")
@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_sigmf_type_gives_the_same_samples(domain, datatype, tmp_path):
    kind, bits = datatype[0], int(datatype[1:].split("_")[0])
    values = (IQ if domain == "c" else IQ[:, 0]).astype(float)
    stored = values if kind == "f" else np.round((values + (kind == "u")) * 2.0 ** (bits - 1))
    data = stored.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()
    found = read(pair(tmp_path, data, datatype=domain + datatype))
    assert found == pytest.approx(
        WAVE if domain == "c" else WAVE.real, abs=2.0 ** -min(bits - 1, 20)
    )


def test_captures_are_timed_by_their_dates_and_gaps(tmp_path):
    captures = [
        {"sample_start": 0, "datetime": "2026-01-01T00:00:00Z", "global_index": 0},
        {"sample_start": 100, "datetime": "2026-01-01T00:00:00.1Z"},
        {"sample_start": 200, "global_index": 1200},
        {"sample_start": 300, "datetime": "2026-01-01T01:00:07.25+01:00"},
        {"sample_start": 400},
    ]
    chunks = open_recording(pair(tmp_path, WAVE.data, captures)).chunks
    start = 1767225600
    assert [chunk.time for chunk in chunks] == [start, None, start + 1.2, start + 7.25, None]


def test_headers_and_trailers_in_the_data_are_skipped(tmp_path):
    data = b"head" + WAVE[:9].tobytes() + b"xx" + WAVE[9:].tobytes() + b"end"
    captures = [{"sample_start": 50, "header_bytes": 4}, {"sample_start": 59, "header_bytes": 2}]
    assert (read(pair(tmp_path, data, captures, offset=50, trailing_bytes=3)) == WAVE).all()


def test_a_channel_can_be_picked_and_the_default_is_announced(tmp_path, caplog):
    path = pair(tmp_path, np.column_stack([WAVE, -WAVE]).tobytes(), num_channels=2)
    assert (read(path, channel="1") == -WAVE).all()
    assert not caplog.text
    assert (read(path) == WAVE).all()
    assert "--channel" in caplog.text
    with pytest.raises(RecordingError, match="no channel '2'"):
        read(path, channel="2")


@pytest.mark.parametrize("packing", ["", "gz", "xz", "zip"])
def test_archives_are_known_by_their_content(packing, tmp_path):
    meta = pair(tmp_path, WAVE.data)
    path, is_zip = tmp_path / "download", packing == "zip"
    with zipfile.ZipFile(path, "w") if is_zip else tarfile.open(path, f"w:{packing}") as archive:
        for member in (meta.with_suffix(".sigmf-data"), meta):
            (archive.write if is_zip else archive.add)(member, f"r/{member.name}")
    assert (read(path) == WAVE).all()


def test_an_archive_from_the_sigmf_package_reads(tmp_path):
    sigmf.fromfile(pair(tmp_path, WAVE.data)).archive(str(tmp_path / "packed.sigmf"))
    assert (read(tmp_path / "packed.sigmf") == WAVE).all()


def test_the_sigmf_package_accepts_what_the_writer_writes(tmp_path):
    with SigmfWriter(tmp_path / "out.v2", "fc32", 1e9, frequency_hz=6e9) as writer:
        for part, time in [(WAVE[:100], 1.7e9 + 0.25), (WAVE[100:300], None), (WAVE[300:], 1.8e9)]:
            writer.write(Chunk(part, time))
    theirs = sigmf.fromfile(writer.meta_path)
    theirs.validate()
    assert (theirs.read_samples() == WAVE).all()
    chunks = open_recording(tmp_path / "out.v2").chunks
    assert [(len(c.samples), c.time) for c in chunks] == [(300, 1.7e9 + 0.25), (200, 1.8e9)]
    with pytest.raises(RecordingError, match="exists"):
        SigmfWriter(writer.data_path, "fc32", 1e9)


@pytest.mark.parametrize("written", [0, 100])
def test_an_interrupted_writer_keeps_its_samples_or_else_the_old_ones(written, tmp_path):
    path = pair(tmp_path, WAVE.data)

    def record():
        with SigmfWriter(path, "fc32", 1e9, overwrite=True) as writer:
            writer.write(Chunk(-WAVE[:written], 0.0))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        record()
    assert (read(path) == (-WAVE[:written] if written else WAVE)).all()
    assert len(list(tmp_path.iterdir())) == 2


def test_a_long_file_streams_without_being_copied(tmp_path):
    with (tmp_path / "long.sc16").open("wb") as file:
        file.truncate(64 << 20)
    tracemalloc.start()
    count = sum(len(c.samples) for c in open_recording(tmp_path / "long.sc16", 1e9).chunks)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (count, peak < 1 << 20) == (16 << 20, True)


def test_a_raw_file_needs_a_rate_and_survives_being_cut_off(tmp_path, caplog):
    (tmp_path / "a.CFILE").write_bytes(WAVE.tobytes()[:-3])
    with pytest.raises(RecordingError, match="--rate"):
        read(tmp_path / "a.CFILE")
    assert (read(tmp_path / "a.CFILE", rate_hz=1e9) == WAVE[:-1]).all()
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("array", "channel"),
    [
        (WAVE, None),
        (WAVE.astype(">c16")[None], None),
        (np.stack([-WAVE, WAVE]), "1"),
        (np.stack([-WAVE, WAVE]).T, "1"),
        (np.column_stack([-WAVE, WAVE]), "1"),
        (np.round(IQ * 2**15).astype(np.int16), None),
        (IQ, "iq"),
    ],
)
def test_npy_in_any_arrangement(array, channel, tmp_path):
    np.save(tmp_path / "a.npy", array)
    assert read(tmp_path / "a.npy", rate_hz=1e9, channel=channel) == pytest.approx(WAVE, abs=1e-4)


@pytest.mark.parametrize(
    ("array", "cause"), [(IQ, "--channel"), (np.array([print]), "object"), (np.zeros(0), "no samp")]
)
def test_npy_that_is_ambiguous_or_no_samples_is_refused(array, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RecordingError, match=cause):
        read(tmp_path / "a.npy", rate_hz=1e9)


def test_a_header_that_claims_terabytes_gives_what_there_is(tmp_path, caplog):
    header = io.BytesIO()
    claim = {"descr": "<c8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, claim)
    (tmp_path / "a.npy").write_bytes(header.getvalue() + WAVE.tobytes())
    assert (read(tmp_path / "a.npy", rate_hz=1e9) == WAVE).all()
    assert "cut off" in caplog.text


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_wav_of_sound_is_one_burst(width, tmp_path):
    counts = np.round((IQ.astype(float) + (width == 1)) * 2.0 ** (8 * width - 1)).astype(int)
    with wave.open(str(tmp_path / "response"), "wb") as file:
        file.setparams((2, width, 48_000, 0, "NONE", ""))
        file.writeframes(b"".join(struct.pack("<q", count)[:width] for count in counts.flat))
    [burst] = open_recording(tmp_path / "response", channel="1")
    assert (burst.rate_hz, burst.time) == (48_000, 0)
    assert burst.samples == pytest.approx(IQ[:, 1], abs=2.0 ** -min(8 * width - 1, 20))


def test_a_stereo_wav_at_a_radios_rate_is_i_and_q(tmp_path):
    wavfile.write(tmp_path / "a.wav", 500_000_000, IQ)
    assert (read(tmp_path / "a.wav") == WAVE).all()


@pytest.mark.usefixtures("no_leaks")
def test_a_recording_that_is_never_read_closes_its_file(tmp_path):
    WAVE.tofile(tmp_path / "unread.cfile")
    assert open_recording(tmp_path / "unread.cfile", 1e9).length == len(WAVE)


@pytest.mark.parametrize("gains", [(1,), (1, 0.3, 0.8)])
def test_a_wav_gives_each_of_its_bursts(gains, tmp_path):
    times = np.arange(48_000 * 2) / 48_000
    sound = np.random.default_rng(0).normal(0, 1e-3, len(times))
    for number, gain in enumerate(gains):
        for delay_s, size in ((0, 1), (0.004, 0.5), (0.011, 0.3)):
            after = times - 0.2 - 0.6 * number - delay_s
            sound += (
                gain * size * np.exp(-((after / 1.5e-4) ** 2)) * np.cos(2 * np.pi * 8e3 * after)
            )
    wavfile.write(tmp_path / "a.wav", 48_000, sound.astype(np.float32))
    found = list(vectors(open_recording(tmp_path / "a.wav"), Signal()))
    assert [v.time for v in found] == pytest.approx(0.2 + 0.6 * np.arange(len(gains)), abs=1e-4)
    assert [v.delays_ns for v in found] == [pytest.approx((0, 4e6, 11e6), abs=2e4)] * len(gains)
