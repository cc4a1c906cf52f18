"""Logs of made-up fixes, written as the solver writes them."""

from mirrorfix.messages import DelayVector, Fix, encode
from mirrorfix.net import Status
from mirrorfix.node.log import Log

NIGHT = 1_768_000_000.0  # 2026-01-09 23:06:40 UTC
VECTORS = [DelayVector(delays_ns=(0.0,))]
DOCK = {"name": "dock", "corners": [[6, 4], [8, 4], [8, 6], [6, 6]]}


def fix(seconds, tag="cart", position=(1.0, 1.0), **fields):
    usual = {"status": "ok", "probability": 0.99, "covariance": ((4e-4, 0.0), (0.0, 1e-4))}
    return Fix(tag=tag, time=NIGHT + seconds, position=position, **usual | fields)


def status(seconds, **fields):
    return Status(node="solver", role="solver", time=NIGHT + seconds, uptime_s=99, **fields)


def write(folder, messages, size=10**8):
    with Log(folder, size) as log:
        for message in messages:
            if isinstance(message, Status):
                log.note(message)
            else:
                assert log.append(VECTORS, message, [])
    return folder


def write_as_released(folder, fixes):
    """Earlier releases kept only the files of lines."""
    folder.mkdir()
    (folder / "fixes-000007.jsonl").write_bytes(b"".join(encode(each) + b"\n" for each in fixes))
    (folder / "vectors-000007.jsonl").write_bytes((encode(VECTORS[0]) + b"\n") * len(fixes))
    return folder


def night():
    """Two minutes at 10 Hz. All is silent from 60 to 80 s, while the solver is stopped.

    `cart` crosses the room in 30 s and then stands in the dock. `lost` is unsure from 20 s until
    it falls silent at 40 s.
    """
    for step in (*range(600), *range(800, 1200)):
        seconds = step / 10
        if step % 10 == 0:
            yield status(
                seconds, problems={"clocks": "a <b>cable</b>"} if 10 <= seconds <= 15 else {}
            )
        yield fix(
            seconds, seq=2 * step, position=(1 + step / 100, 1.0) if step < 300 else (7.0, 5.0)
        )
        if step < 400:
            doubt = {"status": "ambiguous", "reason": "two places fit"} if step >= 200 else {}
            yield fix(
                seconds, "lost", (2.0, 5.0) if doubt else (4.0, 3.0), seq=2 * step + 1, **doubt
            )
