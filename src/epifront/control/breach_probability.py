"""The two questions about a belt that need whole individuals: how likely a breach is, and what width is safe."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from epifront.cautions import Caution
from epifront.control.transect import Transect
from epifront.errors import InputError, finite, whole_number
from epifront.parallel.workers import Workers
from epifront.stochastic import Chance
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.control.breaches import Progress

_RUNS, _RUNS_WITH_KERNELS, _MOST_RUNS = 1_000, 200, 1_000_000


@dataclass(frozen=True)
class BreachOptions:
    """The arguments of `barrier` that concern chance."""

    width: float | None = None
    length: float | None = None
    accept: float | None = None
    duration: float | None = None
    runs: int | None = None
    seed: int | None = None
    workers: Workers = field(default_factory=Workers)

    def __post_init__(self) -> None:
        for name in ("width", "length", "accept", "duration"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, finite(getattr(self, name), name, above=0))
        if self.accept is not None and self.accept >= 1:
            raise InputError(f"a chance of {self.accept:g} is certainty", "Write 5% as 0.05.", key="accept")
        if self.runs is not None:
            whole_number(self.runs, "runs", 1, _MOST_RUNS)
        if self.seed is not None:
            whole_number(self.seed, "seed")
        if self.length is None and (self.width or self.accept or self.duration or self.runs):
            raise InputError(
                "the chance of a breach grows with the belt's length, which is not given",
                "Say how far the belt runs along the front.",
                key="length",
            )


class BreachProbability:
    """`breach` is the chance for `width`, and `safe` the width for the accepted chance with its two limits."""

    def __init__(
        self,
        transect: Transect,
        coverage: float,
        options: BreachOptions,
        width: float | None,
        holds: bool,
        progress: "Progress | None",
    ) -> None:
        from epifront.control.breaches import BreachRuns

        assert options.length is not None
        runs = options.runs or (_RUNS_WITH_KERNELS if transect.untreated.model.contacts else _RUNS)
        seed = secrets.randbits(31) if options.seed is None else int(options.seed)
        self._runs = trials = BreachRuns(
            transect, coverage, options.length, options.duration, int(runs), seed, progress, options.workers
        )
        self.width, self.accept = width, options.accept
        self._breaches = trials.breaches(width) if width else None
        self.breach = None if self._breaches is None else Chance.of(self._breaches, trials.runs)
        self.tally = trials.tally() if self.accept and holds else None
        self.safe = self.tally.widths_for(self.accept) if self.tally and self.accept else None

    @property
    def summary(self) -> dict[str, Any]:
        trials, safe = self._runs, self.safe
        about = {
            "length": trials.length,
            "duration": trials.duration,
            "runs": trials.runs,
            "seed": trials.seed,
        }
        found: dict[str, Any] = {"breach": None, "accepted": None}
        if self.breach:
            found["breach"] = {
                **self.breach.summary,
                "breaches": self._breaches,
                "width": self.width,
                **about,
            }
        if safe and self.tally:
            widths = {
                "width": safe[0],
                "interval": safe[1:],
                "confidence_interval": safe[1:],
                "extrapolated": safe[0] > self.tally.counted_to,
            }
            found["accepted"] = {"chance": self.accept, **widths, **about}
        return found

    def warnings(self, units: Units) -> Iterator[Caution]:
        trials = self._runs
        yield from trials.warnings
        if trials.unfinished > 0.05:
            yield Caution(
                "breach-unfinished",
                f"Infection was still alive after {trials.duration:.3g} {units.times} in "
                f"{trials.unfinished:.0%} of the runs. The chance of a breach is for that duration, and "
                "grows for as long as infection lasts.",
            )
        if self.safe and self.tally and self.safe[0] > self.tally.counted_to:
            yield Caution(
                "width-extrapolated",
                f"Belts wider than {self.tally.counted_to:.3g} {units.length} were breached too seldom to "
                "count, so the width for the accepted chance is extrapolated from there by linear theory.",
            )
        if self.safe and self.tally and self.safe[0] <= self.tally.widths[0]:
            yield Caution(
                "narrowest-suffices",
                "The narrowest belt that was tried already has the accepted chance; less may do.",
            )
