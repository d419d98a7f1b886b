"""Records the network's losses and, where there is a power flow, its voltages and branch loading."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.arrays import FloatArray
from cosim.engine.agent import Monitor
from cosim.engine.records import Account, Log, Stretches
from cosim.physics.power_flow import branches
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.registry import monitors
from cosim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid

_LOWEST_PU, _HIGHEST_PU = 0.9, 1.1
_NOT_HELD = "the dispatch does not hold the network's limits"


@monitors.register("losses")
class NetworkWatch(Monitor):
    """Buses and branches are counted from 1, in the order of the network's tables."""

    logged = ("losses_kw",)

    @classmethod
    def wanted(cls, scenario: Scenario) -> bool:
        return scenario.spec.losses is not None or scenario.spec.network is not None

    def __init__(self, model: Microgrid, name: str) -> None:
        super().__init__(model, name)
        self._voltages: list[str] = []
        self._loadings: list[str] = []
        if (network := model.system.network) is not None:
            names = [branch.name for branch in branches(network.net)]
            self._voltages = [f"bus_{row + 1}.voltage_pu" for row in range(len(network.net.bus))]
            self._loadings = [f"{name}.loading_percent" for name in names]
            self.log = Log([*self.logged, *self._voltages, *(f"{name}.flow_kw" for name in names), *self._loadings])

    def record(self, hours: float) -> None:
        buses = self.model.buses
        row = [sum(bus.loss_kw for bus in buses)]
        if self._voltages:
            losses: Any = buses[0].losses
            if np.abs(power_kw := buses[0].power_kw()).max(initial=0) > TOLERANCE_KW:
                flow = losses.flow(power_kw)
                row += np.concatenate([flow.voltage_pu, flow.branch_kw, flow.loading_percent]).tolist()
        self.log.add(row + [0.0] * (len(self.log.names) - len(row)))

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        account = Account(flows_kw={"losses": log["losses_kw"]}, means=dict(log))
        live = {name: log[name][log[name] > 0] for name in self._voltages if log[name].any()}
        if live:
            lowest, highest = min(live, key=lambda name: live[name].min()), max(live, key=lambda name: live[name].max())
            for key, name, voltage_pu in (("min", lowest, live[lowest].min()), ("max", highest, live[highest].max())):
                account.totals["network", f"{key}_voltage_pu"] = voltage_pu
                if not _LOWEST_PU <= voltage_pu <= _HIGHEST_PU + 1e-9:
                    account.warnings.append(f"{name} reaches {voltage_pu:.3f}; {_NOT_HELD}")
        if live and self._loadings:
            fullest = max(self._loadings, key=lambda name: log[name].max())
            account.totals["network", "max_loading_percent"] = loading = log[fullest].max()
            if loading > 100:
                account.warnings.append(f"{fullest} reaches {loading:,.1f}; {_NOT_HELD}")
        return account
