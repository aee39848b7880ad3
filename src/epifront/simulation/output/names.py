"""The names under which a result keeps what it derives, beside the model's own compartments."""

from collections.abc import Collection

from epifront.model.groups.labels import stem


def free_name(name: str, compartments: Collection[str]) -> str:
    """`name`, such as "cases"; or "total_cases" where a compartment has that name."""
    return free_name(f"total_{name}", compartments) if name in map(stem, compartments) else name
