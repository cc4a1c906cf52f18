import os
import re

import numpy as np
import pytest
import skrf

from mirrorfix.errors import RecordingError
from mirrorfix_blocks.recordings import open_recording

RNG = np.random.default_rng(6)
TRACE, OTHER = RNG.normal(0, 0.1, (2, 300)).round(5)
STEP = 2.5e-11
TIMES = -1e-9 + STEP * np.arange(300)


def rows(pattern, times=TIMES):
    values = enumerate(zip(times, TRACE, OTHER, strict=False))
    return "".join(pattern.format(i=i, t=t, v=v, w=w) + "\n" for i, (t, v, w) in values)


def tektronix_tds():
    margin = ["Record Length,3.000000e+02", "Sample Interval,2.500000e-11", ",", "Source,CH1"]
    lines = rows("{t:.12f},  {v},").splitlines()
    return "".join(f"{(margin[i:] or [','])[0]},,{line}\n" for i, line in enumerate(lines))


KEYSIGHT = "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.5E},{v:+.5E},{w:+.5E}")
LECROY = (
    "LECROYWR625Zi,1,Waveform\nSegments,1,SegmentSize,300\nSegment,TrigTime,TimeSinceSegment1\n"
)
SCOPES = {
    "keysight": KEYSIGHT,
    "infiniium": "Revision:,0\nPoints:,300\nXInc:,2.5E-11\nXOrg:,-1E-9\nData:,\n" + rows("{v}"),
    "tektronix": "Model,MSO64\nHorizontal Delay,0\nSample Interval,2.5e-11\n\nTIME,CH1,CH2\n"
    + rows("{t:.3e},{v},{w}"),
    "tektronix, rounded": "Sample Interval,2.5e-11\nTIME,CH1\n" + rows("{t:.1e},{v}"),
    "tektronix tds": tektronix_tds(),
    "rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-9,2.5e-11\n"
    + rows("{i},{v},{w},"),
    "rigol dho": "CH1V,t0 =-1.000000e-09, tInc = 2.500000e-11,\n" + rows("{v},,"),
    "lecroy": LECROY + "#1,14-May-2019 13:29:30,0  \nTime,Ampl\n" + rows("{t:.6e},{v}"),
    "r&s": "in s,C1 in V\n" + rows("{t:.6E},{v}"),
    "unlabelled": rows("{t:.6e} {v}"),
    "nanoseconds": "Time;Channel A\n(ns);(mV)\n\n" + rows("{t:.3f};{v}", TIMES * 1e9),
    "microseconds": "Time [µs]\tU [V]\n" + rows("{t:.6f}\t{v}", TIMES * 1e6),
}
SAVINGS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "marked, windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "german": lambda text: f"Meßreihe\n{text.replace(',', ';').replace('.', ',')}".encode("cp1252"),
    "japanese": lambda text: f"測定データ 2024\n\n{text}".encode("cp932"),
    "gaps": lambda text: text.replace("\n", ",,\n\n,,,\n").encode(),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "capitals": lambda text: text.upper().rstrip().encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="trace.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_is_trace(recording, trace=TRACE):
    [chunk] = recording.chunks
    assert (recording.rate_hz, chunk.time) == (pytest.approx(1 / STEP, rel=1e-4), 0)
    assert chunk.samples == pytest.approx(trace)


@pytest.mark.parametrize("maker", SCOPES)
def test_each_makers_csv(maker, saved):
    assert_is_trace(open_recording(saved(SCOPES[maker])))


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("maker", ["keysight", "rigol", "infiniium", "tektronix tds"])
def test_however_it_was_saved(maker, saving, saved):
    assert_is_trace(open_recording(saved(SAVINGS[saving](SCOPES[maker]))))


@pytest.mark.parametrize(
    ("maker", "channel"), [("keysight", "2"), ("rigol", "2"), ("rigol", "ch2")]
)
def test_channel_picks_a_trace(maker, channel, saved):
    assert_is_trace(open_recording(saved(SCOPES[maker]), channel=channel), OTHER)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{v}"), "sample rate"),
        (rows("{v}").replace(".", ","), "sample rate"),
        (rows("{i},{v}"), "sample rate"),
        (rows("{t:.1e},{v}"), "duplicates"),
        (rows("{t},{v}", TIMES + STEP * (TIMES > 1e-9)), "evenly"),
    ],
)
def test_a_doubtful_rate_names_its_cause_and_the_flag_settles_it(text, cause, saved):
    with pytest.raises(RecordingError, match=f"{cause}.*--rate"):
        open_recording(saved(text))
    assert_is_trace(open_recording(saved(text), rate_hz=1 / STEP))


@pytest.mark.parametrize("lost", [2, 14])
def test_a_last_row_that_is_cut_off_is_left_out(lost, saved, caplog):
    assert_is_trace(open_recording(saved(KEYSIGHT[:-lost]), channel="2"), OTHER[:-1])
    assert "cut off" in caplog.text


def test_a_bad_cell_is_named_by_its_line(saved):
    with pytest.raises(RecordingError, match="line 103: 'oops'"):
        open_recording(saved(KEYSIGHT.replace(f"{TRACE[100]:+.5E}", "oops")))


def test_each_segment_of_a_sequence_has_its_own_time(saved):
    text = LECROY + "#1,today,0\n#2,today,0.25\nTime,Ampl\n" + 2 * rows("{t:.6e},{v}")
    chunks = open_recording(saved(text)).chunks
    assert [(len(chunk.samples), chunk.time) for chunk in chunks] == [(300, 0), (300, 0.25)]


def test_a_trace_longer_than_a_block_is_whole(saved):
    text = "".join(f"{i}e-9,{i % 7}\n" for i in range(140_000))
    chunks = list(open_recording(saved(text)).chunks)
    assert [chunk.time for chunk in chunks] == [0, None]
    assert (np.concatenate([chunk.samples for chunk in chunks]) == np.arange(140_000) % 7).all()


@pytest.mark.parametrize(("form", "name"), [("ri", "a.s2p"), ("db", "a.txt"), ("ma", "A.S2P")])
def test_a_sweep_keeps_its_echo_after_the_first_pulse_across_the_wrap(form, name, saved):
    band = skrf.Frequency(3, 7, 401, "GHz")
    s = np.full((401, 2, 2), 1e-3, complex)
    s[:, 1, 0] = np.exp(-2j * np.pi * np.outer(band.f, [95e-9, 107e-9])) @ [0.5, 1]
    text = skrf.Network(frequency=band, s=s, name="a").write_touchstone(
        form=form, return_string=True
    )
    [burst] = open_recording(saved(text, name))
    size = np.abs(burst.samples)
    first, strongest = np.flatnonzero(size > 0.4 * size.max())[0], size.argmax()
    assert (strongest - first) / burst.rate_hz == pytest.approx(12e-9, abs=0.2e-9)


def taps(count):
    responses = np.random.default_rng(count).integers(-300, 300, (2, count, 2)) @ [1, 1j]
    responses[:, count * 3 // 4] = 9041
    return responses


def tap_rows(responses, pattern, between=""):
    return between.join(
        "".join(pattern.format(n=n, i=int(z.real), q=int(z.imag)) for n, z in enumerate(response))
        for response in responses
    )


@pytest.mark.parametrize(
    ("count", "header", "pattern", "between"),
    [
        (1016, "", "{i}, {q}\n", ""),
        (1016, "My board\nreal;imag\n", "{i};{q}\n", ""),
        (992, "", "{i},{q}\n", "\n"),
        (992, "", "{i},{q}\n", ""),
        (992, "", "{n},{i},{q}\n", ""),
        (128, "packet,tap,Q,I\n", "7,{n},{q},{i}\n", ""),
        (1016, "", "{i},{q},", "\n"),
        (992, "", "{i}{q:+}j,", "\n"),
        (64, "".join(f"cir_re{n},cir_im{n}," for n in range(64)) + "\n", "{i},{q},", "\n"),
    ],
)
def test_chip_responses_as_csv(count, header, pattern, between, saved):
    responses = taps(count)
    bursts = list(open_recording(saved(header + tap_rows(responses, pattern, between))))
    assert np.array_equal([burst.samples for burst in bursts], responses)
    assert bursts[0].rate_hz == 998.4e6


def test_thousands_marks_are_not_taken_for_decimals(saved):
    text = "real;imag\n" + tap_rows(3 * taps(1016), "{i:,};{q:,}\n")
    with pytest.raises(RecordingError, match="thousands"):
        list(open_recording(saved(text)))


def test_other_pairs_of_counts_are_not_taken_for_a_chips(saved):
    samples = taps(3000)
    samples[0, 750] = 500  # the largest of the first 1016, by chance
    with pytest.raises(RecordingError, match="--rate"):
        list(open_recording(saved(tap_rows(samples, "{i},{q}\n"))))


def test_a_logs_clock_is_unwrapped_and_a_torn_response_left_out(saved, caplog):
    entry = "21 2E Rx time = {:.6f}e+001 D2\nRX DATA: 41cc\nRX OK WInd(0735)\nAccum Len 992\n{}"
    body = tap_rows(taps(992)[:1], "{i}, {q}\n")
    text = entry.format(1.7, body) + entry.format(0.01, body) + entry.format(0.2, body[:900])
    first, second = open_recording(saved(text))
    assert (first.time, second.time) == (0, pytest.approx(0.3074, abs=1e-4))
    assert (first.frame, first.frame_ok) == (b"\x41\xcc", True)
    assert "not whole" in caplog.text


@pytest.mark.timeout(20)
@pytest.mark.parametrize("header", ["", "Accum Len 1016\r\n"])
def test_a_piped_response_comes_out_before_the_next_goes_in(header, monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", buffering=0) as board:
        monkeypatch.setattr("sys.stdin", stdin)
        bursts = None
        for response in taps(1016):
            board.write((header + tap_rows([response], "{i}, {q}\r\n")).encode())
            bursts = bursts or open_recording("-")
            assert (next(bursts).samples == response).all()
