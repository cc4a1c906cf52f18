"""Publishes a board's measurements as delay vectors. It needs no flowgraph, and so no GNU Radio."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from mirrorfix import net
from mirrorfix.errors import MirrorfixError
from mirrorfix_blocks.pulse.estimator import DelayEstimator
from mirrorfix_blocks.settings import Signal
from mirrorfix_blocks.stream import Burst

# A solver that is running answers well within this time.
_CONNECT_S = 0.5


class Station:
    """Use it in a `with`. `lossless` waits for the solver. `counts` are the source's own."""

    def __init__(
        self,
        signal: Signal,
        estimator: DelayEstimator,
        endpoint: str,
        keys: Path | None,
        lossless: bool,
        counts: Callable[[], Mapping[str, int]] = dict,
    ) -> None:
        if len(signal.stations) > 1:
            raise MirrorfixError(
                f"a board is one station, and --stations names {len(signal.stations)}; "
                "run `receive --station NAME` for each board"
            )
        name = (*signal.stations, signal.station)[0]
        self._estimator, self._source_counts, self._bursts = estimator, counts, 0
        self._publisher = net.DelayPublisher(
            endpoint,
            keys=keys,
            lossless=lossless,
            node="receiver" if name is None else f"receiver-{name}",
            counts=self._own_counts,
        )

    def __enter__(self) -> "Station":
        return self

    def __exit__(self, *_: object) -> None:
        self._publisher.close(flush=False)

    def publish(self, bursts: Iterable[Burst]) -> None:
        """Until they end, and the solver has them all."""
        self._publisher.wait_for_solver(_CONNECT_S)
        for burst in bursts:
            self._bursts += 1
            if vector := self._estimator.estimate(burst):
                self._publisher.publish(vector)
        self._publisher.close()

    def counts(self) -> dict[str, int]:
        return {**self._own_counts(), "published": self._publisher.published}

    def _own_counts(self) -> dict[str, int]:
        return {**self._source_counts(), "bursts": self._bursts}
