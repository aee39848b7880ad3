"""R₀, the growth rate and the speed as formulas, where they are short and quickly found."""

import inspect
import math
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import FrameType
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.printing.pretty.pretty_symbology import greek_unicode

from epifront.errors import InputError
from epifront.model import evaluate, names_in, symbol
from epifront.theory.linear.coefficients import Coefficients
from epifront.theory.setting import Setting

_SECONDS = 1.0
_LONGEST = 400  # characters
_MOST_INFECTED = 12

Found = TypeVar("Found")


@dataclass(frozen=True)
class Formula:
    """In `text`, a compartment's name stands for its background density; `latex` gives it a subscript 0."""

    text: str
    latex: str
    expression: sp.Expr | None = None
    parts: tuple[tuple[str, str], ...] = ()
    """A long formula in steps: the left and right sides, as LaTeX."""

    @property
    def in_one_line(self) -> str:
        """As it would be written by hand, for a terminal: 2·√(D·(S·β − μ))."""
        text = re.sub(r"[A-Za-z]+", lambda word: greek_unicode.get(word[0], word[0]), self.text)
        for code, sign in (
            (r"\bsqrt\(", "√("),
            (r"\*\*2\b(?!\.)", "²"),
            (r"\*\*", "^"),
            (r"\*", "·"),
            (r"(?<!\de)-", "−"),
        ):
            text = re.sub(code, sign, text)
        return text

    def __str__(self) -> str:
        return self.text

    def _repr_latex_(self) -> str:
        return f"${self.latex}$"


class _OutOfTime(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def within(seconds: float, work: Callable[[], Found]) -> Found | None:
    """The result of `work`, or None if SymPy is still at it after `seconds` of this thread's time.

    A trace function is the one way to stop it that needs no signal, thread or process, so it works anywhere.
    """
    deadline, calls = time.thread_time() + seconds, 0

    def watch(frame: FrameType, event: str, argument: object) -> None:
        nonlocal calls
        calls += 1
        if calls > 500:
            code = frame.f_code
            # An exception would be lost in a generator that is being closed, and would spoil an import.
            if "sympy" in code.co_filename and not code.co_flags & inspect.CO_GENERATOR:
                calls = 0
                if time.thread_time() > deadline and not _is_importing(frame):
                    raise _OutOfTime

    before = sys.gettrace()
    sys.settrace(watch)
    try:
        return work()
    except (_OutOfTime, RecursionError):
        return None
    finally:
        sys.settrace(before)


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code.co_name != "within":
        if frame.f_code.co_name == "<module>":
            return True
        frame = frame.f_back
    return False


class Derivation:
    """The linearisation again, in symbols. A formula is given only if it reproduces the number."""

    def __init__(self, setting: Setting) -> None:
        self._linear = linear = setting.linear
        model = setting.model
        self._background = {symbol(name): setting.formula_for(name) for name in model.compartments}
        self._background = {name: value for name, value in self._background.items() if value is not None}
        self._values = {**linear.constants, **linear.background}
        self._decay = symbol(next(n for n in ("nu", "kappa", "zeta", "decay rate") if n not in self._values))
        self._rows = np.flatnonzero(linear.equations.sick)

    def formulas(self, *, pulled: bool) -> dict[str, Formula | None]:
        linear = self._linear
        wanted = {
            "r0": lambda: self._checked(self._r0(), linear.r0),
            "growth_rate": lambda: self._checked(_largest_root(self._matrix(sp.S.Zero)), linear.growth_rate),
            "speed": lambda: self._speed() if pulled else None,
        }
        small = self._rows.size <= _MOST_INFECTED
        return {name: within(_SECONDS, work) if small else None for name, work in wanted.items()}

    def _slopes(self, coefficients: Coefficients, decay: sp.Expr) -> sp.Matrix:
        """Each flow's slope in each infected compartment, for a profile exp(−decay x)."""
        equations, count = coefficients.equations, len(self._linear.state)
        uniform = dict(zip(map(symbol, equations.contacts), equations.sources.expressions, strict=True))
        rates, sources = equations.rate_slopes.formulas, equations.source_slopes.formulas

        def slope(flow: int, column: int) -> sp.Expr:
            total = rates.get((flow, self._rows[column]), sp.S.Zero)
            for index, kernel in enumerate(equations.kernels):
                through = rates.get((flow, count + index), 0) * sources.get((index, self._rows[column]), 0)
                total += through * self._generating(kernel, decay)
            return total.xreplace(uniform).xreplace(self._background)

        return sp.Matrix(len(equations.rates.expressions), self._rows.size, slope)

    def _generating(self, name: str, decay: sp.Expr) -> sp.Expr:
        kernel, dimensions = self._linear.model.kernels[name], self._linear.dimensions
        if decay == 0:
            return sp.S.One
        if kernel.shape == "gaussian":
            return sp.exp((decay * (kernel.sd or kernel.scale)) ** 2 / 2)
        if kernel.shape == "laplace":
            square = kernel.scale**2 if kernel.sd is None else kernel.sd**2 / (dimensions + 1)  # type: ignore[operator]
            return (1 - square * decay**2) ** -sp.Rational(dimensions + 1, 2)
        if kernel.shape == "top-hat" and dimensions == 1:
            tilt = decay * (kernel.scale if kernel.sd is None else sp.sqrt(3) * kernel.sd)
            return sp.sinh(tilt) / tilt
        return sp.nan

    def _signs(self, coefficients: Coefficients) -> sp.Matrix:
        return sp.Matrix(coefficients.equations.stoichiometry[self._rows].astype(int))

    def _movement(self, row: int) -> tuple[sp.Expr, sp.Expr]:
        equations = self._linear.equations
        diffusion, drift = (
            part.expressions[self._rows[row]] for part in (equations.diffusion, equations.velocity)
        )
        return sp.S(diffusion.xreplace(self._background)), sp.S(drift.xreplace(self._background))

    def _matrix(self, decay: sp.Expr) -> sp.Matrix:
        coefficients = self._linear.coefficients
        moving = [d * decay**2 + v * decay for d, v in map(self._movement, range(self._rows.size))]
        return self._signs(coefficients) * self._slopes(coefficients, decay) + sp.diag(*moving)

    def _r0(self) -> sp.Expr | None:
        counted, size = self._linear.coefficients.counted, self._rows.size
        if not self._linear.r0:
            return None
        signs, slopes = self._signs(counted), self._slopes(counted, sp.S.Zero)
        new, losses = sp.zeros(size), sp.zeros(size)
        for row, flow, column in np.ndindex(size, slopes.rows, size):
            if not signs[row, flow] or slopes[flow, column] == 0:
                continue
            if counted.crossings[row, flow] and signs[row, flow] * counted.flow_slopes[flow, column, 0] > 0:
                new[row, column] += signs[row, flow] * slopes[flow, column]
            else:
                losses[row, column] -= signs[row, flow] * slopes[flow, column]
        for index in range(size):
            if losses[index, index] == 0:  # a dead end, which R₀ does not depend on
                losses[index, index] = 1
        kinds = [row for row in range(size) if any(entry != 0 for entry in new[row, :])]
        stays = losses.LUsolve(sp.eye(size)[:, kinds], iszerofunc=lambda entry: entry == 0)
        matrix = (new[kinds, :] * stays).applyfunc(_tidy)
        # With one source of infection that all kinds share, the matrix has rank 1 and R₀ is its trace.
        trace = matrix.trace()
        return _tidy(trace) if self._agrees(trace, self._linear.r0) else _largest_root(matrix)

    def _speed(self) -> Formula | None:
        least = self._linear.minimal_speed()
        movements = set(map(self._movement, range(self._rows.size)))
        if len(movements) == 1 and not self._linear.dispersion().contacts:
            (diffusion, drift), growth = movements.pop(), _largest_root(self._matrix(sp.S.Zero))
            return (
                None
                if growth is None
                else self._checked(drift + 2 * sp.sqrt(diffusion * growth), least.speed)
            )
        growth, nu = _largest_root(matrix := self._matrix(self._decay)), self._decay
        if growth is None or least.speed is None or least.decay_rate is None:
            return None
        self._values[nu.name] = least.decay_rate
        found = self._checked(growth, least.speed * least.decay_rate)
        if found is None:
            return None
        return Formula(
            f"min over {nu} > 0 of ({found.text})/{nu}",
            rf"\min_{{{sp.latex(nu)} > 0}} \frac{{1}}{{{sp.latex(nu)}}} \left({found.latex}\right)",
            parts=self._in_steps(matrix) if matrix.rows == 2 else (),
        )

    def _in_steps(self, matrix: sp.Matrix) -> tuple[tuple[str, str], ...]:
        nu, root = sp.latex(self._decay), r"\sqrt{(m_{11} - m_{22})^2 + 4\, m_{12} m_{21}}"
        return (
            ("c^*", rf"\min_{{{nu} > 0}} \frac{{m_{{11}} + m_{{22}} + {root}}}{{2 {nu}}}"),
            *((f"m_{{{i + 1}{j + 1}}}", self._latex(matrix[i, j])) for i, j in np.ndindex(2, 2)),
        )

    def _latex(self, expression: sp.Expr) -> str:
        held = names_in(expression) & set(self._linear.background)
        expression = expression.xreplace({value: sp.Float(value, 6) for value in expression.atoms(sp.Float)})
        return sp.latex(
            expression, symbol_names={symbol(name): sp.latex(symbol(f"{name}_0")) for name in held}
        )

    def _agrees(self, expression: sp.Expr, number: float) -> bool:
        try:
            return not expression.has(sp.nan, sp.zoo) and math.isclose(
                float(evaluate(expression, self._values)), number, rel_tol=1e-7, abs_tol=1e-13
            )
        except (InputError, TypeError):
            return False

    def _checked(self, expression: sp.Expr | None, number: float | None) -> Formula | None:
        if expression is None or number is None or not self._agrees(expression, number):
            return None
        # A root of b² comes out as |b|, since SymPy does not know the parameters' signs.
        bare = [part for part in expression.atoms(sp.Abs) if evaluate(part.args[0], self._values) > 0]
        expression = expression.xreplace({part: part.args[0] for part in bare})
        text = sp.sstr(expression, full_prec=False)
        return Formula(text, self._latex(expression), expression) if len(text) <= _LONGEST else None


def _tidy(expression: sp.Expr) -> sp.Expr:
    return min(expression, sp.factor_terms(sp.together(expression)), key=sp.count_ops)


def _largest_root(matrix: sp.Matrix) -> Any:
    """The dominant eigenvalue of a matrix of one row or two."""
    if matrix.rows != 2:
        return _tidy(matrix[0, 0]) if matrix.rows == 1 else None
    (first, across), (back, second) = matrix.tolist()
    if first == second:
        return first + sp.sqrt(across * back)
    gap = second - first if (first - second).could_extract_minus_sign() else first - second
    twice = first + second + sp.sqrt(gap**2 + 4 * across * back)
    return sp.Mul(sp.S.Half, twice, evaluate=not twice.is_Add)
