"""What may be built, what it costs, and the scenario that a plan becomes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from cosim.physics.network import Line
from cosim.scenario.fields import duration_text, ticks
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_device import FallibleSpec
from cosim.scenario.spec_planning import UnitLinkSpec
from cosim.studies.plans import variant


class Plan(NamedTuple):
    links: tuple[float, ...]
    """Added on each route. Only inside the swarm are they fractions."""
    sites: tuple[int, ...]
    """Each cluster's place in its list of sites."""

    def changed(self, route: int, by: float) -> Plan:
        return Plan((*self.links[:route], self.links[route] + by, *self.links[route + 1 :]), self.sites)


class Choices:
    """The `expansion` block as arrays, in order of name."""

    def __init__(self, scenario: Scenario, peak_kw: float) -> None:
        spec = scenario.spec.expansion
        assert spec is not None, "the study refuses a scenario without it"
        self.min_eir = spec.min_eir
        self.link = spec.unit_link or UnitLinkSpec(max_kw=1)
        self.routes, self.clusters = dict(sorted(spec.routes.items())), dict(sorted(spec.clusters.items()))
        routes = self.routes.values()
        self.link_cost = np.array([self.link.cost_per_km * route.length_km for route in routes], dtype=float)
        self.fixed_cost = np.array([route.fixed_cost for route in routes], dtype=float)
        self.existing = np.array([route.existing_links for route in routes], dtype=float)
        self.room = np.array([math.inf if one.max_links is None else one.max_links for one in routes]) - self.existing
        """The most links that each route can gain."""
        self.ample = np.where(self.room < math.inf, self.room, math.ceil(peak_kw / self.link.max_kw))
        """The room, or on a route without a limit, enough to carry the whole load."""
        self.sites = [sorted(cluster.sites) for cluster in self.clusters.values()]
        self.site_cost = [[one.sites[site] for site in sorted(one.sites)] for one in self.clusters.values()]

    def costs(self, plan: Plan) -> dict[str, float]:
        links = np.array(plan.links, dtype=float)
        return {
            "links": float(self.link_cost @ links),
            "routes": float(self.fixed_cost @ (links > 0)),
            "sites": float(sum(costs[site] for costs, site in zip(self.site_cost, plan.sites, strict=True))),
        }

    def cost(self, plan: Plan) -> float:
        return sum(self.costs(plan).values())

    def neighbours(self, plan: Plan, by: int) -> Iterator[Plan]:
        """The plans with one link more, or one fewer."""
        return (plan.changed(route, by) for route, n in enumerate(plan.links) if 0 <= n + by <= self.room[route])

    def line(self, name: str, links: float) -> Line:
        """A route with this many links in all."""
        route, link = self.routes[name], self.link
        reactance = link.reactance_per_km * route.length_km / links
        return Line(name, route.from_area, route.to_area, link.max_kw * links, reactance, link.forced_outage_rate)


def plan_scenario(scenario: Scenario, links: Mapping[str, int], sites: Mapping[str, str]) -> Scenario:
    """The scenario with the routes as lines and the clusters as generators, less the areas that stay unused."""
    choices, spec = Choices(scenario, 0), scenario.spec
    connected = [*scenario.devices.values(), *([spec.grid] if spec.grid else [])]
    used = {part.area or spec.areas[0] for part in connected} | set(sites.values())
    used |= {area for line in spec.lines.values() for area in (line.from_area, line.to_area)}
    overrides: dict[str, Any] = {"name": f"{scenario.name} plan", "provenance": {}}
    overrides["description"] = f"{scenario.name} with the links and generators of its expansion plan."
    for name, route in choices.routes.items():
        if total := route.existing_links + links[name]:
            line = choices.line(name, total)
            keys = {"from": line.from_area, "to": line.to_area, "max_kw": line.max_kw, "reactance": line.reactance}
            overrides[f"lines.{name}"] = keys | _failure_keys(choices.link)
            used |= {line.from_area, line.to_area}
    for name, cluster in choices.clusters.items():
        generator = {"kind": "generator", "area": sites[name], "count": cluster.units, "max_kw": cluster.unit_kw}
        overrides[f"devices.{name}"] = generator | _failure_keys(cluster)
    return variant(scenario, {**overrides, "areas": [area for area in spec.areas if area in used]})


def _failure_keys(spec: FallibleSpec) -> dict[str, Any]:
    repair = {} if spec.mean_repair is None else {"mean_repair": duration_text(ticks(spec.mean_repair))}
    return {"forced_outage_rate": spec.forced_outage_rate, **repair}
