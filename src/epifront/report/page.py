"""The report builder."""

import base64
import datetime
import platform
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

import epifront
from epifront.cautions import ABOUT_KEYS, except_coded
from epifront.files import replacing
from epifront.model import Model
from epifront.model.groups.labels import stems
from epifront.report.equations import equations
from epifront.report.formulas import Mathematics, equation, typeset
from epifront.report.group_equations import group_equations
from epifront.report.sections.groups import add_contacts
from epifront.report.style import chart, render, settle
from epifront.report.wording import MISSING, as_typed, listed, long_date, number, pairs
from epifront.space import Domain

_LIBRARIES = {"NumPy": "numpy", "SciPy": "scipy", "SymPy": "sympy", "Numba": "numba"}
_MOST_FLOWS_TYPESET = 60
_PLAIN_FIGURE = re.compile(rf"{MISSING}?|[−+<>≥≤≈± ]*[\d,.∞]+( × 10\S+|%)?")


class Section:
    """A heading, and the blocks under it in the order in which they were added."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.blocks: list[dict[str, Any]] = []

    def add(self, kind: str, **content: Any) -> None:
        """A block that the macro `kind` of templates/blocks.html draws."""
        self.blocks.append({"kind": kind, **content})

    def text(self, *sentences: str) -> None:
        """One paragraph."""
        if text := " ".join(filter(None, sentences)):
            self.add("text", text=text)

    def formula(self, left: Mathematics, right: Mathematics | None = None) -> None:
        """`left = right`, or `left` alone. Each is a SymPy expression, a number or LaTeX."""
        self.add("formula", pieces=equation(left, right))

    def facts(self, facts: Mapping[str, object]) -> None:
        """Labels with their values. A value of None is left out."""
        self.add(
            "facts", facts={label: _cell(value, 6) for label, value in facts.items() if value is not None}
        )

    def table(
        self, columns: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "", *, show: int = 15
    ) -> None:
        """Numbers are formatted and set to the right. Rows past the first `show` unfold on request."""
        cells = [[_cell(value) for value in row] for row in rows]
        numeric = [all(_is_figure(row[at]) for row in cells) for at in range(len(columns))]
        # The first column names the rows, and a date or an age band there is no figure.
        if numeric:
            numeric[0] = all(_PLAIN_FIGURE.fullmatch(row[0]) for row in cells)
        shown = len(cells) if len(cells) <= show + 3 else show
        self.add("table", columns=columns, rows=cells, numeric=numeric, caption=caption, shown=shown)

    def figure(self, name: str, figure: Figure, caption: str = "") -> None:
        """A finished figure, which is also saved as figures/`name`.png and .svg."""
        self.add("figure", name=name, figure=figure, caption=caption)

    @contextmanager
    def chart(
        self, name: str, caption: str = "", rows: int = 1, columns: int = 1, **options: Any
    ) -> Iterator[Any]:
        """Axes to draw on, as from `style.chart`; their figure is added to this section."""
        with chart(rows, columns, **options) as axes:
            yield axes
        self.figure(name, (axes.flat[0] if rows * columns > 1 else axes).figure, caption)


class Page:
    """A report: findings, key figures and warnings, then sections, then inputs, versions and credits."""

    def __init__(self, title: str, *, kind: str = "Report", subtitle: str = "") -> None:
        self.title = title
        self.kind = kind
        self.subtitle = subtitle
        self.findings: list[str] = []
        self.key_figures: list[tuple[str, str, str, str]] = []
        self.warnings: list[str] = []
        self.sections: list[Section] = []
        self.credits: list[str] = []
        self._inputs: dict[str, object] = {}

    def finding(self, *sentences: str) -> None:
        """One short paragraph of the opening. The first is set larger: make it the answer."""
        if text := " ".join(filter(None, sentences)):
            self.findings.append(text)

    def key_figure(self, label: str, value: str | float | None, unit: str = "", *, note: str = "") -> None:
        self.key_figures.append((label, _cell(value), unit, note))

    def warn(self, *warnings: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *except_coded(warnings, *ABOUT_KEYS)]))

    def credit(self, *credits: str) -> None:
        self.credits = list(dict.fromkeys([*self.credits, *credits]))

    def inputs(self, inputs: Mapping[str, object]) -> None:
        """Rows for the closing list of what went in."""
        self._inputs |= {label: value for label, value in inputs.items() if value is not None}

    def section(self, title: str) -> Section:
        self.sections.append(Section(title))
        return self.sections[-1]

    def model(self, model: Model, domain: Domain | None = None, *, moving: bool | None = None) -> Section:
        """A section with the equations, flows and parameters. `moving=False` leaves movement out."""
        section = self.section("The model")
        dimensions = 0 if moving is False else domain.dimensions if domain else 2 * model.is_spatial
        of_nodes = domain is not None and domain.kind == "network"
        mixed = "sum of u over the nodes" if of_nodes else "mean of u over the surroundings"
        several, kernel = len(model.rows_of) > 1, next(iter(model.kernels), "K")
        section.text(
            f"The compartments are {listed(model.rows_of)}." * several,
            f"The infected are those in {listed(stems(model.infected))}."
            * (several and bool(model.susceptible)),
            f"The groups i = 1, 2, … are {listed(model.groups.names)}." * bool(model.groups),
            f"{kernel} ∗ u is the {mixed}, weighted by the kernel {kernel}." * bool(model.contacts),
            "Each node has these equations. M u is the net gain by migration."
            * bool(of_nodes and model.migration),
        )
        if len(model.flow_texts) <= _MOST_FLOWS_TYPESET:
            for pieces in (group_equations if model.groups else equations)(model, dimensions):
                section.add("formula", pieces=pieces)
        section.add("code", lines=_as_written(model))
        if parameters := model.groups.gathered(model.written["parameters"]):
            section.add("chips", facts={name: _cell(value, 6) for name, value in parameters.items()})
        add_contacts(section, model)
        if domain is not None and domain.kind == "map":
            self.credit(*domain.credits)  # type: ignore[attr-defined]
        return section

    @property
    def figures(self) -> dict[str, Figure]:
        """The matplotlib figures, by name."""
        blocks = [block for section in self.sections for block in section.blocks]
        return {block["name"]: block["figure"] for block in blocks if block["kind"] == "figure"}

    def html(self) -> str:
        """The whole page."""
        return self._html(self._drawings())

    def write(self, directory: str | PathLike[str]) -> Path:
        """Write report.html and figures/ into `directory`, or the page alone to an .html file. Returns its path."""
        drawings = self._drawings()
        folder = Path(directory)
        is_alone = folder.suffix.lower() in (".html", ".htm") and not folder.is_dir()
        page, files = folder if is_alone else folder / "report.html", {}
        for name, figure in () if is_alone else self.figures.items():
            stem = "".join(letter if letter.isalnum() or letter in "-_" else "-" for letter in name)
            files[folder / "figures" / f"{stem}.svg"] = drawings[name]
            files[folder / "figures" / f"{stem}.png"] = render(figure, "png")
        files[page] = self._html(drawings).encode(errors="replace")
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        return page

    def _drawings(self) -> dict[str, bytes]:
        for figure in self.figures.values():
            settle(figure)
        return {name: render(figure, "svg") for name, figure in self.figures.items()}

    def _html(self, drawings: Mapping[str, bytes]) -> str:
        for block in (block for section in self.sections for block in section.blocks):
            self.credit(*getattr(block.get("figure"), "credits", ()))
        closing = Section("Inputs")
        closing.facts(self._inputs)
        versions = {"epifront": epifront.__version__, "Python": platform.python_version()}
        versions |= {name: version(package) for name, package in _LIBRARIES.items()}
        return _template().render(
            page=self,
            sections=[section for section in self.sections if section.blocks]
            + [closing] * bool(self._inputs),
            pictures={name: data_address(drawing, "svg+xml") for name, drawing in drawings.items()},
            versions=versions,
            today=long_date(datetime.date.today()),
        )

    def __repr__(self) -> str:
        return f"<Page {self.title!r}: {', '.join(section.title for section in self.sections)}>"

    def _repr_html_(self) -> str:
        frame = Markup('<iframe srcdoc="{}" style="width:100%;height:80vh;border:0"></iframe>')
        return str(frame.format(self.html()))


def data_address(picture: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epifront.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"typeset": typeset, "listed": listed}
    return environment.get_template("page.html")


def _cell(value: object, digits: int = 3) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(_cell(each, digits) for each in value)
    if isinstance(value, Real):
        return number(float(value), digits)
    return MISSING if value is None else str(value)


def _is_figure(text: str) -> bool:
    return text in (MISSING, "") or text.lstrip("−+<>≥≤≈± ")[:1] in set("0123456789∞")


def _as_written(model: Model) -> list[str]:
    lines = [*map(str.strip, model.flow_texts), *(flow.text for flow in model.flows if flow.moves)]
    lines += [
        f"{name} = {text}" for name, text in model.groups.gathered(model.written["definitions"]).items()
    ]
    for kind in ("diffusion", "ecological_diffusion", "advection", "taxis", "migration", "kernels"):
        table = model.groups.gathered(model.written.get(kind, {}))
        lines += [f"{kind}.{name}: {_plain(given)}" for name, given in table.items()]
    return lines


def _plain(given: object) -> str:
    if isinstance(given, Mapping):
        return pairs({key: value for key, value in given.items() if value is not None})
    return ", ".join(map(as_typed, given)) if isinstance(given, list | tuple) else as_typed(given)
