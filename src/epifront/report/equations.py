"""A model written out as differential equations."""

import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.model import Model, names_in, symbol
from epifront.report.formulas import latex, summed


def equations(model: Model, dimensions: int) -> list[list[str]]:
    """One equation for each compartment, in pieces of LaTeX. With no dimensions nothing moves."""
    d = r"\partial " if dimensions else r"\mathrm{d}"
    lines = []
    for name, signs in zip(model.compartments, model.stoichiometry, strict=True):
        terms = [_term(sign, flow.rate, model) for sign, flow in zip(signs, model.flows, strict=True) if sign]
        movement = _movement(model, name, dimensions) if dimensions else []
        lines.append(summed(rf"\frac{{{d}{latex(symbol(name))}}}{{{d}t}}", terms + movement))
    return lines


def _term(sign: float, rate: sp.Expr, model: Model) -> str:
    if rate.is_Mul and rate.could_extract_minus_sign():
        sign, rate = -sign, -rate
    return rf"{'+' if sign > 0 else '-'}\,{_factor(rate, model)}"


def _movement(model: Model, name: str, dimensions: int) -> list[str]:
    own = latex(symbol(name))
    terms = []
    if name in model.diffusion:
        coefficient = model.diffusion[name]
        factor = "" if coefficient == 1 else rf"{_factor(coefficient, model)}\,"
        if names_in(coefficient) <= set(model.parameters):
            terms.append(rf"+\,{factor}\nabla^2 {own}")
        elif name in model.ecological:
            terms.append(rf"+\,\nabla^2\left({factor}{own}\right)")
        else:
            terms.append(rf"+\,\nabla\cdot\left({factor}\nabla {own}\right)")
    for axis, velocity in zip("xy"[:dimensions], model.advection.get(name, ()), strict=False):
        if velocity != 0:
            flux = rf"{_factor(velocity, model)}\,{own}"
            terms.append(rf"-\,\frac{{\partial}}{{\partial {axis}}}\left({flux}\right)")
    if name in model.migration:
        terms.append(rf"+\,\mathrm{{M}}\,{own}")
    for pull in model.taxis.get(name, ()):
        flux = rf"{_factor(pull.strength, model)}\,{own}\,\nabla {latex(symbol(pull.up))}"
        terms.append(rf"-\,\nabla\cdot\left({flux}\right)")
    return terms


def _factor(expression: sp.Expr, model: Model) -> str:
    """LaTeX that can be multiplied, in the customary order: βSI, where SymPy would write ISβ."""
    names = [*model.parameters, *model.compartments]
    texts = {symbol(name): latex(symbol(name)) for name in names if symbol(name) in expression.free_symbols}
    for use in sorted(expression.atoms(AppliedUndef), key=str):
        texts[use] = rf"\left({latex(symbol(use.name))} \ast {_factor(use.args[0], model)}\right)"
    ranked = {part: symbol(f"{rank:04}") for rank, part in enumerate(texts)}
    text = latex(expression.xreplace(ranked), {ranked[part]: texts[part] for part in texts})
    return rf"\left({text}\right)" if expression.is_Add else text
