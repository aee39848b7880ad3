"""`forecast`: from a table of dated cases to the probability of a report in each cell, zone and town."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epifront.cautions import except_coded
from epifront.errors import InputError, blaming, finite, whole_number
from epifront.forecasting.backtest import backtest as run_backtest
from epifront.forecasting.cautions import cautions
from epifront.forecasting.findings import Columns, Findings, read_findings
from epifront.forecasting.ground import placed_on
from epifront.forecasting.learnt import Learnt
from epifront.forecasting.nodes import read_in_nodes
from epifront.forecasting.nowcast import Nowcast
from epifront.forecasting.predictive import Effort, Progress, cells_as_zones, part_of, posterior_predictive
from epifront.forecasting.result import AROUND_A_TOWN, Forecast
from epifront.forecasting.runs import RUNS_A_DRAW
from epifront.forecasting.specification import DEFAULT_MODEL, SCALED, Specification
from epifront.forecasting.zones import Outlines, Zones
from epifront.parallel.workers import Workers
from epifront.problem import Outbreak
from epifront.problem.combinations import refuse
from epifront.problem.towns import towns_of
from epifront.tables import read_table

_RUNS = 640
_READING = ("sheet", "encoding", "decimal", "date_order", "weeks")


def forecast(
    data: Any = None,
    scenario: Any = None,
    *,
    time: str | None = None,
    x: str | None = None,
    y: str | None = None,
    as_of: Any = None,
    horizon: float | None = None,
    zones: Any = None,
    zones_column: str | None = None,
    backtest: bool = True,
    reported: str | None = None,
    area: Any = None,
    priors: Mapping[str, Any] | None = None,
    reporting: float | str | None = None,
    persistence: float | None = None,
    spacing: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
    where: Mapping[str, Any] | None = None,
    coordinates: str | None = None,
    crs: str | int | None = None,
    time_unit: str | None = None,
    year: str | int | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    weeks: str | None = None,
    node: str | None = None,
) -> Forecast:
    """Forecast where cases will be reported, from a file or a DataFrame with one row for each case so far.

    `time`, `x`, `y` and `reported` name the columns of the cases' dates, positions and reporting dates. Rows after
    `as_of` are ignored. `horizon` is in days, or in the unit of times that are numbers. `zones` and `area` are
    files of polygons: those to give probabilities for, and where cases would be reported at all.

    A `scenario` or an `Outbreak`, which may also come first, replaces the default model, and its [forecast] table
    stands in for arguments that are left out. `priors` are those of its free parameters. `reporting` is the share
    of infections that are reported, or its prior. `persistence`, from 0 to 1, is the weight of the latest rate of
    cases against the model's; it is otherwise learnt.

    On a network the zones are its nodes, and `node` names the column that gives each case's, if positions do not.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    if hasattr(type(data), "ask"):
        given["scenario"], given["data"] = data, scenario
    scenario = given.get("scenario")
    if scenario is not None and not hasattr(type(scenario), "ask"):
        raise InputError(f"{scenario!r} is not a scenario", "Read it with load_scenario.", key="scenario")
    if hasattr(scenario, "document"):
        given = scenario.arguments_of(forecast) | {
            name: each for name, each in given.items() if each is not None
        }
    if given.get("data") is None:
        raise InputError(
            "there are no cases", "Give their table, or forecast.file in the scenario.", key="data"
        )
    return _forecast(given)


def _forecast(given: Mapping[str, Any]) -> Forecast:
    horizon, spacing = (
        finite(given[name], name, above=0) if name in given else None for name in ("horizon", "spacing")
    )
    if not 0 <= finite(given.get("persistence", 0), "persistence") <= 1:
        raise InputError(
            "it must be from 0 to 1", "0 trusts the model's growth, and 1 the latest rate.", key="persistence"
        )
    seed, runs = (
        whole_number(given.get("seed", 0), "seed"),
        whole_number(given.get("runs", _RUNS), "runs", 32, 100_000),
    )
    workers, progress = Workers(given.get("workers"), given.get("scheduler")), given.get("progress")
    if "zones_column" in given and "zones" not in given:
        raise InputError("there are no zones to name", "Give their file too.", key="zones_column")

    columns = Columns(**{name: given[name] for name in Columns.__annotations__ if name in given})
    named = [name for name in (columns.time, columns.x, columns.y) if name]
    table = read_table(given["data"], expecting=named, **{name: given.get(name) for name in _READING})
    domain = getattr(given.get("scenario"), "domain", None)
    network = domain if getattr(domain, "kind", None) == "network" else None
    if "node" in given and not network:
        raise InputError("only a network has nodes", "Give its scenario, or give x and y.", key="node")
    with blaming(file=table.file):
        findings, account = (
            read_in_nodes(table, columns, given, network)
            if network
            else read_findings(table, columns, given.get("as_of"), given.get("where", {}))
        )
    specification, scenario = _specification(given, findings, spacing)
    if specification.outbreak.domain is not None:
        refuse("forecast", specification.outbreak.model, specification.outbreak.domain)
    findings = replace(findings, cases=placed_on(findings.cases, None if network else domain))
    outlines, area = (
        Outlines.read(given[key], given.get(f"{key}_column"), findings.cases, key) if key in given else None
        for key in ("zones", "area")
    )
    specification = replace(specification, area=area)

    nowcast = Nowcast(findings, specification, horizon, outlines)
    sets, share = _zones(nowcast, outlines), 0.5 if given["backtest"] else 1.0
    effort = Effort(effective=max(40, runs * 5 // 32), draws=-(-runs // RUNS_A_DRAW))
    predictive = posterior_predictive(nowcast, sets, effort, seed, workers, part_of(progress, 0, share))
    tested = None
    if given["backtest"]:
        rest = part_of(progress, share, 1)
        tested = run_backtest(findings, specification, nowcast.timing, outlines, seed, workers, rest)

    warnings = [*table.warnings, *nowcast.warnings, *cautions(predictive)]
    warnings += predictive.posterior.warnings if predictive.posterior else []
    warnings += [*outlines.warnings, *sets[-1].cautions(outlines.names)] if outlines else []
    warnings += area.warnings if area else []
    names = outlines.names if outlines else network and list(network.names)
    result = Forecast(predictive, names, tested, account, seed, warnings)
    if hasattr(scenario, "document"):
        is_open = {*specification.scaled, *specification.priors}.issuperset({*scenario.unset} - {"habitat"})
        own = except_coded(scenario.warnings, *["illustrative-values"] * is_open)
        result.belongs_to(scenario.title, scenario.path.name, own)
    return result


def _specification(
    given: Mapping[str, Any], findings: Findings, spacing: float | None
) -> tuple[Specification, Any]:
    """With the scenario, which starts at the first case if it names no date of its own."""
    scenario = given.get("scenario")
    chosen = {name: given[name] for name in ("priors", "reporting", "persistence") if name in given}
    chosen["spacing"] = spacing
    if scenario is None:
        return Specification.default(findings, Learnt.read(), **chosen), None
    if isinstance(scenario, Outbreak):
        return Specification(
            replace(scenario, start=scenario.start or findings.date(0)), Learnt.read(), **chosen
        ), None
    if findings.dated and scenario.start is None:
        scenario = scenario.changed({"run.start": findings.date(0)})
    is_default = (scenario.document.model.use or "").lower() == DEFAULT_MODEL
    scaled = tuple(name for name in SCALED if is_default and name in scenario.unset)
    with blaming(file=scenario.path):
        return Specification(scenario.outbreak, Learnt.read(), scaled, **chosen), scenario


def _zones(nowcast: Nowcast, outlines: Outlines | None) -> list[Zones]:
    """The cells, the surroundings of the towns, and the zones, which are the cells again if none are given."""
    ground, cells = nowcast.ground, cells_as_zones(nowcast)
    towns = np.array([(town.x, town.y) for town in towns_of(ground.domain)]).reshape(-1, 2)
    around = Zones.around(towns, AROUND_A_TOWN * nowcast.spacing, ground.centres, nowcast.cells)
    if outlines is None:
        return [cells, around, cells]
    return [
        cells,
        around,
        Zones.drawn(outlines.shapes, ground.land, nowcast.findings.cases.points, nowcast.cells),
    ]
