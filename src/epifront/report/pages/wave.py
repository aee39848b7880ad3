"""The report of `wave`."""

from collections.abc import Mapping

import numpy as np

from epifront.model.groups.labels import stems
from epifront.report.page import Page, Section
from epifront.report.pages.analyse import written
from epifront.report.sections.analyse_figures import plot_compartments, total
from epifront.report.style import ACCENT, INK, MUTED, legend
from epifront.report.wording import number, quantity
from epifront.simulation.output.groups import by_compartment
from epifront.theory import Wave


def wave_page(wave: Wave, title: str | None = None, inputs: Mapping[str, object] | None = None) -> Page:
    page = Page(title or "An outbreak", kind="Travelling wave")
    _add_opening(page, wave)
    _add_profile(page.section("The profile"), wave)
    _add_tails(page.section("Its tails"), wave)
    _add_portrait(page.section("Phase portrait"), wave)
    if wave.stability.stable is not None:
        _add_stability(page.section("Stability"), wave)
    page.model(wave.model, wave.domain)
    background = written(wave.background, zeros=False) or "empty"
    page.inputs({**(inputs or {}), "Background": background, "Bearing": f"{number(wave.bearing)}°"})
    return page


def _add_opening(page: Page, wave: Wave) -> None:
    units, stable = wave.units, wave.stability.stable
    slowest = "the least speed that a wave can have"
    if wave.speed != wave.minimal_speed:
        slowest = f"above the minimal {quantity(wave.minimal_speed, units.speed)}"
    page.finding(f"A {wave.kind} of infection travels at {quantity(wave.speed, units.speed)}, {slowest}.")
    page.finding(
        f"It leaves behind {written(by_compartment(wave.model, wave.state_behind.values()))}."
        if wave.state_behind
        else "",
        f"Outbreaks recur in its wake, about {quantity(wave.wavelength_behind, units.length)} apart."
        if wave.wavelength_behind
        else "",
        {True: "Small perturbations near the front fade.", False: "Some perturbations grow.", None: ""}[
            stable
        ],
    )
    page.key_figure("Speed", number(wave.speed, 4), units.speed, note=f"a {wave.front_type} {wave.kind}")
    page.key_figure("Most infected", number(wave.infected.max(), 4), note="as a density")
    for label, rate in (("Growth ahead", wave.growth_rate), ("Extinction behind", wave.extinction_rate)):
        if rate is not None:
            page.key_figure(label, number(rate, 4), f"per {units.time}")
    page.warn(*wave.warnings)


def _add_profile(section: Section, wave: Wave) -> None:
    states = np.array(list(wave.profile.values()))
    changing = [
        np.flatnonzero(
            (np.abs(states - states[:, [end]]) > 1e-3 * np.ptp(states, axis=1)[:, None]).any(axis=0)
        )
        for end in (0, -1)
    ]
    shown = slice(changing[0][0], changing[1][-1] + 1)
    caption = "The wave moves to the right. The infected are at half their peak at z = 0. "
    caption += (
        f"The values are in profile.csv, good to about {number(max(wave.error, 1e-6), 1)} of each peak."
    )
    with section.chart("profile", caption) as axes:
        plot_compartments(axes, wave.model, wave.z[shown], states[:, shown])
        axes.set(xlabel=f"Distance ahead of the front, z ({wave.units.length})", ylabel="Density")


def _add_tails(section: Section, wave: Wave) -> None:
    units, z, infected = wave.units, wave.z, wave.infected
    rates = {
        "Decay ahead": (wave.decay_rate, f"per {units.length}"),
        "Growth at a place as it nears": (wave.growth_rate, f"per {units.time}"),
        "Approach to the state behind": (wave.decay_rate_behind, f"per {units.length}"),
        "Extinction at a place afterwards": (wave.extinction_rate, f"per {units.time}"),
    }
    section.facts({label: quantity(*rate, 6) for label, rate in rates.items() if rate[0] is not None})
    seen = np.flatnonzero(infected > 1e-7 * infected.max())
    caption = (
        "The infected on a logarithmic scale. Dashes have the slopes that linear theory gives the tails."
    )
    with section.chart("tails", caption, height=2.9) as axes:
        axes.semilogy(z[seen], infected[seen], color=ACCENT, label="Infected")
        behind = wave.decay_rate_behind if wave.kind == "pulse" else None
        for end, slope in ((seen[-1], wave.decay_rate and -wave.decay_rate), (seen[0], behind)):
            if slope:
                folds = np.array([0, 0.7 * np.log(infected.max() / infected[end])])
                axes.semilogy(
                    z[end] + folds / slope, 3 * infected[end] * np.exp(folds), "--", color=MUTED, lw=1.2
                )
        axes.minorticks_off()
        axes.set(xlabel=f"Distance ahead of the front, z ({units.length})", ylabel="Density of the infected")


def _add_portrait(section: Section, wave: Wave) -> None:
    model, infected = wave.model, wave.infected
    if model.susceptible:
        path = total(model, np.array(list(wave.profile.values())), model.susceptible), infected
        labels = " + ".join(stems(model.susceptible)[:4]), " + ".join(stems(model.infected)[:4])
    else:
        name = model.infected[0] if len(model.infected) == 1 else "infected"
        path = infected, np.gradient(infected, wave.z)
        labels = f"Density of {name}", f"Slope of {name} (per {wave.units.length})"
    with section.chart(
        "phase-portrait", "The wave as a path from the state ahead of it to the one behind."
    ) as axes:
        axes.plot(*path, color=ACCENT)
        axes.plot(path[0][-1], path[1][-1], "o", color=INK, markerfacecolor="white", label="Ahead")
        axes.plot(path[0][0], path[1][0], "o", color=INK, label="Behind")
        axes.set(xlabel=labels[0], ylabel=labels[1])
        legend(axes)


def _add_stability(section: Section, wave: Wave) -> None:
    units, stability = wave.units, wave.stability
    section.text(
        f"Take perturbations that vanish more than {quantity(stability.window, units.length)} from the front,",
        f"and measure them with the weight exp({number(stability.weight)} z). These are the slowest to fade;",
        "a negative rate would be growth.",
        "A rate near 0 belongs to a shift of the whole wave, which is harmless."
        * (wave.front_type == "pushed"),
    )
    modes = enumerate(zip(stability.decay_rates, stability.frequencies, strict=True), start=1)
    section.table(
        ["Mode", f"Decay rate (per {units.time})", f"Angular frequency (per {units.time})"],
        [(index, number(rate, 5), number(frequency, 5)) for index, (rate, frequency) in modes],
    )
