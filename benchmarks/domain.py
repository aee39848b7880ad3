"""How long the R₀ of a whole domain takes: Mallorca at 0.5 km, with its growth rate and error estimate."""

import time

import epifront as ef

EXAMPLES = ("mallorca", "mallorca-wandering", "mallorca-density")


def main() -> None:
    for name in EXAMPLES:
        scenario = ef.load_scenario(name, {"domain.spacing": 0.5})
        ef.analyse(scenario).whole_domain  # noqa: B018 - the map and the compiled kernels load on first use
        started = time.perf_counter()
        found = ef.analyse(scenario).whole_domain
        assert found is not None
        print(f"{'R0 of ' + name:<32}{found.r0:8.4f}{time.perf_counter() - started:8.2f} s")


if __name__ == "__main__":
    main()
