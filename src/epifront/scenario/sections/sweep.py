"""[sweep]: what varies, and which answers are wanted."""

from typing import Any, Literal

from pydantic import Field, field_validator

from epifront.scenario.sections.base import File, Section, Several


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
    draws: File | None = Field(None, description="The posterior.nc of a fit, whose draws the members take.")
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
