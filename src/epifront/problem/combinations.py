"""What works with what: the one table from which the refusals and docs/combinations.md both come."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from epifront.cautions import Caution
from epifront.errors import InputError
from epifront.model import Model, names_in
from epifront.space import Domain


@dataclass(frozen=True)
class Feature:
    """Something that a scenario may have: its words in a message, its key, and how to tell."""

    phrase: str
    key: str
    present: Callable[[Model, Domain | None, str], object] | None = None
    """None for one of the outbreak's own `features`."""


@dataclass(frozen=True)
class Rule:
    """`who`, a question or a feature, cannot take any of `features`, in the questions named by `asked`."""

    who: str
    features: tuple[str, ...]
    advice: str
    asked: tuple[str, ...] = ("run", "stochastic", "risk", "fit", "assimilate")
    unless: str | None = None

    def clashes(self, question: str, present: Collection[str]) -> list[str]:
        applies = (
            self.who == question if self.who in QUESTIONS else self.who in present and question in self.asked
        )
        return [name for name in self.features if applies and name in present and self.unless not in present]


def _kind(kind: str) -> Feature:
    phrase = f"a {kind} domain" if kind == "radial" else f"a {kind}"
    return Feature(phrase, "domain.kind", lambda m, d, s: d and d.kind == kind)


QUESTIONS = {
    "run": "a run",
    "stochastic": "stochastic simulation",
    "analyse": "analyse",
    "wave": "wave",
    "risk": "risk",
    "barrier": "barrier",
    "breach": "the probability of a breach",
    "fit": "a fit",
    "assimilate": "the filter",
    "forecast": "a forecast",
}

FEATURES = {
    "none": Feature("a model in which nothing moves", "model", lambda m, d, s: not m.is_spatial),
    "diffusion": Feature("diffusion", "model.diffusion", lambda m, d, s: m.diffusion),
    "advection": Feature("advection", "model.advection", lambda m, d, s: m.advection),
    "cross-drift": Feature(
        "drift along y", "model.advection", lambda m, d, s: any(y != 0 for _, y in m.advection.values())
    ),
    "taxis": Feature("taxis", "model.taxis", lambda m, d, s: m.taxis),
    "kernel": Feature("contact kernels", "model.kernels", lambda m, d, s: m.contacts),
    "dispersal": Feature("movement by a kernel", "model.dispersal", lambda m, d, s: m.dispersal),
    "migration": Feature("migration", "model.migration", lambda m, d, s: m.migration),
    "links": Feature(
        "contacts along links",
        "model.kernels",
        lambda m, d, s: any(m.kernels[use.name].follows_links for use in m.contacts),
    ),
    "held-edges": Feature(
        "edges that hold a value, or that absorb while strays stay",
        "domain.edges",
        lambda m, d, s: (
            d
            and "fixed" in d.edges.kinds
            and (d.edges.highest or not all(each.strays_are_lost for each in m.dispersal.values()))
        ),
    ),
    "state-dependent": Feature(
        "movement that depends on the state",
        "model.diffusion",
        lambda m, d, s: names_in(*m.expressions[len(m.flows) :]) & {*m.compartments},
    ),
    "obstacles": Feature("obstacles", "obstacle"),
    "closing": Feature("an intervention that closes links", "intervention"),
    "triggered": Feature("an intervention that starts `when` a condition holds", "intervention"),
    "layers": Feature("layers that vary in space", "layers"),
    "well-mixed": Feature("a well-mixed population", "domain", lambda m, d, s: d is None),
    **{kind: _kind(kind) for kind in ("line", "radial", "plane", "map", "network")},
    "window": Feature(
        "a window that follows the front", "domain.follow_front", lambda m, d, s: d and d.follow_front
    ),
    "mesh": Feature("a mesh", "domain.method", lambda m, d, s: d and d.method == "mesh"),
    "edges": Feature("edges that are not closed", "domain.edges", lambda m, d, s: d and d.edges.kinds),
    "window-diffusion": Feature(
        "diffusion in a window that follows the front",
        "model.diffusion",
        lambda m, d, s: d and d.follow_front and m.diffusion,
    ),
    "heun": Feature("the heun scheme", "run.scheme", lambda m, d, s: s == "heun"),
    "semi-implicit": Feature("the semi-implicit scheme", "run.scheme", lambda m, d, s: s == "semi-implicit"),
}

_SCHEMES = ("heun", "semi-implicit")
_BEYOND_THE_CLASSICS = ("advection", "taxis", "state-dependent", "edges", "window-diffusion")
_NO_TAXIS = (
    "Individuals cannot follow a gradient: use diffusion, advection or kernels, or run it as densities."
)
_GIVE_A_TIME = "Give the time at which it began, or is to begin."
_ON_A_FIXED_GRID = 'Use method = "grid", and no follow_front.'
_CONTINUOUS = ("line", "radial", "plane", "map")
_NEEDS_NODES = (
    'They belong to a domain with kind = "network". Elsewhere, use diffusion or a kernel of distance.'
)
_NO_FRONT = "A network has no steady front. Run it, with interventions on the nodes or links of a belt."
_NOT_ON_NETWORKS = {
    (
        "diffusion",
        "advection",
        "taxis",
        "dispersal",
    ): "Use model.migration, which moves hosts along the links.",
    ("obstacles",): "Mark the links that cross them with a column, and use that in the model, or close them.",
    ("layers",): "Give the values as a column of the nodes.",
    _SCHEMES: "Remove run.scheme.",
}

REFUSED = (
    *(Rule(who, _SCHEMES, "Remove run.scheme.") for who in ("stochastic", "fit", "assimilate")),
    *(Rule(who, ("mesh", "window"), _ON_A_FIXED_GRID) for who in ("stochastic", "risk", "fit", "assimilate")),
    *(Rule(who, ("taxis",), _NO_TAXIS, unless="well-mixed") for who in ("stochastic", "risk")),
    Rule(
        "forecast", ("well-mixed", "line", "radial"), "Use a map, a plane or a network, or remove [domain]."
    ),
    Rule("forecast", ("mesh", "edges"), 'Use method = "grid", and closed edges.'),
    Rule(
        "forecast",
        ("none", "taxis", "state-dependent"),
        "Use kernels, diffusion or advection.",
        unless="network",
    ),
    *(Rule(who, ("triggered",), _GIVE_A_TIME) for who in ("fit", "assimilate", "forecast")),
    Rule("risk", ("triggered",), "Use stochastic runs, in each of which it starts by itself."),
    Rule("window", ("triggered",), "Its totals cover the window alone. Remove follow_front."),
    Rule("breach", ("taxis",), _NO_TAXIS),
    *(Rule(who, ("dispersal",), "Try belts as interventions in a run.") for who in ("barrier", "breach")),
    Rule("stochastic", ("radial",), "Use a plane."),
    Rule("wave", ("none",), "There is no travelling wave without diffusion, advection or a kernel."),
    Rule("radial", ("kernel",), "Use a plane."),
    Rule("radial", ("cross-drift",), "Its only velocity is outward: give one value, or use a plane."),
    Rule(
        "dispersal",
        ("held-edges",),
        'Use closed or periodic edges. With strays = "lost", every side absorbs.',
    ),
    Rule(
        "dispersal",
        ("window", *_SCHEMES),
        "Use the default scheme, and no follow_front.",
        unless="well-mixed",
    ),
    *(Rule(who, ("migration", "links", "closing"), _NEEDS_NODES, (*QUESTIONS,)) for who in _CONTINUOUS),
    Rule("well-mixed", ("closing",), "There are no links. Use scale to lower the rate of contact."),
    *(Rule("network", features, advice, (*QUESTIONS,)) for features, advice in _NOT_ON_NETWORKS.items()),
    *(Rule(who, ("network",), _NO_FRONT) for who in ("wave", "barrier", "breach")),
    *(Rule(who, ("migration", "links"), _NEEDS_NODES) for who in ("wave", "barrier", "breach")),
    Rule("window", ("obstacles",), "Remove follow_front, and use a longer line."),
    Rule("window", ("edges",), "Remove edges or follow_front."),
    *(Rule(who, _BEYOND_THE_CLASSICS, "Use the default scheme.", unless="well-mixed") for who in _SCHEMES),
    Rule("mesh", ("kernel", "taxis", "state-dependent", "edges"), 'Use method = "grid".'),
    Rule("mesh", ("heun",), "Use the default scheme or semi-implicit."),
)

LEFT_OUT = (
    Rule(
        "well-mixed",
        ("diffusion", "advection", "taxis", "kernel", "migration"),
        "There is no domain, so the model's movement is left out: everyone meets everyone alike.",
    ),
    Rule("well-mixed", ("obstacles",), "There is no domain, so the obstacles are left out."),
    Rule("line", ("cross-drift",), "A line has no y, so the drift along y is left out."),
)


def refuse(
    question: str, model: Model, domain: Domain | None, scheme: str = "default", also: Collection[str] = ()
) -> None:
    present = {*_present(model, domain, scheme), *also}
    for rule in REFUSED:
        if found := rule.clashes(question, present):
            features = " or ".join(FEATURES[name].phrase for name in found)
            key = FEATURES[found[0] if rule.who in (*QUESTIONS, "network") else rule.who].key
            raise InputError(f"{called(rule.who)} cannot take {features}", rule.advice, key=key)


def left_out(
    question: str, model: Model, domain: Domain | None, also: Collection[str] = ()
) -> Iterator[Caution]:
    present = {*_present(model, domain, "default"), *also}
    return (Caution("movement-left-out", rule.advice) for rule in LEFT_OUT if rule.clashes(question, present))


def called(name: str) -> str:
    return QUESTIONS.get(name) or FEATURES[name].phrase


def _present(model: Model, domain: Domain | None, scheme: str) -> set[str]:
    return {
        name
        for name, feature in FEATURES.items()
        if feature.present and feature.present(model, domain, scheme)
    }
