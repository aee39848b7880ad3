"""The tables of docs/combinations.md. Run this module with the page's path to write them into it."""

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from epifront.problem.combinations import FEATURES, LEFT_OUT, QUESTIONS, REFUSED, called

MARK = "<!-- What follows is written by `python -m epifront.problem.combinations_page`. -->\n"

# Each heading of a table, with the features that it stands for.
_MOVEMENTS = {"none": {"none"}, "diffusion": {"diffusion"}, "advection": {"advection"}, "taxis": {"taxis"}}
_MOVEMENTS |= {"kernel": {"kernel"}, "state-dependent": {"diffusion", "state-dependent"}}
_DOMAINS = {
    "well-mixed": {"well-mixed"},
    "line": {"line"},
    "window": {"line", "window"},
    "radial": {"radial"},
}
_DOMAINS |= {"plane": {"plane"}, "map": {"map"}, "mesh": {"plane", "mesh"}}
_COMMANDS = {name: name for name in QUESTIONS if name not in ("breach", "forecast")} | {"sweep": "run"}


def _verdict(command: str, movement: str, domain: str) -> str:
    question, present = _COMMANDS[command], _MOVEMENTS[movement] | _DOMAINS[domain]
    for rules, verdict in ((REFUSED, "no"), (LEFT_OUT, "left out")):
        if any(rule.clashes(question, present) for rule in rules):
            return verdict
    return "yes"


def _table(heading: str, text: str, lines: Iterable[Sequence[str]]) -> str:
    top, *rows = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([f"## {heading}", "", text, "", top, "|---" * (top.count("|") - 1) + "|", *rows, ""])


def _crossed(
    corner: str, rows: Iterable[str], columns: Iterable[str], cell: Callable[[str, str], str]
) -> list[list[str]]:
    return [[corner, *columns], *([row, *(cell(row, column) for column in columns)] for row in rows)]


def tables() -> str:
    refusals = [
        [
            called(rule.who).capitalize(),
            ", ".join(FEATURES[name].phrase for name in rule.features),
            "" if rule.who in QUESTIONS else ", ".join(rule.asked),
            rule.advice,
        ]
        for rule in REFUSED
    ]
    return "\n".join(
        [
            MARK,
            _table(
                "Movement and domain",
                "For `run`.",
                _crossed("Movement", _MOVEMENTS, _DOMAINS, lambda row, column: _verdict("run", row, column)),
            ),
            _table(
                "Movement and command",
                "On a line.",
                _crossed(
                    "Movement", _MOVEMENTS, _COMMANDS, lambda row, column: _verdict(column, row, "line")
                ),
            ),
            _table(
                "Domain and command",
                "With diffusion.",
                _crossed(
                    "Domain", _DOMAINS, _COMMANDS, lambda row, column: _verdict(column, "diffusion", row)
                ),
            ),
            _table(
                "Every refusal",
                "`risk --runs` is also stochastic simulation.",
                [["This", "Cannot take", "In", "Instead"], *refusals],
            ),
        ]
    )


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(page.read_text("utf-8").partition(MARK)[0] + tables(), "utf-8")
