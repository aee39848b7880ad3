"""Writes docs/validation.md, and fails if any computed value is outside its tolerance."""

from importlib import import_module
from pathlib import Path

TOPICS = {
    "theory": "Theory",
    "simulation": "Simulation",
    "maps": "Maps",
    "chance": "Stochastic simulation and probabilities",
    "control": "Belts",
    "inference": "Fitting and filtering",
    "front": "Fronts in data",
    "sweep": "Sweeps",
}
OPENING = """\
# Validation

`python validation/table.py` writes this page. The last column says where each expected value comes from: a closed form,
a published figure, or a function in `validation/` that shares no code with epifront. Differences and tolerances are
relative."""
HEADING = "| What | Expected | Computed | Difference | Tolerance | Expected from |\n|---|--:|--:|--:|--:|---|"
SCHEMES = """\
## The classic schemes

`sir-wave` at a spacing of 0.2 km, on a line long enough for 150 days. The true speed is 1.41421 km a day. The error is
the largest in I on day 60, over its peak, against the default scheme on cells five times finer. Heun's scheme is
unstable at the others' step.

| Scheme | Step | Speed | Error | Individuals lost or made |
|---|--:|--:|--:|--:|"""


def main() -> None:
    lines, failures = [OPENING], []
    for name, title in TOPICS.items():
        module = import_module(name)
        lines += ["", f"## {title}", "", *([module.NOTE, ""] if hasattr(module, "NOTE") else []), HEADING]
        for what, expected, computed, tolerance, source in module.rows():
            gap = abs(computed - expected) / (abs(expected) or 1)
            failures += [] if gap <= tolerance else [what]
            shown = "< 1e-9" if gap < 1e-9 else f"{gap:.0e}"
            lines.append(
                f"| {what} | {expected:.7g} | {computed:.7g} | {shown} | {tolerance:.0e} | {source} |"
            )
    lines += ["", SCHEMES]
    for scheme, step, speed, error, balance in import_module("simulation").schemes():
        lines.append(f"| `{scheme}` | {step:g} | {speed:.4f} | {100 * error:.2g}% | {balance:.0e} |")
    page = Path(__file__).resolve().parents[1] / "docs" / "validation.md"
    page.write_text("\n".join(lines) + "\n", encoding="utf-8")
    if failures:
        raise SystemExit(f"Outside their tolerance: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
