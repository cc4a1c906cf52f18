"""Pairs the vectors of each fix with the place where the tag truly was."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from mirrorfix import frames
from mirrorfix.errors import MirrorfixError
from mirrorfix.inputs import survey_folder, survey_legs
from mirrorfix.inputs.trajectory import Reading, Trajectory, is_bag, is_trajectory, read_trajectory
from mirrorfix.inputs.truth import header_keys
from mirrorfix.messages import DelayVector, Point
from mirrorfix.site import Frame
from mirrorfix_app.inputs.sources import Reader
from mirrorfix_app.inputs.truth_source import Truth, at_the_tags_height, moved_to_plan
from mirrorfix_app.inputs.truth_tables import composed, placed_by_table
from mirrorfix_blocks.recordings.formats import InputFile

Group = list[DelayVector]


@dataclass(frozen=True)
class Labelled:
    """Groups of vectors in their order, and the place of each or None.

    With a `trajectory`, the places are those of its tag at the groups' own times. Unless
    `same_clock`, those may be offset from the trajectory's, even so far that no group has a place.
    """

    groups: list[Group]
    places: list[Point | None]
    trajectory: Trajectory | None = None
    same_clock: bool = False

    def shifted(self, offset_s: float) -> "Labelled":
        """With the places that hold if the trajectory's clock is this far ahead of the groups'."""
        if self.trajectory is None:
            return self
        found = self.trajectory.at([group[0].time + offset_s for group in self.groups]).tolist()
        places = [
            tuple(place)
            if group[0].tag == self.trajectory.tag and math.isfinite(place[0])
            else None
            for group, place in zip(self.groups, found, strict=True)
        ]
        return replace(self, places=places)

    def out_of(self, frame: Frame) -> "Labelled":
        """With its places, which were in that frame, in the plan's."""
        places = [place and tuple(frames.to_plan(frame, place).tolist()) for place in self.places]
        path = self.trajectory and moved_to_plan(frame, self.trajectory)
        return replace(self, places=places, trajectory=path)

    def check_overlap(self, name: object) -> None:
        """Raise unless some group has a place."""
        if self.trajectory is None or any(self.places):
            return
        heard = [group[0].time for group in self.groups if group[0].tag == self.trajectory.tag]
        times = self.trajectory.times
        raise MirrorfixError(
            f"{name}: no burst falls within it. It runs from {times[0]:.1f} to {times[-1]:.1f} s, "
            f"and the bursts from {min(heard):.1f} to {max(heard):.1f} s; "
            "check that they are of one walk, and their clocks and time zones"
        )


def read_labelled(
    reader: Reader, recordings: Sequence[Path], truth: Truth | Path | None
) -> Labelled:
    """What there is to learn from: with a manifest, a table, a trajectory, surveys, or no truth.

    The site's reference tags are kept, with no place. With no truth every other group is kept too;
    with a trajectory, every group of its tag; and with a table, those that it places.
    A place has as many coordinates as the site has dimensions.
    """
    truth = Truth(truth) if isinstance(truth, Path) else truth
    found = label_all(reader, recordings, truth, needs_z=True)
    if found.trajectory is None and truth is None:
        return found
    fixed = {reference.tag for reference in reader.site.references}
    walker = found.trajectory.tag if found.trajectory else None
    kept = [
        (group, None if group[0].tag in fixed else place)
        for group, place in zip(found.groups, found.places, strict=True)
        if place or group[0].tag in fixed or group[0].tag == walker
    ]
    return replace(found, groups=[group for group, _ in kept], places=[place for _, place in kept])


def labelled_groups(
    reader: Reader, recordings: Sequence[Path], truth_path: Path | None
) -> list[tuple[Point, Group]]:
    """Each fix that the truth gives a position for. A manifest or a survey needs no other file."""
    found = read_labelled(reader, recordings, truth_path)
    found.check_overlap(truth_path or "the survey")
    return [
        (place, group) for group, place in zip(found.groups, found.places, strict=True) if place
    ]


def label_all(
    reader: Reader,
    recordings: Sequence[Path],
    truth: Truth | None,
    *,
    needs_z: bool,
    fallback: Sequence[Path] = (),
) -> Labelled:
    """Every group of the inputs, and its place. Unless `needs_z`, a place may lack its height.

    `fallback` is read if there are no `recordings`, and the truth names none either.
    """
    named = [*recordings, truth.path] if truth else recordings
    if surveys := [path for path in named if survey_folder.is_survey(path)]:
        if len(surveys) < len(named):
            other = next(path for path in named if path not in surveys)
            raise MirrorfixError(
                f"{surveys[0]} is a survey, with its own bursts and places; give it without {other}"
            )
        if truth and (truth.align or truth.reading != Reading()):
            raise MirrorfixError(
                f"{surveys[0]} is a survey, whose places were tapped on the plan; "
                "leave out --align, --truth-columns, --truth-topic and --truth-axes"
            )
        return _surveys(reader, list({path.resolve(): path for path in surveys}.values()), needs_z)
    if truth is None:
        if not recordings:
            raise MirrorfixError("there is nothing to read; name recordings, or a survey's folder")
        groups = list(reader.groups(reader.vectors(recordings)))
        return Labelled(groups, [None] * len(groups))
    if is_bag(truth.path):
        path = read_trajectory(truth.path, reading=truth.reading)
        return _along(reader, recordings or fallback, truth, path, needs_z)
    file = InputFile(truth.path)
    with file.stream:
        if file.lines is None:
            raise MirrorfixError(f"{file.name}: it is not text; give the true positions as CSV")
        if not recordings and "file" not in header_keys(file.lines):
            recordings = fallback
        is_chosen = truth.reading.columns is not None or truth.reading.topic is not None
        if not (is_chosen or is_trajectory(file.lines, truth.reading)):
            placed = placed_by_table(reader, recordings, file.lines, truth, needs_z)
            return Labelled([group for _, group in placed], [place for place, _ in placed])
        path = read_trajectory(file.lines, reader.signal.tag, truth.reading)
    return _along(reader, recordings, truth, path, needs_z)


def _along(
    reader: Reader, recordings: Sequence[Path], truth: Truth, path: Trajectory, needs_z: bool
) -> Labelled:
    name = str(truth.path)
    if not recordings:
        raise MirrorfixError(f"{name}: it is a trajectory; name the recordings too")
    path = at_the_tags_height(reader.site, truth.in_the_plan(reader.site, path), needs_z, name)
    groups = list(reader.groups(reader.vectors(recordings)))
    walker = walker_of(reader, groups, reader.signal.tag or path.tag, name)
    if len({group[0].time for group in groups if group[0].tag == walker}) == 1 < len(groups):
        raise MirrorfixError(
            f"{name}: it gives places by time, and the bursts have no times; give burst,x,y"
        )
    return Labelled(groups, [], replace(path, tag=walker)).shifted(0.0)


def _surveys(reader: Reader, folders: Sequence[Path], needs_z: bool) -> Labelled:
    """As one walk, with the bursts dated by the clock of the taps."""
    walks = sorted((_survey(reader, f, needs_z) for f in folders), key=lambda w: w[0].times[0])
    paths = [path for path, _ in walks]
    times = np.concatenate([path.times for path in paths])
    if (np.diff(times) < 0).any():
        raise MirrorfixError("two of the surveys were walked at the same time; give one at a time")
    axes = min(path.places.shape[1] for path in paths)
    whole = Trajectory(
        times,
        np.concatenate([path.places[:, :axes] for path in paths]),
        np.concatenate([np.append(path.joined, False) for path in paths])[:-1],
        paths[0].tag,
    )
    groups = [
        [msgspec.structs.replace(v, tag=whole.tag) if v.tag == path.tag else v for v in group]
        for path, groups in walks
        for group in groups
        if group[0].tag == path.tag or group[0].tag != whole.tag
    ]
    return Labelled(groups, [], whole, same_clock=True).shifted(0.0)


def _survey(reader: Reader, folder: Path, needs_z: bool) -> tuple[Trajectory, list[Group]]:
    path, groups = survey_legs.read_walk(
        reader.site, folder, reader.signal.tag, lambda vector: reader.named(vector, str(folder))
    )
    walker = walker_of(reader, groups, reader.signal.tag or path.tag, str(folder))
    return replace(at_the_tags_height(reader.site, path, needs_z, folder), tag=walker), groups


def walker_of(reader: Reader, groups: list[Group], wanted: str | None, name: str) -> str:
    """The tag that the trajectory is of."""
    tags = {group[0].tag for group in groups} - {each.tag for each in reader.site.references}
    chosen = [tag for tag in tags if wanted is None or composed(tag) == composed(wanted)]
    if len(chosen) == 1:
        return chosen[0]
    if not tags:
        raise MirrorfixError(f"{name}: no burst of a walking tag was heard; check the receiver")
    heard = ", ".join(map(repr, sorted(tags)[:8])) + ", ..." * (len(tags) > 8)
    cause = "several tags were heard" if wanted is None else f"the tag {wanted!r} was not heard"
    raise MirrorfixError(f"{name}: {cause}; say with --tag which of {heard} made this walk")
