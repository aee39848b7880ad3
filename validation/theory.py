"""Thresholds, speeds and waves against closed forms and independently computed figures."""

import math
from collections.abc import Callable
from typing import Any

import independent

import epifront as ef
from epifront.theory import transport


def answer(
    question: Callable[..., Any], name: str, changes: dict[str, Any] | None = None, **options: Any
) -> Any:
    scenario = ef.load_scenario(name, changes)
    return question(scenario.model, background=scenario.background, **options)


def rows() -> list[tuple[str, float, float, float, str]]:
    sir, latent, kendall, hosts, migrating, pushed = (
        answer(ef.analyse, name)
        for name in (
            "sir-wave",
            "fox-rabies-latent",
            "kendall",
            "two-hosts",
            "two-hosts-migrating",
            "pushed-front",
        )
    )
    gaussian = answer(ef.analyse, "kendall", {"model.kernels": {"K": {"shape": "gaussian", "sd": "sigma"}}})
    bistable = answer(ef.analyse, "fisher", {"model.flows": ["-> u : k * u * (1 - u) * (u - 0.25)"]})
    exact = answer(ef.wave, "fisher", speed=5 / math.sqrt(6))
    modes = zip(independent.fisher_modes(), answer(ef.wave, "fisher").stability.decay_rates, strict=True)
    macrophage = transport.disc_transit_time(radius=280, target=20, diffusion=22.5)
    peak = answer(ef.analyse, "sir-wave", {"gamma": 1 / 3}).peak["infected"] / 100
    behind = answer(ef.wave, "sir-wave").state_behind["S"] / 100
    speed, decay = independent.minimal_speed(independent.kendall, 0.6)
    least, birds = "`independent.minimal_speed`", independent.two_hosts_speed
    by_birds = "`independent.two_hosts_speed`"
    return [
        ("SIR, peak share at R₀ = 3", 1 - (1 + math.log(3)) / 3, peak, 1e-6, "1 − (1 + ln R₀)/R₀"),
        ("SIR wave, speed", math.sqrt(2), sir.speed, 1e-6, "2√(D(βS − γ))"),
        (
            "SIR wave, share left behind",
            independent.surviving_share(2),
            behind,
            1e-5,
            "`independent.surviving_share`",
        ),
        (
            "Latent fox rabies, R₀",
            160 * 13.0357143 / (14.0357143 * 74),
            latent.r0,
            3e-6,
            "βKσ/((σ + a)(α + a))",
        ),
        (
            "Latent fox rabies, speed",
            independent.minimal_speed(independent.latent_rabies)[0],
            latent.speed,
            1e-6,
            least,
        ),
        ("Kendall, minimal speed", speed, kendall.speed, 1e-6, least),
        ("Kendall, decay rate", decay, kendall.decay_rate, 2e-6, least),
        (
            "Kendall, speed for a tail of 0.15",
            independent.kendall(0.15) / 0.15,
            kendall.speed_for_tail(0.15),
            1e-6,
            "Λ(ν)/ν, with `independent.kendall`",
        ),
        (
            "Kendall with a Gaussian kernel, speed",
            independent.minimal_speed(independent.gaussian_kendall, 2)[0],
            gaussian.speed,
            1e-6,
            least,
        ),
        ("Two hosts, R₀", independent.two_hosts_r0(), hosts.r0, 1e-6, "`independent.two_hosts_r0`"),
        (
            "Two hosts, endemic wild birds",
            independent.two_hosts_endemic(),
            hosts.final_state["I_v"],
            1e-6,
            "`independent.two_hosts_endemic`",
        ),
        ("Two hosts, speed", birds(), hosts.speed, 1e-6, by_birds),
        (
            "Two hosts, elasticity of the speed in β_vv",
            independent.two_hosts_elasticity(),
            hosts.elasticity["speed"]["beta_vv"],
            3e-5,
            "`independent.two_hosts_elasticity`",
        ),
        ("Two hosts, speed with the flight", birds(10), migrating.speed, 1e-6, by_birds),
        ("Two hosts, speed against the flight", birds(-10), migrating.reverse_speed, 1e-6, by_birds),
        ("Pushed front, speed", 2.5, pushed.speed, 2e-3, "(a + 2)/√(2a), for a = 8"),
        ("Bistable front, speed", math.sqrt(2) / 4, bistable.speed, 2e-3, "(1 − 2a)/√2, for a = ¼"),
        (
            "Fisher's exact profile at z = 5",
            (1 + (math.sqrt(2) - 1) * math.exp(5 / math.sqrt(6))) ** -2,
            float(exact.at([5])["u"][0]),
            1e-4,
            "(1 + (√2 − 1) exp(z/√6))⁻²",
        ),
        *(
            (f"Fisher's front, decay rate of mode {at}", *pair, 3e-5, "`independent.fisher_modes`")
            for at, pair in enumerate(modes, start=1)
        ),
        (
            "Macrophage, transit time in hours, closed form",
            independent.transit_time(280, 20, 22.5) / 60,
            macrophage / 60,
            1e-4,
            "`independent.transit_time`",
        ),
    ]
