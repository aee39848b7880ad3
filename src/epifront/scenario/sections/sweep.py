"""[sweep]: what varies, and which answers are wanted."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, field_validator

from epifront.errors import InputError, blaming
from epifront.scenario.sections.base import Section, Several

if TYPE_CHECKING:
    from epifront.scenario import Scenario
    from epifront.sweeps import Sweep


class SweepSection(Section):
    """What `epifront sweep` varies."""

    vary: dict[str, list[float] | float | str] = Field(
        {},
        description='By name: a list, a range such as "5:20:7", or a distribution such as "normal(10, 2)".',
    )
    of: Literal["analyse", "run", "risk", "barrier"] = Field(
        "analyse", description="The question that is put to each member."
    )
    answers: Several[str] = Field(
        [], description="Keys of its summary, such as peak.time; else the main ones."
    )
    options: dict[str, bool | int | float | str | list[float]] = Field(
        {}, description="The question's own options, such as coverage."
    )
    samples: int | None = Field(None, ge=2, description="How many to draw: 100, or 256 for Sobol indices.")
    sobol: bool = Field(False, description="Draw the samples so as to give Sobol indices.")
    seed: int | None = Field(None, ge=0, description="Chooses the samples; else run.seed, or 0.")

    @field_validator("vary", mode="before")
    @classmethod
    def _join_dotted_names(cls, table: Any) -> Any:
        """TOML reads background.S = … as a table within the table."""
        if not isinstance(table, dict):
            return table
        joined: dict[str, Any] = {}
        for name, given in table.items():
            inner = cls._join_dotted_names(given) if isinstance(given, dict) else {None: given}
            joined |= {name if key is None else f"{name}.{key}": value for key, value in inner.items()}
        return joined


def sweep_scenario(scenario: "Scenario", keys: Mapping[str, Any], **means: Any) -> "Sweep":
    """The sweep that `keys`, those of a [sweep] table, ask of a scenario. `means` say where it runs."""
    run, arguments = scenario.document.run, dict(keys)
    options = dict(arguments.pop("options", {}))
    with blaming(file=scenario.path):
        from epifront.sweeps import sweep
        from epifront.sweeps.questions import question_named

        question = question_named(arguments.get("of", "analyse"))
        question.check_options(options)
        if question.name == "run" and run.until is not None:
            options = asdict(scenario.settings) | {"runs": run.replicates or None} | options
        elif question.name == "run" and not {"until", "run.until"} & {*options, *arguments.get("vary", ())}:
            raise InputError(
                "the runs have no end", "Add a [run] table with until = 100, say.", key="run.until"
            )
        outbreak = scenario.outbreak
        parts: dict[str, Any] = {
            name: getattr(outbreak, name)
            for name in ("background", "initial", "introductions", "interventions")
        }
        arguments = {
            "vary": {},
            "seed": run.seed or 0,
            **options,
            **parts,
            **arguments,
            "units": scenario.units,
        }
        result = sweep(outbreak.model, outbreak.domain, **arguments, **means)
    result.warnings[:0] = scenario.warnings
    return result
