"""What a calibration learned, and how much it helped, for a person to read."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import shapely

from mirrorfix.calibration import Calibrated
from mirrorfix.calibration.trial import Outcome
from mirrorfix.scoring import percent
from mirrorfix.site import Site, Surface
from mirrorfix_app.text.fixes import printable
from mirrorfix_app.text.table import table

_STILL = 5e-4  # A move of less than this many metres would print as 0.0 cm.
_MOST_LISTED = 8  # This many names fit on a line.


def calibration_report(drawn: Site, result: Calibrated) -> str:
    """Each part of the site that has changed, and then the errors."""
    site, sections = result.site, [_cables(drawn, result.site)]
    if (site.calibration, site.tolerance) != (drawn.calibration, drawn.tolerance):
        sections += [_surfaces(drawn, result), _stations(drawn, result), _channel(drawn, site)]
    elif result.trials and not (result.is_self_taught or drawn.learnt):
        sections.append(iter(["The plan stays as drawn: moving its walls placed no burst better."]))
    sections += [_echoes(site), _earlier(drawn, result), _errors(result)]
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in sections)))


def _cables(drawn: Site, site: Site) -> Iterator[str]:
    rows = [("Station", "Clock", "delay_ns")]
    for old, new in zip(drawn.stations, site.stations, strict=True):
        if new.clock and (new.delay_ns is None or new.delay_ns != old.delay_ns):
            found = "not found" if new.delay_ns is None else f"{new.delay_ns:.2f}"
            stated = "" if old.delay_ns is None else f", and not {old.delay_ns:g} as stated"
            rows.append((new.name, new.clock, found + stated))
    return table(rows if len(rows) > 1 else [])


def _echoes(site: Site) -> Iterator[str]:
    if learnt := site.learnt:
        counts = _listed([f"{len(s.places)} at {name}" for name, s in learnt.stations.items()])
        walked = np.vstack([each.places[:, :2] for each in learnt.stations.values()])
        squares = np.unique(np.round(walked / site.radius * 5), axis=0) * site.radius / 5
        near = shapely.union_all(shapely.buffer(shapely.points(squares), site.radius, quad_segs=4))
        share = near.intersection(site.floor_area).area / site.floor_area.area
        yield from table(
            [
                ("Responses", counts),
                ("Coverage", f"{share:.0%} of the floor is within {100 * site.radius:g} cm of one"),
            ]
        )


def _earlier(drawn: Site, result: Calibrated) -> Iterator[str]:
    """What has become of the responses that the site had learnt before."""
    if not (drawn.learnt and result.trials):
        return
    reach = f"{100 * drawn.radius:g} cm"
    yield f"Earlier responses within {reach} of this walk are replaced, unless a wall is between:"
    rows, untouched = [("Station", "Kept", "Replaced")], []
    for name, samples in drawn.learnt.stations.items():
        if replaced := result.replaced.get(name, 0):
            rows.append((name, str(len(samples.places) - replaced), str(replaced)))
        else:
            untouched.append(name)
    yield from table(rows if len(rows) > 1 else [])
    if untouched:
        yield f"All are kept at {_listed(untouched)}."


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(map(printable, names[:_MOST_LISTED])) + f", and {more} more" * (more > 0)


def _surfaces(drawn: Site, result: Calibrated) -> Iterator[str]:
    site, rows = result.site, [("Surface", "Gain", "Moved")]
    moves = [
        (old.name, old.gain, _wall_move(old, new))
        for old, new in zip(drawn.surfaces, site.surfaces, strict=True)
    ]
    if drawn.height is not None and site.height is not None:
        rise = site.height + result.floor - drawn.height
        note = "; heights now count from there" * (abs(result.floor) >= _STILL)
        moves.append(("floor", drawn.gain("floor", drawn.floor), _rise(result.floor) + note))
        moves.append(("ceiling", drawn.gain("ceiling", drawn.ceiling), _rise(rise)))
    unheard = []
    for name, before, move in moves:
        after = site.calibration.gains.get(name)
        if after is None and move == "no":
            unheard.append(name)
        else:
            gain = "not heard" if after is None else f"{before:.2f} -> {after:.2f}"
            rows.append((name, gain + " (no echo)" * (after == 0), move))
    yield from table(rows)
    if unheard:
        yield f"Not heard from the known places, and left as drawn: {_listed(unheard)}"


def _wall_move(old: Surface, new: Surface) -> str:
    """Across the wall, since an end also slides along it when its neighbour moves."""
    along = np.subtract(old.end, old.start) / math.dist(old.start, old.end)
    across = np.array([-along[1], along[0]])
    ends = np.subtract((new.start, new.end), (old.start, old.end)) @ across
    if np.abs(ends).max() < _STILL:
        return "no"
    (x, y), (dx, dy) = along, np.subtract(new.end, new.start)
    turn = math.degrees(math.atan2(x * dy - y * dx, x * dx + y * dy))
    return _vector(ends.mean() * across) + f", turned {turn:+.1f}°" * (abs(turn) >= 0.05)


def _rise(metres: float) -> str:
    way = "up" if metres > 0 else "down"
    return f"{100 * abs(metres):.1f} cm {way}" if abs(metres) >= _STILL else "no"


def _vector(metres: np.ndarray) -> str:
    parts = ", ".join(f"{round(100 * x, 1) + 0:+.1f}" for x in metres)
    return f"({parts}) cm" if np.abs(metres).max() >= _STILL else "no"


def _stations(drawn: Site, result: Calibrated) -> Iterator[str]:
    lift = np.array([0, 0, result.floor])[: drawn.dimensions]
    rows = [("Station", "Moved", "Antenna" * bool(result.site.calibration.antennas))]
    for old, new in zip(drawn.stations, result.site.stations, strict=True):
        antenna, pattern = result.site.calibration.antennas.get(old.name), ""
        if antenna:
            pattern = (
                f"faces {antenna.azimuth_deg:g}°, {antenna.front_to_back_db:g} dB over its back"
            )
        rows.append((old.name, _vector(np.subtract(new.position, old.position) + lift), pattern))
    return table(rows)


def _channel(drawn: Site, site: Site) -> Iterator[str]:
    learned = site.calibration
    rows = [("Tolerance", f"{100 * drawn.tolerance:.1f} -> {100 * site.tolerance:.1f} cm")]
    if site.max_order != drawn.max_order:
        rows.append(("Reflections", f"{drawn.max_order} -> {site.max_order} in a path"))
    unit, scale = ("ns", 1.0) if site.speed > 1e6 else ("µs", 1e-3)
    rings = [f"{r.amplitude:.2f} at {scale * r.delay_ns:+.3g} {unit}" for r in learned.ringing]
    rows.append(("Ringing", ", ".join(rings) or "none found"))
    return table(rows)


def _errors(result: Calibrated) -> Iterator[str]:
    before = [outcome for trial in result.trials for outcome in trial.before]
    after = [outcome for trial in result.trials for outcome in trial.after]
    if not after:
        return
    radius, count = result.site.radius, len(result.trials)
    error = "Distance from the site's own fixes" if result.is_self_taught else "Horizontal error"
    where = f"in {count} blocks of the walk" if result.site.learnt else f"at {count} spots"
    yield f"{error} of {len(after)} bursts {where}, each left out of the fit:"
    titles = "", "Median", "90%", f"Within {100 * radius:g} cm", "ok", "ok but wrong"
    rows = {"Before": before, "After": after}
    if len(result.alone) > _MOST_LISTED:
        rows["After, one station alone"] = list(chain.from_iterable(result.alone.values()))
    else:
        rows |= {f"After, {name} alone": outcomes for name, outcomes in result.alone.items()}
    yield from table([titles, *(_row(name, each, radius) for name, each in rows.items())])


def _row(name: str, outcomes: Sequence[Outcome], radius: float) -> tuple[str, ...]:
    errors, ok = np.array([o.error for o in outcomes]), np.array([o.ok for o in outcomes])
    quantiles = np.median(errors), np.quantile(errors, 0.9, method="inverted_cdf")
    shares = errors <= radius, ok, ok & (errors > radius)
    return (
        name,
        *(f"{100 * error:.1f} cm" if error < math.inf else "no fix" for error in quantiles),
        *(percent(float(share.mean())) for share in shares),
    )
