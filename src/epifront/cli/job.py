"""What every command that answers a question does around its work."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epifront import __version__
from epifront.cautions import ABOUT_KEYS, except_coded
from epifront.cli.folder import files_under, staging
from epifront.cli.terminal import progress, say, say_table, say_warnings
from epifront.errors import blaming
from epifront.results import Answer, strict_json

if TYPE_CHECKING:
    from epifront.scenario import Scenario

SUMMARY_FORMAT = 1


@dataclass
class Job:
    """A command at work."""

    out: Path
    """Where the results will lie. Only what must outlive a failure, like a checkpoint, goes there now."""
    stage: Path
    """Where to write them."""
    wants_report: bool
    summary: dict[str, Any] = field(default_factory=dict)
    rows: list[tuple[str, str | None]] = field(default_factory=list)

    def answer(self, summary: Mapping[str, Any], rows: Iterable[tuple[str, str | None]]) -> None:
        """Give the summary for programs, and (label, text) rows for people. A text of None hides its row."""
        self.summary, self.rows = dict(summary), list(rows)

    def report(self, result: Answer, **options: Any) -> None:
        if self.wants_report:
            with progress("Writing the report"):
                result.report(self.stage, **options)

    def table(self, name: str, columns: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> None:
        """Write a CSV file from its columns, or from its rows."""
        from epifront.tables.write import write_csv

        if not isinstance(columns, Mapping):
            columns = {key: [row[key] for row in columns] for key in (columns[0] if columns else ["name"])}
        write_csv(self.stage / name, columns)

    def map(self, name: str, result: Any, values: Any, description: str) -> None:
        """Write a field of a result on a map as a GeoTIFF."""
        from epifront.geo import write_geotiff

        write_geotiff(self.stage / name, result.grid, values, description)


@contextmanager
def job(
    command: str, subject: "Scenario | Path", out: Path | None, no_report: bool, as_json: bool
) -> Iterator[Job]:
    """Stage the results, name `subject` in errors, write summary.json, and print the answer."""
    about: dict[str, Any]
    if isinstance(subject, Path):
        path, inputs, about, warnings = subject, [subject], {"title": subject.name}, []
    else:
        path, inputs = subject.path, subject.files
        about = {"title": subject.title, "units": vars(subject.units)}
        with blaming(file=path):
            warnings = subject.warnings
    out = out or Path(f"{path.stem}-results" if command == "run" else f"{path.stem}-{command}-results")

    with blaming(file=path), staging(out, command, inputs) as stage:
        work = Job(out, stage, not no_report)
        yield work
        summary = {"format": SUMMARY_FORMAT, "version": __version__, "command": command, **about}
        summary |= {key: value for key, value in work.summary.items() if key != "warnings"}
        summary["warnings"] = list(dict.fromkeys([*warnings, *work.summary.get("warnings", ())]))
        (stage / "summary.json").write_text(strict_json(summary) + "\n", encoding="utf-8")
        names = files_under(stage)

    if as_json:
        say(strict_json(summary))
    else:
        _say_answer(summary, work.rows, out, names)


def _say_answer(
    summary: Mapping[str, Any], rows: Iterable[Sequence[str | None]], out: Path, names: Sequence[str]
) -> None:
    say(f"{summary['title']}\n")
    say_table(rows)
    say()
    if warnings := except_coded(summary["warnings"], *ABOUT_KEYS):
        say_warnings(warnings)
        say()
    tops = dict.fromkeys("".join(name.partition("/")[:2]) for name in names)
    say(f"Written to {out}: {', '.join(tops)}")
    if "report.html" in names:
        say(f"Open {out / 'report.html'} in a browser.")
