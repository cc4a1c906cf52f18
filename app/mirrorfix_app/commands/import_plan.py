"""`mirrorfix import-plan`"""

import logging
import sys
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mirrorfix.errors import SiteError

if TYPE_CHECKING:
    from shapely import Polygon

    from mirrorfix.plans.floor import FloorPlan
    from mirrorfix.site import Site

log = logging.getLogger(__name__)


class Units(str, Enum):
    mm = "mm"
    cm = "cm"
    m = "m"
    inches = "in"
    ft = "ft"


class Material(str, Enum):
    plasterboard = "plasterboard"
    brick = "brick"
    concrete = "concrete"
    glass = "glass"
    wood = "wood"
    metal = "metal"


def import_plan(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A DXF drawing, or a ROS map's .yaml.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="SITE", help="Default: standard output."),
    ] = None,
    station: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y",
            help="Where a station is, in metres: X,Y or X,Y,Z, with NAME= before it if you "
            "like. Repeat it for several.",
        ),
    ] = None,
    room: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y", help="A point in the room. Repeat it for several. Default: the stations."
        ),
    ] = None,
    inner_walls: Annotated[
        Material | None,
        typer.Option(
            metavar="MATERIAL",
            case_sensitive=False,
            help="What the walls with floor on both sides are made of: "
            f"{', '.join(each.value for each in Material)}.",
        ),
    ] = None,
    height: Annotated[
        float | None, typer.Option(metavar="METRES", help="The ceiling's, for a 3-D site.")
    ] = None,
    layer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A DXF layer of walls; * matches anything. Repeat it for several. Default: "
            "those named as walls or columns, or else all.",
        ),
    ] = None,
    units: Annotated[
        Units | None, typer.Option(help="Of a DXF drawing. Default: as its header says.")
    ] = None,
    close: Annotated[
        float | None,
        typer.Option(
            metavar="METRES",
            help="End the room at DXF doorways up to this wide. Default: go on through them.",
        ),
    ] = None,
    keep_doors: Annotated[
        bool, typer.Option("--keep-doors", help="Take what looks like a DXF door for wall.")
    ] = False,
    furniture: Annotated[
        float | None,
        typer.Option(
            metavar="METRES", help="Leave out what stands free in a map, up to this long."
        ),
    ] = None,
    preview: Annotated[
        Path | None, typer.Option(metavar="OUT.png", help="Default: SITE.preview.png.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the site file.")] = False,
) -> None:
    """Make a site file from a DXF drawing or a ROS occupancy map."""
    import shapely

    from mirrorfix.plans import open_plan
    from mirrorfix.plans.drafting import draft_site, typed_point, typed_stations
    from mirrorfix.plans.floor import open_floor, open_places
    from mirrorfix_app.plots.preview import save_rooms, save_site
    from mirrorfix_app.text.fixes import printable

    stations = typed_stations(station or [])
    inside = [typed_point("--room", each, (2,)) for each in room or []]
    if any(len(each.position) != (2 if height is None else 3) for each in stations):
        raise SiteError("give --station X,Y for a 2-D site, or --station X,Y,Z with --height")
    if close is not None and not 0 <= close <= 20:
        raise SiteError(f"--close is {close:g}; give the width of a doorway, 0 to 20 metres")
    if furniture is not None and not 0 <= furniture <= 20:
        raise SiteError(f"--furniture is {furniture:g}; give its greatest length, 0 to 20 metres")
    unit = units.value if units else None
    plan = open_plan(file, layer or [], unit, close, keep_doors=keep_doors, furniture=furniture)
    preview = preview or (output.with_name(f"{output.stem}.preview.png") if output else None)
    _check_targets(plan, output, preview, force)
    try:
        if not stations:
            rooms = _describe_rooms(open_places(plan))
            raise SiteError(f"{file}: give --station X,Y, in metres. {rooms}")
        floor = plan.floor(*shapely.points(inside or [each.position[:2] for each in stations]))
        site = draft_site(floor, stations, height, inner_walls.value if inner_walls else None)
    except SiteError as error:
        if not preview:
            raise
        title = f"{file.name}: its rooms, and a point in each"
        save_rooms(preview, title, plan.linework(), open_places(plan))
        raise SiteError(f"{error}. {preview} shows the plan") from None

    text = f"# Imported from {printable(file.name)}. Lengths are metres.\n{site.to_yaml()}"
    if output:
        output.write_text(text, encoding="utf-8")
    else:
        sys.stdout.write(text)
    area = open_floor(site.floor_area, site.walls).area
    summary = f"{area:.1f} m² of floor, {len(site.surfaces)} walls"
    if preview:
        save_site(preview, f"{file.name}: {summary}", plan.linework(), site, floor.doubts)
    log.info("%s: %s%s", output or file, summary, f"; check them in {preview}" if preview else "")
    if site.walls:
        log.info("%s", _describe_inner_walls(site))
    elif inner_walls:
        log.warning("--inner-walls changed nothing, since no wall has floor on both sides")


def _describe_inner_walls(site: "Site") -> str:
    count, material = len(site.walls), site.walls[0].material
    text = f"Found {count} inner wall{'s' * (count > 1)}"
    if sizes := sorted(round(100 * wall.thickness) for wall in site.walls if wall.thickness):
        text += ", " if len(sizes) == count else f", {len(sizes)} of them "
        text += f"{sizes[0]} to " * (sizes[0] < sizes[-1]) + f"{sizes[-1]} cm thick"
    if material:
        return f"{text}, and wrote {material} for each"
    return (
        f"{text}. The material decides how well rooms hear one another: if you know it, "
        "give --inner-walls plasterboard, brick, concrete, glass, wood or metal"
    )


def _check_targets(
    plan: "FloorPlan", output: Path | None, preview: Path | None, force: bool
) -> None:
    from mirrorfix_app.plots.figures import check_picture_path

    for target in filter(None, (output, preview)):
        if target.exists() and any(map(target.samefile, plan.sources)):
            raise SiteError(f"{target}: it is the plan itself; choose another name")
    if output and output.exists() and not force:
        raise SiteError(f"{output}: it exists; choose another name, or give --force")
    if preview:
        check_picture_path(preview)


def _describe_rooms(rooms: list[tuple["Polygon", tuple[float, float]]]) -> str:
    if not rooms:
        return "No closed room was found; for a drawing, check --units and --layer"
    places = [f"{room.area:.1f} m² around {x:.2f},{y:.2f}" for room, (x, y) in rooms[:8]]
    return f"Its rooms: {'; '.join(places)}" + "; ..." * (len(rooms) > 8)
