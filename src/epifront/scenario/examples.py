"""The bundled examples.

An example is a scenario in `epifront/examples/` with a comment such as "# Try it: epifront run mallorca",
which says the command that it is for. One that needs a file which cannot be bundled says so after "# Needs:".
"""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from epifront.errors import one_of

FOLDER = Path(__file__).parent.parent / "examples"
_TRY_IT = re.compile(r"^# Try it: (epifront \S+ .*)$", re.MULTILINE)
_NEEDS = re.compile(r"^# Needs: (.*)$", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    name: str

    @property
    def path(self) -> Path:
        return FOLDER / f"{self.name}.toml"

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def title(self) -> str:
        return tomllib.loads(self.text).get("title", self.name)

    @property
    def command_line(self) -> str:
        found = _TRY_IT.search(self.text)
        return found[1] if found else f"epifront run {self.name}"

    @property
    def command(self) -> str:
        return self.command_line.split()[1]

    @property
    def needs(self) -> str | None:
        found = _NEEDS.search(self.text)
        return found[1] if found else None

    @property
    def needs_mesher(self) -> bool:
        return tomllib.loads(self.text).get("domain", {}).get("method") == "mesh"

    def text_as(self, file: str) -> str:
        """The example's text, with `file` for its name in the command lines of its comments."""
        call = rf"(#.*\bepifront (?!new\b)\w+ ){re.escape(self.name)}(?![\w-])"
        return re.sub(call, lambda found: found[1] + file, self.text)


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def example(name: str) -> Example:
    return Example(one_of(name.lower().removesuffix(".toml"), example_names(), "example"))
