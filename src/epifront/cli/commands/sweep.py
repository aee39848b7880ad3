"""`epifront sweep`: how an answer changes over a range of values."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import epifront as ef
from epifront.cli.checkpoints import checkpoints
from epifront.cli.job import Job, job
from epifront.cli.options import AsJson, Changes, NoReport, Out, Scheduler, Source, named_value, open_scenario
from epifront.cli.terminal import progress, quantity
from epifront.errors import InputError

if TYPE_CHECKING:
    from epifront.sweeps import Sweep

_MOST_ROWS = 24
_MOST_TOWNS = 5


def _option(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def command(
    source: Source,
    vary: Annotated[
        list[str] | None,
        _option(
            metavar="NAME=VALUES",
            help="Values (D=30,60), from:to:how many (beta=5:20:7), or 'beta=normal(10,2)'. May be repeated.",
        ),
    ] = None,
    of: Annotated[
        str | None, _option(metavar="QUESTION", help="analyse (the default), run, risk or barrier.")
    ] = None,
    answer: Annotated[
        list[str] | None,
        _option(metavar="KEY", help="A key of its summary, such as speed or peak.time. May be repeated."),
    ] = None,
    option: Annotated[
        list[str] | None,
        _option(
            metavar="NAME=VALUE", help="One of its own options, such as threshold=0.01. May be repeated."
        ),
    ] = None,
    samples: Annotated[int | None, _option(metavar="N", help="How many to draw from distributions.")] = None,
    draws: Annotated[
        Path | None, _option(metavar="FILE", help="Take the draws of a fit: its posterior.nc, or its folder.")
    ] = None,
    sobol: Annotated[
        bool, typer.Option("--sobol", help="Find which values the answer owes its spread to.")
    ] = False,
    seed: Annotated[
        int | None, _option(metavar="N", help="Chooses the samples; else run.seed, or 0.")
    ] = None,
    workers: Annotated[
        int | None, _option(metavar="N", help="Processes to use; else one for each core.")
    ] = None,
    scheduler: Scheduler = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a sweep that was stopped.")] = False,
    changes: Changes = None,
    out: Out = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """See how an answer changes over ranges of parameters, or how uncertain they leave it."""
    scenario = open_scenario(source, changes)
    flagged: dict[str, Any] = {
        "vary": _varied(vary or []) or None,
        "of": of,
        "answers": [key.strip() for keys in answer or () for key in keys.split(",")] or None,
        "options": dict(named_value(text, "--option") for text in option or ()) or None,
        "samples": samples,
        "draws": draws,
        "sobol": sobol or None,
        "seed": seed,
    }
    flagged = {key: value for key, value in flagged.items() if value is not None}
    with (
        job("sweep", scenario, out, no_report, as_json) as work,
        checkpoints("sweep", work.out, resume) as folder,
    ):
        keys = scenario.document.sweep.given() if scenario.document.sweep else {}
        if not any((keys | flagged).get(key) for key in ("vary", "draws")):
            fix = f"Add --vary {next(iter(scenario.model.parameters), 'beta')}=FROM:TO:COUNT, or a [sweep] table."
            raise InputError("nothing is varied", fix, key="--vary")
        with _naming_the_source(keys, flagged), progress("Sweeping") as advance:
            from epifront.sweeps.questions import question_named

            given = {key: value for key, value in flagged.items() if key != "options"}
            question_named(of or keys.get("of", "analyse")).check_options(
                options := flagged.get("options", {})
            )
            means = {"workers": workers, "scheduler": scheduler, "checkpoint": folder / "sweep.checkpoint"}
            result = ef.sweep(scenario, resume=resume, progress=advance, **means, **given, **options)
        work.answer(result.summary, _rows(result))
        _write_files(result, work)
        work.report(result)


def _varied(texts: list[str]) -> dict[str, str]:
    varied = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if not name or not values:
            raise InputError(f"'{text}' is not NAME=VALUES", "Write, for example, beta=5:20:7.", key="--vary")
        if name in varied:
            raise InputError(f"{name} is varied twice", f"List its values once, as {name}=1,2.", key="--vary")
        varied[name] = values
    return varied


@contextmanager
def _naming_the_source(keys: Mapping[str, Any], flagged: Mapping[str, Any]) -> Iterator[None]:
    """Make an error about an argument name the flag, or the key of [sweep], that gave it."""
    try:
        yield
    except InputError as error:
        head, _, name = (error.key or "").partition(".")
        if head in ("workers", "scheduler", "options") or head in flagged:
            error.key = (
                f"--{head.removesuffix('s') if head in ('answers', 'options') else head} {name}".strip()
            )
            if head == "options" and head not in flagged and keys.get(head):
                error.key = f"sweep.options.{name}".rstrip(".")
        elif head in keys:
            error.key = f"sweep.{error.key}"
        raise


def _write_files(result: "Sweep", work: Job) -> None:
    result.save(work.stage / "sweep.nc")
    work.table("sweep.csv", result.table())
    if result.towns:
        work.table("places.csv", result.places())
    if result.sobol:
        rows = [
            {"answer": answer, "input": name} | {kind: values[at] for kind, values in indices.items()}
            for answer, indices in result.sobol.items()
            for at, name in enumerate(result.varied)
        ]
        work.table("sobol.csv", rows)


def _rows(result: "Sweep") -> Iterator[tuple[str, str | None]]:
    summary = result.summary
    failed = f", of which {summary['failed']:,} failed" * bool(summary["failed"])
    yield "Members", f"{summary['members']:,} of {result.of}{failed}"
    if not result.design.draws and summary["members"] <= _MOST_ROWS:
        yield from ((result.design.label(at), _member(result, at)) for at in range(summary["members"]))
    else:
        yield from ((name, _spread(found)) for name, found in summary["answers"].items())
    for name, indices in result.sobol.items():
        totals = sorted(
            zip(indices["total"], indices["total_error"], result.varied, strict=True), reverse=True
        )
        texts = (f"{each} {total:.2f} ± {error:.2f}" for total, error, each in totals)
        yield f"Total indices of {name}", ", ".join(texts)
    for town in result.places()[:_MOST_TOWNS] if result.towns and not result.design.axes else ():
        median, low, high = (quantity(town[f"arrival_{end}"], digits=3) for end in ("median", "low", "high"))
        usual = f"{median} {result.units.times}" if median else "after the end"
        ends = f" (nine in ten from {low} to {high or 'after the end'})" if low else ""
        yield f"Arrival at {town['name']}", usual + ends


def _member(result: "Sweep", member: int) -> str:
    def text(name: str, value: Any) -> str:
        return f"{name} {(value if isinstance(value, str) else quantity(value, result.unit(name))) or 'none'}"

    if member in result.failures:
        return "failed"
    return ", ".join(text(name, values[member]) for name, values in result.answers.items())


def _spread(found: Mapping[str, Any]) -> str:
    if "counts" in found or not found["count"]:
        return ", ".join(f"{word} in {count:,}" for word, count in found.get("counts", {}).items()) or "none"
    if "median" not in found:
        return f"from {quantity(found['lowest'])} to {quantity(found['highest'], found['unit'])}"
    low, high = map(quantity, found["interval"])
    return f"{quantity(found['median'], found['unit'])} (nine in ten from {low} to {high})"
