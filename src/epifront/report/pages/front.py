"""The report of `front`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from epifront.report import Page, number, percent, quantity
from epifront.report.sections.front_figures import arrival_map, case_map, edge_chart, speed_map

if TYPE_CHECKING:
    from epifront.inference.fronts import Front


def front_page(front: "Front", title: str | None = None, inputs: Mapping[str, object] | None = None) -> Page:
    page = Page(title or f"The front in {front.account.source}", kind="Front speed from case locations")
    page.warn(*front.warnings)
    if front.edge is None:
        page.finding("No front was found: where a case lies says little about when it occurred.")
        case_map(page.section("The cases"), front)
    else:
        _findings(page, front)
        edge_chart(page.section("The leading edge"), front)
        maps = page.section("Arrival time and local speed")
        arrival_map(maps, front)
        speed_map(maps, front)
        _diffusion(page, front)
        _method(page)
    page.section("The rows of the table").table(["Rows", "Number", "Lines"], front.account.rows())
    page.inputs({"Table": front.account.source, "Coordinates": front.coordinates, **(inputs or {})})
    return page


def _findings(page: Page, front: "Front") -> None:
    assert front.edge and front.interval and front.speed
    span = f"{number(front.interval[0])} to {number(front.interval[1])}"
    subject = "The front" if front.single_front else "No single front explains these cases. The best one"
    way = f"towards the {front.direction}"
    if front.origin:
        way = f"outwards, mostly {way}," if front.direction else "outwards"
    page.finding(f"{subject} travels {way} at {quantity(front.speed, front.unit)}.")
    start = number(front.origin_time, 4) if isinstance(front.origin_time, float) else front.origin_time
    preposition = "at" if front.cases.epoch is None else "on"
    page.finding(
        f"That is {number(7 * front.speed)} km a week, or {number(365.25 * front.speed)} km a year."
        * (front.cases.time_unit == "day"),
        f"It is a circle that traces back to {front.place}, {preposition} {start}."
        if front.place
        else "It is a plane front: a circle fits no better.",
        f"Of the {len(front.cases.times):,} cases, {percent(front.edge.leading.mean())} are at the leading edge.",
    )
    page.key_figure("Speed", front.speed, front.unit, note=f"95% interval {span}")
    if front.bearing is not None and front.bearing_interval:
        turn = front.bearing_interval[1] - front.bearing
        page.key_figure(
            "Bearing", f"{round(front.bearing) % 360}°", note=f"± {number(turn, 2)}°, clockwise from north"
        )
    lower, median, upper = front.edge.local_speeds
    note = f"half of the places have {number(lower)} to {number(upper)}"
    if number(lower) != number(upper):
        page.key_figure("Median local speed", median, front.unit, note=note)
    if front.diffusion:
        page.key_figure("Implied D", front.diffusion.value, front.diffusion.unit)


def _diffusion(page: Page, front: "Front") -> None:
    if (implied := front.diffusion) is None:
        return
    low, high = implied.interval
    section = page.section("The implied diffusion")
    section.text(
        f"With its own D of {quantity(implied.scenario_value, implied.unit)}, the scenario's front travels at",
        f"{quantity(implied.scenario_speed, front.unit)}.",
        f"The measured speed needs {quantity(implied.value, implied.unit)}",
        f"({number(low or 0)} to {number(high)}).",
        "That range holds only the uncertainty of the speed: the scenario's other parameters are taken as exact.",
    )
    if len(implied.by_compartment) > 1:
        caption = "All are scaled by the same factor."
        section.table(["Compartment", f"D ({implied.unit})"], implied.by_compartment.items(), caption)


def _method(page: Page) -> None:
    page.section("Method").text(
        "The first case in each patch of ground gives a rough front.",
        "It is refined by maximum likelihood: at each place, cases start when the front arrives, blurred by",
        "reporting delays, and may go on long after. Only the time of each case is modelled, given its place,",
        "so the shape of the study area does not matter. A delay common to all cases makes arrival look later,",
        "but leaves the speed as it is. The interval comes from a bootstrap over patches.",
        "The maps let the front bend as far as the data support.",
    )
