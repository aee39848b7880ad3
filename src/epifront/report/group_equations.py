"""A model with groups as one equation for each compartment, in a group i."""

import sympy as sp
from sympy.core.function import AppliedUndef

from epifront.model import Model, names_in, symbol
from epifront.model.flows import read_flow
from epifront.model.groups.labels import NEXT, group_of, stem
from epifront.report.formulas import latex, summed

_INDICES = "ijkl"


def group_equations(model: Model, dimensions: int) -> list[list[str]]:
    d = r"\partial " if dimensions else r"\mathrm{d}"
    terms: dict[str, list[str]] = {name: [] for name in model.rows_of}
    for written in model.flow_texts:
        source, target, text = read_flow(written)
        rate, last = model.parse_briefly(text), len(model.groups)
        start, end = (
            group_of(model.groups.tidy(n) if group_of(n) != NEXT else n) for n in (source or "", target or "")
        )
        start = start or (None if source else end)
        own = _factor(rate, model, start or "i")
        if source:
            terms[stem(source)].append(
                rf"-\,{_only(start) if start else f'[i < {last}]' * (end == NEXT)}\,{own}"
            )
        if end == NEXT and start:
            end = dict(zip(model.groups.names, model.groups.names[1:], strict=False)).get(start, NEXT)
        if end == NEXT:
            gain = rf"[i > 1]\,{_factor(rate, model, 'i-1')}"
        elif end and not start:
            gain = rf"{_only(end)}\,\sum_j {_factor(rate, model, 'j')}"
        else:
            gain = rf"{_only(end or start) if start else ''}\,{own}"
        if target:
            terms[stem(target)].append(rf"+\,{gain}")
    return [
        summed(
            rf"\frac{{{d}{_named(name, 'i')}}}{{{d}t}}", own + (_movement(model, name) if dimensions else [])
        )
        for name, own in terms.items()
    ]


def _only(group: str | None) -> str:
    return rf"[i = \mathrm{{{''.join(c for c in str(group) if c.isalnum() or c in '+-,.[]()')}}}]"


def _named(name: str, index: str) -> str:
    return latex(symbol(f"{name}_{index}"))


def _movement(model: Model, name: str) -> list[str]:
    """With a letter for each coefficient, since it may be another expression in every group."""
    rows, own = {*model.rows_of[name]}, _named(name, "i")
    diffusion, velocity, rate = (_named(f"{letter}_{name}", "i") for letter in "Dvm")
    forms = [
        (model.diffusion.keys() - model.ecological, rf"+\,\nabla\cdot\left({diffusion}\,\nabla {own}\right)"),
        (model.migration.keys(), rf"+\,\mathrm{{M}}\,{own}"),
        (model.ecological, rf"+\,\nabla^2\left({diffusion}\,{own}\right)"),
        ({*model.advection, *model.taxis}, rf"-\,\nabla\cdot\left({velocity}\,{own}\right)"),
        (model.dispersal.keys(), rf"+\,K \ast \left({rate}\,{own}\right) - {rate}\,{own}"),
    ]
    return [form for movers, form in forms if rows & {*movers}]


def _factor(expression: sp.Expr, model: Model, index: str) -> str:
    """LaTeX that can be multiplied: parameters, then compartments, then sums and kernels."""
    uses = expression.atoms(AppliedUndef)
    order = [*dict.fromkeys(map(stem, [*model.written["parameters"], *model.rows_of]))]
    names = sorted(
        names_in(expression), key=lambda n: (order.index(stem(n)) if stem(n) in order else len(order), n)
    )
    texts = {symbol(name): _symbol(name, model, index) for name in names}
    inner = _INDICES[_INDICES.find(index[0]) + 1] if index in "ijk" else "j"
    for use in sorted(uses, key=str):
        if use.name in model.kernels:
            texts[use] = rf"\left({latex(symbol(use.name))} \ast {_factor(use.args[0], model, index)}\right)"
        else:
            weight = _named(f"{use.name}_{index}", inner) * (use.name in model.written.get("contacts", ()))
            texts[use] = rf"\left(\sum_{inner} {weight}\,{_factor(use.args[0], model, inner)}\right)"
    ranked = {part: symbol(f"{rank:04}") for rank, part in enumerate(texts)}
    text = latex(expression.xreplace(ranked), {ranked[part]: texts[part] for part in texts})
    return rf"\left({text}\right)" if expression.is_Add else text


def _symbol(name: str, model: Model, index: str) -> str:
    if group := group_of(model.groups.tidy(name)):
        return _named(stem(name), group)
    differs = name in model.rows_of or len({model.parse(name, group) for group in model.groups.names}) > 1
    return _named(name, index) if differs else latex(symbol(name))
