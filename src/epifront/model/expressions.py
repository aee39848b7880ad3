"""Users' expressions to SymPy, by a grammar of our own: the text is never run."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from numbers import Real

import sympy as sp

from epifront.errors import InputError, did_you_mean, finite
from epifront.model.functions import COMPARISONS, FUNCTIONS, LOGIC

MAX_CHARACTERS = 10_000
MAX_DEPTH = 40
MAX_TERMS = 20_000

NAME = r"[^\W\d]\w*"
LABEL = r"\[[^\]`]+\]\]?"
ENTRY = rf"{NAME}(?:{LABEL})?"
"""A name, maybe with a group: I[young], I[65+] or I[[0,5)]."""
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{ENTRY})|`(?P<quoted>[^`]+)`"
    r"|(?P<sign>\*\*|<=|>=|==|!=|[-+*/^(),<>]))"
)
# What word processors and PDFs make of plain arithmetic.
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"}
)
_ARITHMETIC = "An expression holds numbers, names, + - * / ^, comparisons and functions such as exp(…)."

Calls = Mapping[str, Callable[[str], sp.Expr]]
"""Functions that read the text of their argument themselves."""


def symbol(name: str) -> sp.Symbol:
    """The symbol that stands for `name` in every expression."""
    return sp.Symbol(name, real=True)


def names_in(*expressions: sp.Expr) -> set[str]:
    return set[str]().union(*map(_names_of, expressions))


@lru_cache(maxsize=4096)
def _names_of(expression: sp.Expr) -> frozenset[str]:
    return frozenset(free.name for free in expression.free_symbols)


def parse(
    text: str | float,
    names: Iterable[str] | Mapping[str, sp.Expr],
    kernels: Collection[str] = (),
    calls: Calls | None = None,
) -> sp.Expr:
    """Read an expression over `names`, which may map each name to the expression that it stands for."""
    if isinstance(text, Real):
        return _number(finite(text, ""))
    if not isinstance(text, str):
        raise InputError(f"{text!r} is not an expression", "Give a number, or an expression in quotes.")
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the expression has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}",
            "Name its parts in model.definitions.",
        )
    known = names if isinstance(names, Mapping) else {name: symbol(name) for name in names}
    expression = _Parser(text, known, kernels, calls or {}).whole()
    if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
        raise InputError(f"'{text}' has no real value", "Look for a division by 0 or a root of a negative.")
    if any(math.isinf(sp.Float(number)) for number in expression.atoms(sp.Number)):
        raise InputError(f"a number is too large in '{text}'", "Keep numbers below 1e308.")
    return expression


def _number(value: float) -> sp.Expr:
    return sp.Integer(int(value)) if value.is_integer() and abs(value) < 2**53 else sp.Float(value)


def _size(expression: sp.Expr) -> int:
    """The number of terms, counted no further than the limit: definitions can nest exponentially."""
    return sum(1 for _ in zip(sp.preorder_traversal(expression), range(MAX_TERMS + 1), strict=False))


class _Parser:
    """Recursive descent, with one method for each level of precedence."""

    def __init__(
        self, text: str, names: Mapping[str, sp.Expr], kernels: Collection[str], calls: Calls
    ) -> None:
        self.text = text if len(text) < 200 else f"{text[:200]}…"
        self.names = names
        self.kernels = kernels
        self.calls = calls
        self.tokens = self._split(text)[::-1]
        self.depth = 0
        self.terms = 0

    def _split(self, text: str) -> list[tuple[str, str]]:
        pieces = re.split(f"(`[^`]*`|{LABEL})", text)
        plain = "".join(
            piece if piece[:1] in "`[" else piece.translate(_TYPOGRAPHY) for piece in pieces
        ).strip()
        tokens, position = [], 0
        while position < len(plain):
            match = _TOKEN.match(plain, position)
            if match is None:
                raise self._error(f"'{plain[position:].lstrip()[0]}' is not allowed", _ARITHMETIC)
            kind = str(match.lastgroup)
            tokens.append(("sign" if kind == "name" and match[kind] in LOGIC else kind, match[kind]))
            position = match.end()
        return tokens

    def _error(self, cause: str, fix: str) -> InputError:
        return InputError(f"{cause} in '{self.text}'", fix)

    def _take(self, *signs: str) -> str | None:
        if self.tokens and self.tokens[-1][0] == "sign" and self.tokens[-1][1] in signs:
            return self.tokens.pop()[1]
        return None

    def whole(self) -> sp.Expr:
        if not self.tokens:
            raise InputError("the expression is empty", "Give a number or a formula.")
        expression = self._either()
        if self.tokens:
            raise self._unexpected()
        return expression

    def _unexpected(self) -> InputError:
        if not self.tokens:
            return self._error(
                "something is missing at the end", "Finish the expression and close its brackets."
            )
        kind, word = self.tokens[-1]
        if word == ",":
            return self._error("unexpected ','", "Write decimals with a point, as in 0.5.")
        if kind != "sign" or word == "(":
            return self._error(
                f"an operator is missing before '{word}'", "Write products with *, as in 2 * x."
            )
        return self._error(f"unexpected '{word}'", _ARITHMETIC)

    def _either(self) -> sp.Expr:
        value = self._both()
        while self._take("or"):
            value = LOGIC["or"](value, self._both())
        return value

    def _both(self) -> sp.Expr:
        value = self._comparison()
        while self._take("and"):
            value = LOGIC["and"](value, self._comparison())
        return value

    def _comparison(self) -> sp.Expr:
        negations = 0
        while self._take("not"):
            negations += 1
        left, tests = self._sum(), []
        while sign := self._take(*COMPARISONS):
            right = self._sum()
            tests.append(COMPARISONS[sign](left, right))
            left = right
        value = sp.Mul(*tests) if tests else left
        for _ in range(min(negations, 2 - negations % 2)):
            value = LOGIC["not"](value)
        return value

    def _sum(self) -> sp.Expr:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else -self._product())
        return sp.Add(*terms)

    def _product(self) -> sp.Expr:
        factors = [self._signed()]
        while sign := self._take("*", "/"):
            factors.append(self._signed() if sign == "*" else self._reciprocal(self._signed()))
        return sp.Mul(*factors)

    def _reciprocal(self, divisor: sp.Expr) -> sp.Expr:
        if divisor.is_number and divisor.is_zero:
            raise self._error("a division by 0 has no real value", "Check the divisor.")
        return 1 / divisor

    def _signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self._error(
                f"more than {MAX_DEPTH} levels are nested", "Name its parts in model.definitions."
            )
        if sign := self._take("-", "+"):
            value = -self._signed() if sign == "-" else self._signed()
        else:
            value = self._atom()
            if self._take("**", "^"):
                value = self._power(value, self._signed())
        self.depth -= 1
        return value

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        # SymPy works out 9^9^9, and (2 x)^9^9, digit by digit.
        if base.is_number and exponent.is_number:
            try:
                return self._constant(math.pow(float(base), float(exponent)))
            except (OverflowError, ValueError, TypeError):
                raise self._error(
                    "a power has no finite real value", "Check its base and exponent."
                ) from None
        if exponent.is_Rational and abs(exponent) > 8:
            exponent = sp.Float(exponent)
        return base**exponent

    def _constant(self, value: float) -> sp.Expr:
        if not math.isfinite(value):
            raise self._error("a number is too large", "Keep numbers below 1e308.")
        return _number(value)

    def _atom(self) -> sp.Expr:
        if self._take("("):
            value = self._either()
            if not self._take(")"):
                raise self._unexpected()
            return value
        if not self.tokens or self.tokens[-1][0] == "sign":
            raise self._unexpected()
        kind, word = self.tokens.pop()
        if kind == "number":
            return self._constant(float(word))
        if kind == "name" and self._take("("):
            return (
                self._counted(self.calls[word](self._argument())) if word in self.calls else self._call(word)
            )
        return self._name(word)

    def _argument(self) -> str:
        """The text up to the bracket that closes a call."""
        words, depth = list[str](), 1
        while self.tokens:
            kind, word = self.tokens.pop()
            depth += (kind == "sign") * ((word == "(") - (word == ")"))
            if not depth:
                return " ".join(words)
            words.append(f"`{word}`" if kind == "quoted" else word)
        raise self._unexpected()

    def _name(self, word: str) -> sp.Expr:
        if word in self.names:
            return self._counted(self.names[word])
        if word == "pi":
            return sp.pi
        if word in self.kernels:
            raise self._error(f"the kernel '{word}' has no argument", f"Apply it, as in {word}(I).")
        raise self._error(f"unknown name '{word}'", did_you_mean(word, self.names))

    def _counted(self, value: sp.Expr) -> sp.Expr:
        self.terms += _size(value)
        if self.terms > MAX_TERMS:
            raise self._error(f"there are over {MAX_TERMS:,} terms, written out,", "Simplify the expression.")
        return value

    def _call(self, word: str) -> sp.Expr:
        if word not in self.kernels and word not in FUNCTIONS:
            if word in self.names:
                raise self._error(f"'{word}' is not a function", f"Write a product as {word} * (…).")
            raise self._error(
                f"unknown function '{word}'", did_you_mean(word, [*self.kernels, *self.calls, *FUNCTIONS])
            )
        arguments = [self._either()]
        while self._take(","):
            arguments.append(self._either())
        if not self._take(")"):
            raise self._unexpected()
        function, count = (sp.Function(word, real=True), 1) if word in self.kernels else FUNCTIONS[word]
        if len(arguments) != (count or max(2, len(arguments))):
            raise self._error(
                f"{word}(…) has {len(arguments)} argument(s)", f"Give it {count or 'two or more'}."
            )
        value = function(*arguments)
        if value.is_number and not value.is_Rational:
            try:
                return self._constant(float(value))
            except (TypeError, OverflowError):
                raise self._error(f"{word}(…) has no real value", "Check its argument.") from None
        return self._counted(value) if count is None or word == "mod" else value
