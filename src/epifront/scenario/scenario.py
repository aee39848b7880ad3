"""A scenario: a checked file, from which the model, the domain and the outbreak are built on first use."""

import difflib
import html
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epifront
from epifront.cautions import Caution
from epifront.errors import InputError, blaming, did_you_mean
from epifront.files import replacing
from epifront.questions import calendar_for, left_out, parts_for
from epifront.scenario import examples
from epifront.scenario.arguments import ARGUMENTS
from epifront.scenario.checking import checked
from epifront.scenario.document import Document
from epifront.scenario.overrides import is_parameter, overridden
from epifront.scenario.saving import as_toml, files_in, tables_of
from epifront.scenario.sections.base import Whereabouts
from epifront.scenario.sections.domain import DomainSection
from epifront.scenario.sections.run import Calendar, RunSection
from epifront.scenario.text import read_tables
from epifront.units import Units

if TYPE_CHECKING:
    from epifront.geo import Layer
    from epifront.inference.filtering import Assimilation
    from epifront.inference.fitting import Fit
    from epifront.model import Model, State
    from epifront.problem import Intervention, Introduction, Obstacle, Outbreak, Settings
    from epifront.simulation import Result
    from epifront.space import Domain


def load_scenario(source: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Scenario":
    """Read a scenario file, or a bundled example by its name.

    `overrides` gives new values by a parameter's name ("beta") or by a whole key ("run.until").
    """
    path = _find(source)
    with blaming(file=path):
        tables, warnings = read_tables(path)
        bundled = path.parent == examples.FOLDER
        scenario = Scenario(checked(tables, Whereabouts(path.parent, bundled)), path, warnings)
    return scenario.changed(overrides) if overrides else scenario


def _find(source: str | PathLike[str]) -> Path:
    path = Path(source)
    if path.exists() and not path.is_dir():
        return path
    if str(source).lower() in examples.example_names():
        return examples.example(str(source)).path
    beside = [str(file) for file in path.parent.glob("*.toml*")]
    near = did_you_mean(str(source), [*beside, *examples.example_names()])
    if within := sorted(path.glob("*.toml")):
        near = f"Did you mean '{within[0]}'?"
    raise InputError(
        "this is a folder, not a scenario file" if path.is_dir() else "there is no such file or example",
        near if near.endswith("?") else "Check the path; `epifront examples` lists the examples.",
        file=source,
    )


class Scenario:
    """Everything that a scenario file says. `document` holds its tables, checked but not yet built."""

    def __init__(self, document: Document, path: Path, warnings: Sequence[Caution] = ()) -> None:
        self.document = document
        self.path = path
        self.title = document.title or path.stem
        self.units = Units(document.units.length, document.units.time)
        self.start = document.run.start
        self.calendar = Calendar(document.run.start, self.units)
        self._reading_warnings = list(warnings)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def files(self) -> list[Path]:
        """The other files that the scenario names."""
        return list(dict.fromkeys(files_in(tables_of(self.document))))

    @cached_property
    def _model_arguments(self) -> dict[str, Any]:
        from epifront.model.catalogued import written_out

        document = self.document
        found = written_out(document.model.model_dump(exclude_unset=True), document.parameters)
        names = [*document.layers]
        if document.domain and document.domain.kind == "network":
            names += self.domain.columns  # type: ignore[union-attr]
        for name in {*names} - document.parameters.keys():  # it replaces a catalogue's value
            found["parameters"].pop(name, None)
        for name, given in document.model.contacts.items():
            if isinstance(given, Path):
                with blaming(f"model.contacts.{name}"):
                    found["contacts"][name] = epifront.read_contacts(given)
        # A column that has one of the model's own names is refused with the outbreak, which can say so.
        own = re.findall(
            r"\w+",
            str([[*found.get(key, ())] for key in ("parameters", "definitions", "kernels", "contacts")]),
        )
        own += re.findall(r"\w+", " ".join(flow.partition(":")[0] for flow in found.get("flows", ())))
        return found | {"layers": [name for name in names if name in document.layers or name not in own]}

    @cached_property
    def model(self) -> "Model":
        from epifront.model import Model, state_expressions

        with blaming(file=self.path):
            model = Model(**self._model_arguments)
            self._refuse_misspelt_parameters()
            for key in ("background", "initial"):
                state_expressions(model, getattr(self.document, key), key)
        return model

    @property
    def background(self) -> "State":
        return self.document.background

    @property
    def initial(self) -> "State":
        return self.document.initial

    @cached_property
    def domain(self) -> "Domain | None":
        with blaming("domain", file=self.path):
            return None if self.document.domain is None else self.document.domain.build()

    @cached_property
    def introductions(self) -> tuple["Introduction", ...]:
        return self._built("introduction")

    @cached_property
    def interventions(self) -> tuple["Intervention", ...]:
        return self._built("intervention")

    @cached_property
    def layers(self) -> dict[str, "Layer"]:
        built = {}
        for name, each in self.document.layers.items():
            from epifront.problem.landscape.layers import in_layer

            with blaming(file=self.path), in_layer(name):
                built[name] = epifront.Layer(**{"file": each} if isinstance(each, Path) else each.given())
        return built

    @cached_property
    def obstacles(self) -> tuple["Obstacle", ...]:
        return self._built("obstacle")

    @cached_property
    def outbreak(self) -> "Outbreak":
        model = self.model

        from epifront.problem import Outbreak

        with blaming(file=self.path):
            return Outbreak(
                model,
                self.domain,
                background=self.background,
                initial=self.initial,
                introductions=self.introductions,
                interventions=self.interventions,
                layers=self.layers,
                obstacles=self.obstacles,
                start=self.start,
                units=self.units,
            )

    @cached_property
    def settings(self) -> "Settings":
        with blaming("run", file=self.path):
            return self.document.run.build(self.calendar)

    @property
    def warnings(self) -> list[Caution]:
        """What may not be as its writer meant. Every command passes these on."""
        values = ", ".join(f"{name} = {self._model_arguments['parameters'][name]:g}" for name in self.unset)
        unset = [
            Caution(
                "illustrative-values",
                f"[parameters] leaves the catalogue's illustrative values in place: {values}.",
            )
        ]
        return self._reading_warnings + (unset if values else [])

    def section(self, name: str) -> Any:
        """A table that the question in hand cannot do without, such as "data"."""
        table = getattr(self.document, name)
        if table is None:
            raise InputError(
                "this table is missing", f"Add [{name}] to the scenario.", key=name, file=self.path
            )
        return table

    def ask(self, function: Callable[..., Any], given: Mapping[str, Any]) -> Any:
        """Put a question, such as `analyse`, to the scenario. Arguments that are None are left to it."""
        given = {name: value for name, value in given.items() if value is not None}
        with blaming(file=self.path):
            scenario, found = ARGUMENTS.get(function.__name__, lambda *_: (self, {}))(self, given)
            parts = parts_for(function, scenario, given)
            result = function(**calendar_for(function, scenario) | parts | found | given)
        unused = left_out(parts, interventions=self.document.intervention, obstacles=self.document.obstacle)
        result.belongs_to(self.title, self.path.name, self.warnings + unused)
        if self.document.run.replicates and function.__name__ == "simulate":
            text = "This is the deterministic run: run.stochastic plays no part in it."
            result.warnings.append(Caution("deterministic-run", text))
        return result

    def arguments_of(self, function: Callable[..., Any]) -> dict[str, Any]:
        """What the file says to a question that sets the outbreak up for itself."""
        return ARGUMENTS[function.__name__](self, {})[1]

    def simulate(
        self, *, store: str | PathLike[str] | None = None, progress: Callable[[float], None] | None = None
    ) -> "Result":
        """The same as `simulate(scenario)`."""
        return epifront.simulate(self, store=store, progress=progress)

    def fit(self) -> "Fit":
        """The same as `fit(scenario)`."""
        return epifront.fit(self)

    def assimilate(self, *, state: str | PathLike[str] | None = None) -> "Assimilation":
        """The same as `assimilate(scenario)`."""
        return epifront.assimilate(self, state=state)

    def changed(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with new values, by a parameter's name or by a whole key. None removes a key."""
        with blaming(file=self.path):
            for name in filter(is_parameter, overrides):
                self._require_parameter(name)
            document = checked(overridden(tables_of(self.document), overrides), Whereabouts(Path()))
        return Scenario(document, self.path, self._reading_warnings)

    def to_toml(self, folder: str | PathLike[str] = ".") -> str:
        """The scenario as text, with paths that are right for a file in `folder`. Comments are not kept."""
        return as_toml(self.document, Path(folder))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the scenario to a file, from which its paths still lead to the same files."""
        with replacing(Path(path)) as scratch:
            scratch.write_text(self.to_toml(scratch.parent), encoding="utf-8")

    def _built(self, table: str) -> tuple[Any, ...]:
        built = []
        for index, section in enumerate(getattr(self.document, table)):
            try:
                built.append(section.build(self.calendar))
            except InputError as error:
                within = (error.key or "").removeprefix(table).lstrip(".")
                error.key, error.file = f"{table}[{index}].{within}".rstrip("."), error.file or self.path
                raise
        return tuple(built)

    @property
    def unset(self) -> list[str]:
        """The parameters that keep a catalogue model's illustrative values."""
        return [name for name in self._model_arguments["parameters"] if name not in self.document.parameters]

    def _require_parameter(self, name: str) -> None:
        known = self._model_arguments["parameters"]
        if name.partition("[")[0] in known or name in known:
            return
        tables = {"run": RunSection.key_names(), "domain": DomainSection.key_names()}
        tables |= {"background": list(self.background), "initial": list(self.initial)}
        keys = " or ".join(f"{table}.{name}" for table, names in tables.items() if name in names)
        fix = f"Did you mean {keys}?" if keys else did_you_mean(name, known)
        raise InputError(f"unknown parameter '{name}'", fix, key="parameters")

    def _refuse_misspelt_parameters(self) -> None:
        """`gama = 0.1` would otherwise leave the catalogue's own gamma in force."""
        unset = {name.casefold(): name for name in self.unset}
        words = re.findall(r"\w+", str([tables_of(self.document), self._model_arguments["flows"]]))
        for name in self.document.parameters:
            near = difflib.get_close_matches(name.casefold(), unset, n=1, cutoff=0.75)
            if near and words.count(name) == 1:
                raise InputError(
                    "nothing uses this parameter",
                    f"Did you mean '{unset[near[0]]}'?",
                    key=f"parameters.{name}",
                )

    def __repr__(self) -> str:
        return f"<Scenario {self.title!r} from {self.path.name}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.to_toml(self.path.parent))}</pre>"
