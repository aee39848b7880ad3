"""A forecast."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from epifront.arrays import Floats, Integers
from epifront.cautions import Caution
from epifront.errors import counted
from epifront.forecasting import features
from epifront.forecasting.backtest import Backtest
from epifront.forecasting.cautions import prior_share
from epifront.forecasting.dispersal import Dispersal
from epifront.forecasting.likelihood import OBSERVATION
from epifront.forecasting.nowcast import Nowcast
from epifront.forecasting.predictive import Predictive
from epifront.forecasting.runs import Prediction, interval
from epifront.problem.towns import town_table
from epifront.results import Answer
from epifront.space import Domain, Grid
from epifront.tables import Account

if TYPE_CHECKING:
    import xarray as xr

LEVEL = 0.9
AROUND_A_TOWN = 1.5  # cells
CELLS, TOWNS, ZONES = 0, 1, -1
"""The sets of zones in a prediction."""


def _ranged(mean: float, values: Floats | Integers) -> dict[str, float]:
    return dict(zip(("mean", "low", "high"), (float(mean), *interval(values)), strict=True))


@dataclass(eq=False, repr=False)
class Forecast(Answer):
    """Where cases will be reported within the horizon. Intervals hold 90%."""

    predictive: Predictive
    zone_names: list[str] | None
    """None where the zones are the map's cells."""
    backtest: Backtest | None
    account: Account
    seed: int
    warnings: list[Caution]
    _page = "forecast"

    @property
    def nowcast(self) -> Nowcast:
        return self.predictive.nowcast

    @property
    def grid(self) -> Grid:
        return self.nowcast.ground.grid

    @property
    def domain(self) -> Domain:
        return self.nowcast.ground.domain

    @property
    def of_nodes(self) -> bool:
        return self.domain.kind == "network"

    @property
    def as_of(self) -> str | float:
        return self.when(self.nowcast.findings.as_of)

    @property
    def horizon(self) -> float:
        return self.nowcast.timing.horizon

    def when(self, time: float) -> str | float:
        return self.nowcast.findings.cases.when(time)

    def on_grid(self, values: Floats) -> Floats:
        """Values by cell, with NaN at sea."""
        return self.nowcast.dynamics.problem.cells.unpack(values, np.nan)

    @property
    def probability(self) -> Floats:
        """Of at least one report in each cell of the `grid`."""
        return self.on_grid(self.predictive.usual.probability[CELLS][-1])

    @property
    def expected_cases(self) -> Floats:
        return self.on_grid(self.predictive.usual.expected[CELLS])

    @property
    def cases(self) -> dict[str, float]:
        """The `mean`, `low` and `high` of the coming cases."""
        return self._totals(self.predictive.usual)["cases"]

    @property
    def new_zones(self) -> dict[str, float]:
        """The same of the zones that report their first case."""
        return self._totals(self.predictive.usual)["new_zones"]

    def _totals(self, prediction: Prediction) -> dict[str, Any]:
        fresh = prediction.probability[ZONES][-1, self.predictive.zones[ZONES].fresh]
        return {
            "cases": _ranged(prediction.expected[CELLS].sum(), prediction.cases[:, -1]),
            "new_zones": _ranged(fresh.sum(), prediction.new_zones),
        }

    def _columns(self, which: int) -> dict[str, Any]:
        predictive, found = self.predictive, {}
        for prediction, ending in ((predictive.usual, ""), (predictive.what_if, "_what_if")):
            if prediction:
                found[f"probability{ending}"] = prediction.probability[which][-1]
                found[f"expected_cases{ending}"] = prediction.expected[which]
        return found | {"cases_so_far": predictive.zones[which].cases}

    @property
    def zones(self) -> dict[str, Any]:
        """The columns of zones.csv, ready for `pandas.DataFrame`."""
        if self.zone_names is not None:
            return {"zone": self.zone_names, **self._columns(ZONES)}
        rows, columns = np.nonzero(self.grid.inside)
        names = [f"r{row}c{column}" for row, column in zip(rows.tolist(), columns.tolist(), strict=True)]
        axes = ("lon", "lat") if self.nowcast.findings.cases.projection else ("x", "y")
        centres = self._as_in_table(self.nowcast.ground.centres).T
        return {"zone": names, **self._columns(ZONES), **dict(zip(axes, centres, strict=True))}

    def places(self) -> list[dict[str, Any]]:
        if self.of_nodes:
            return town_table(self.domain, self._columns(CELLS))
        radii = np.full(len(self.predictive.zones[TOWNS]), AROUND_A_TOWN * self.nowcast.spacing)
        return town_table(self.domain, self._columns(TOWNS) | {"radius": radii})

    def _as_in_table(self, points: Floats) -> Floats:
        cases = self.nowcast.findings.cases
        if cases.projection:
            return np.column_stack(cases.projection.to_lonlat(*points.T)).round(5)
        return points * (1000 if cases.coordinates == "m" else 1)

    @cached_property
    def areas(self) -> list[features.Area]:
        """The smallest that hold 50%, 80% and 95% of the coming cases. A network has none."""
        return (
            []
            if self.of_nodes
            else features.smallest_areas(self.nowcast, self.predictive.usual.expected[CELLS])
        )

    def areas_geojson(self) -> dict[str, Any]:
        drawn = []
        for area in self.areas[::-1]:  # the widest first, so that a viewer draws the others over it
            shape = shapely.orient_polygons(shapely.transform(area.shape, self._as_in_table))
            about = {
                "share": area.share,
                "area_km2": area.shape.area,
                "as_of": self.as_of,
                "horizon": self.horizon,
            }
            drawn.append(
                {"type": "Feature", "properties": about, "geometry": json.loads(shapely.to_geojson(shape))}
            )
        return {"type": "FeatureCollection", "features": drawn}

    @cached_property
    def foci(self) -> list[features.Focus]:
        return features.foci(self.nowcast, self.predictive.usual.expected[CELLS])

    @cached_property
    def jumps(self) -> list[features.Jump]:
        return features.jumps(self.nowcast)

    @property
    def estimates(self) -> dict[str, float]:
        """The posterior median of each free parameter."""
        return {name: self.predictive.estimates[name] for name in self.nowcast.priors.names}

    @property
    def intervals(self) -> dict[str, list[float]]:
        if (posterior := self.predictive.posterior) is None:
            return {}
        return dict(zip(posterior.names, posterior.quantiles([0.05, 0.95]).T.tolist(), strict=True))

    @property
    def model(self) -> Any:
        """The model, with the estimates in place."""
        own = {name: value for name, value in self.predictive.estimates.items() if name not in OBSERVATION}
        return self.nowcast.dynamics.problem.outbreak.model.with_parameters(own)

    @property
    def kernels(self) -> dict[str, list[float]]:
        """For each dispersal kernel, the distances in km that hold half of its spread and 95% of it."""
        model, dispersal = self.model, self.nowcast.dynamics.dispersal
        if not isinstance(dispersal, Dispersal):
            return {}
        return {
            name: dispersal.reach(kernel.profile(model.parameters, 2), [0.5, 0.95]).tolist()
            for name, kernel in model.kernels.items()
        }

    @property
    def reach(self) -> dict[str, float]:
        """From the nearest earlier case, in km: of 90% of the coming cases, and of the farthest one."""
        usual, distances = self.predictive.usual, self.predictive.simulator.distances
        most = np.quantile(distances, LEVEL, weights=usual.expected[CELLS] + 1e-300, method="inverted_cdf")
        farthest = np.quantile(usual.farthest, [0.5, LEVEL])
        return {
            "most_cases": float(most) if self.of_nodes else max(float(most), self.nowcast.spacing),
            "farthest_median": float(farthest[0]),
            "farthest_high": float(farthest[1]),
            "map_edge": self._margin,
        }

    @property
    def _margin(self) -> float:
        """How far the map reaches past the cases, on its widest side. No longer jump is followed."""
        points, (low, high) = self.nowcast.findings.cases.points, np.transpose(self.domain.bounds)
        return float(np.max([points.min(axis=0) - low, high - points.max(axis=0)]))

    @property
    def pending(self) -> float:
        """The cases so far whose reports are still on their way."""
        history = self.nowcast.history
        return float(history.reports.sum(axis=1) @ (1 / history.seen[history.first :] - 1))

    @property
    def what_if(self) -> dict[str, Any] | None:
        usual, other = self.predictive.usual, self.predictive.what_if
        if other is None:
            return None
        averted = usual.expected[CELLS].sum() - other.expected[CELLS].sum()
        paired = _ranged(averted, usual.cases[:, -1] - other.cases[:, -1])
        return {"plans": self.nowcast.plans, **self._totals(other), "cases_averted": paired}

    @property
    def summary(self) -> dict[str, Any]:
        nowcast, posterior, cases = self.nowcast, self.predictive.posterior, self.nowcast.findings.cases
        return {
            "as_of": self.as_of,
            "horizon": self.horizon,
            "time_unit": cases.time_unit,
            "level": LEVEL,
            **self._totals(self.predictive.usual),
            "what_if": self.what_if,
            "reach": self.reach,
            "areas": [{"share": area.share, "area_km2": area.shape.area} for area in self.areas],
            "foci": [
                {**each._asdict(), "point": cases.where(each.point), "latest": self.when(each.latest)}
                for each in self.foci
            ],
            "jumps": [
                {**each._asdict(), "point": cases.where(each.point), "time": self.when(each.time)}
                for each in self.jumps
            ],
            "estimates": self.estimates,
            "intervals": self.intervals,
            "priors": {name: prior.text for name, prior in nowcast.priors.each.items()},
            "prior_share": prior_share(self.predictive),
            "steady": self.predictive.paces.steady,
            "posterior": posterior
            and {"effective_draws": posterior.effective, "pareto_k": posterior.pareto_k},
            "backtest": self._backtest,
            "cases_so_far": len(cases.times),
            "reports_pending": self.pending,
            "spacing": nowcast.spacing,
            "step": nowcast.timing.step,
            "runs": len(self.predictive.usual.cases),
            "seed": self.seed,
            "rows": self.account.summary,
            "warnings": list(self.warnings),
        }

    @property
    def _backtest(self) -> dict[str, Any] | None:
        if (test := self.backtest) is None:
            return None
        return {
            "log_skill": test.skill,
            "beat_distance": None if test.skill is None else not test.failed,
            "sentence": test.sentence,
            "cut_offs": [
                {"as_of": self.when(each.as_of), "log_skill": each.skill, "held": each.held}
                | {key: getattr(each, key) for key in ("new_cells", "low", "high")}
                for each in test.trials
            ],
        }

    def facts(self) -> list[tuple[str, str]]:
        """The answer for people, as labels and texts."""

        def ranged(value: dict[str, float]) -> str:
            return f"{value['mean']:,.0f} (90%: {value['low']:,.0f} to {value['high']:,.0f})"

        unit, test, other = self.nowcast.findings.cases.time_unit, self.backtest, self.what_if
        verdict = [("Back-test", test.sentence)] if test else []
        facts = [
            ("From", f"{self.as_of}, with {counted(len(self.nowcast.cells), 'case')}"),
            ("Horizon", f"{self.horizon:g}" + (f" {unit}{'s' * (self.horizon != 1)}" if unit else "")),
            ("Coming cases", ranged(self.cases)),
            (
                f"New {'zones' if self.zone_names else f'cells of {self.nowcast.spacing:g} km'}",
                ranged(self.new_zones),
            ),
            ("Reach", f"90% of the cases within {self.reach['most_cases']:.3g} km of an earlier one"),
            *([(f"Cases with {', '.join(other['plans'])}", ranged(other["cases"]))] if other else []),
        ]
        return verdict + facts if test and test.failed else facts + verdict

    def _shown(self) -> dict[str, str]:
        return {label.lower(): text for label, text in self.facts()}

    def _dataset(self) -> "xr.Dataset":
        import xarray as xr

        from epifront.geo import cf_grid_mapping

        grid, mapped = self.grid, {"grid_mapping": "crs"} if self.grid.crs else {}
        fields = {
            name: (grid.dims, self.on_grid(values), mapped) for name, values in self._columns(CELLS).items()
        }
        if self.of_nodes:
            return xr.Dataset(fields, {"node": list(self.nowcast.dynamics.problem.network.names)})
        axes = {
            axis: (
                axis,
                getattr(grid, axis),
                {"units": "km", "standard_name": f"projection_{axis}_coordinate"},
            )
            for axis in grid.dims
        }
        return xr.Dataset(fields | ({"crs": ((), 0, cf_grid_mapping(grid))} if mapped else {}), axes)
