from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CLIENT = "client"


def keys(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where the keys are kept.")
    ] = Path("keys"),
    client: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Make a key for this receiver or subscriber. May be repeated. A new folder "
            f"without any gets one named {DEFAULT_CLIENT}.",
        ),
    ] = None,
) -> None:
    """Make the keys that encrypt every socket, and admit listed clients only.

    Then give --keys DIR to the solver and to each client. No key is ever overwritten.
    """
    from mirrorfix.net.keys import PUBLIC, SECRET, SOLVER, make_keys

    is_new = not (folder / (SOLVER + PUBLIC)).exists()
    made = make_keys(folder, client or ([DEFAULT_CLIENT] if is_new else []))
    for path in sorted(folder.glob("*" + PUBLIC)):
        print(f"{'made' if path.stem in made else 'kept'}  {path}")
    typer.echo(
        f"A client on another host needs its own NAME{SECRET}, and {SOLVER}{PUBLIC} beside it.\n"
        f"To shut a client out, delete its NAME{PUBLIC} here and restart the solver.",
        err=True,
    )
