"""Which values each member of a sweep takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifront.arrays import Floats
from epifront.errors import InputError, blaming, whole_number
from epifront.probability.distributions import Distribution
from epifront.probability.ranges import MOST_MEMBERS, read_range
from epifront.sweeps.sobol import sobol_shares

_SAMPLES, _SOBOL_SAMPLES = 100, 256


@dataclass(frozen=True)
class Design:
    """Every combination of the `axes`, each with the same `draws`. Members are numbered in C order."""

    axes: dict[str, Floats]
    draws: dict[str, Floats]
    laws: dict[str, str]
    """The distribution of each of the draws, in words."""
    sobol: bool
    seed: int

    @classmethod
    def of(
        cls,
        vary: Mapping[str, Any],
        samples: int | None,
        sobol: bool,
        seed: int,
        joint: Mapping[str, Floats] | None = None,
    ) -> "Design":
        """`joint` are draws that belong together, as a posterior's do."""
        ranges, joint = {}, joint or {}
        if joint and sobol:
            fix = "Give each value a distribution of its own, or leave the indices out."
            raise InputError(
                "Sobol indices need independent values, and these draws are not", fix, key="sobol"
            )
        for name, given in vary.items():
            with blaming(f"vary.{name}"):
                ranges[name] = read_range(given, sampling=sobol or samples is not None)
        laws = {name: each for name, each in ranges.items() if isinstance(each, Distribution)}
        axes = {name: each for name, each in ranges.items() if not isinstance(each, Distribution)}
        if (sobol and axes) or (samples is not None and not (laws or joint)):
            raise InputError(
                "these are fixed values, and samples are drawn from distributions",
                "Write 5:20 for any value from 5 to 20, or name a distribution such as normal(10, 2).",
                key=f"vary.{next(iter(axes))}",
            )
        most = min(map(len, joint.values()), default=math.inf)
        usual = _SOBOL_SAMPLES if sobol else _SAMPLES
        samples = int(min(usual, most)) if samples is None else whole_number(samples, "samples", 2, most)
        rows = samples * (len(laws) + 2 if sobol else 1) if laws or joint else 1
        if (members := rows * math.prod(map(len, axes.values()))) > MOST_MEMBERS:
            raise InputError(
                f"the sweep would have {members:,} members",
                f"The limit is {MOST_MEMBERS:,}; take fewer values or samples.",
                key="vary",
            )
        shares = (sobol_shares if sobol else _latin_hypercube)(len(laws), samples, seed)
        draws = {name: law.quantiles(shares[:, at]) for at, (name, law) in enumerate(laws.items())}
        texts = {name: law.text for name, law in laws.items()}
        if joint:
            chosen = np.random.default_rng(seed).choice(int(most), samples, replace=False)
            draws |= {name: values[chosen] for name, values in joint.items()}
            texts |= dict.fromkeys(joint, "drawn together")
        return cls(axes, draws, texts, sobol, seed)

    @property
    def kind(self) -> str:
        return "sobol" if self.sobol else "samples" if self.draws else "grid"

    @property
    def names(self) -> list[str]:
        return [*self.axes, *self.draws]

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension."""
        sample = {"sample": len(next(iter(self.draws.values())))} if self.draws else {}
        return {name: len(values) for name, values in self.axes.items()} | sample

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    def values(self, members: Any) -> dict[str, Any]:
        """Each varied value, for one member's number or for an array of them."""
        position = np.unravel_index(members, self.shape)
        listed = {name: values[at] for (name, values), at in zip(self.axes.items(), position, strict=False)}
        return listed | {name: values[position[-1]] for name, values in self.draws.items()}

    def label(self, member: int) -> str:
        return ", ".join(f"{name} = {value:.5g}" for name, value in self.values(member).items())


def _latin_hypercube(count: int, samples: int, seed: int) -> Floats:
    """Each column has one point in each of `samples` equal parts of 0 to 1."""
    random = np.random.default_rng(seed)
    parts = random.permuted(np.tile(np.arange(samples), (count, 1)), axis=1)
    return ((parts + random.random(parts.shape)) / samples).T
