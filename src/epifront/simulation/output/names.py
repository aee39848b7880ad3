"""The names under which a result keeps what it derives, beside the model's own compartments."""

from collections.abc import Collection


def free_name(name: str, compartments: Collection[str]) -> str:
    """`name`, such as "cases"; or "total_cases" where a compartment has that name."""
    return free_name(f"total_{name}", compartments) if name in compartments else name
