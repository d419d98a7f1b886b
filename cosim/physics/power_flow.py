"""Losses, voltages and branch loading by pandapower's AC power flow."""

from __future__ import annotations

import copy
import warnings
from collections import OrderedDict
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import FloatArray
from cosim.errors import ScenarioError
from cosim.extras import import_extra
from cosim.physics.losses import Network, Quadratic
from cosim.physics.resources import Demand, Exchange
from cosim.physics.system import Island

_BRANCHES = {
    "line": ("line", "from_bus", "to_bus", "p_from_mw"),
    "transformer": ("trafo", "hv_bus", "lv_bus", "p_hv_mw"),
    "three_winding": ("trafo3w", "hv_bus", "lv_bus", "p_hv_mw"),
}
"""For each sort of branch: pandapower's table, the columns of its two ends, and that of its flow."""
_KEPT_FLOWS = 2000
_ComplexArray = Any


class Branch(NamedTuple):
    """Its ends are buses, counted from 1."""

    name: str
    from_bus: int
    to_bus: int


def branches(net: Any) -> list[Branch]:
    """The lines, and then the transformers."""
    return [
        Branch(f"{sort}_{row + 1}", *(net.bus.index.get_loc(bus) + 1 for bus in ends))
        for sort, (table, first, second, _) in _BRANCHES.items()
        for row, ends in enumerate(zip(net[table][first], net[table][second], strict=True))
    ]


class Flow(NamedTuple):
    losses: Quadratic
    voltage_pu: FloatArray
    """By row of the bus table; 0 where a bus is cut off."""
    branch_kw: FloatArray
    """Into each of the `branches`, at its first end."""
    loading_percent: FloatArray


def exact_loss_coefficients(impedance: _ComplexArray, voltage: _ComplexArray) -> _ComplexArray:
    """α + jβ of the exact loss formula: r_mn / (V_m · V_n) times the cosine and the sine of δ_m − δ_n.

    The losses are Σ α_mn · (P_m · P_n + Q_m · Q_n) + β_mn · (Q_m · P_n − P_m · Q_n), over the bus injections.
    `impedance` is the bus impedance matrix; r is its real part, or with phase shifters its Hermitian part.
    """
    return (impedance.conj() + impedance.T) / 2 / np.outer(voltage.conj(), voltage)


class AcLosses:
    """The scenario's devices take the place of the network's own generation and load.

    What has no bus is spread as the network's loads are: a load in P and Q together, a source as negative load. The
    network's generators still hold their voltages, without reactive limits, unless every device at the bus is out.
    """

    convex = False

    def __init__(self, network: Network, island: Island) -> None:
        self._pandapower = pandapower = import_extra("pandapower", "ac")
        self._net = net = copy.deepcopy(network.net)
        self._own_load = net.load[["p_mw", "q_mvar"]].to_numpy() * net.load[["scaling"]].to_numpy()
        self._own_load *= net.load[["in_service"]].to_numpy()
        net.load["scaling"] = 1.0
        for column in net.load.columns[net.load.columns.str.startswith("const_")]:
            net.load[column] = 0.0
        for table in ("sgen", "storage", "motor"):
            net[table]["in_service"] = False
        net.gen["p_mw"] = 0.0
        names = [one.name for one in island.resources]
        live = {network.buses[name] for name in names if name in network.buses}
        dead = net.bus.index[sorted(set(network.buses.values()) - live)]
        net.gen.loc[net.gen["bus"].isin(dead) & ~net.gen["slack"], "in_service"] = False

        self._placed = np.array([number for number, name in enumerate(names) if name in network.buses], dtype=np.int64)
        self._buses = net.bus.index[[network.buses[names[number]] for number in self._placed]]
        self._injectors = [pandapower.create_sgen(net, bus, p_mw=0.0) for bus in self._buses]
        self._spread = np.array(
            [one.name not in network.buses and not isinstance(one, Exchange) for one in island.resources]
        )
        self._is_load = np.array([isinstance(one, Demand) for one in island.resources])
        self._names = names
        self._total_mw = self._own_load[:, 0].sum()
        if self._spread.any() and self._total_mw <= 0:
            name = names[int(self._spread.argmax())]
            raise ScenarioError(f"devices.{name} needs a bus, since the network has no load of its own to place it by")
        self.accuracy_kw = 1e-6 * max(1.0, self._total_mw / 10)
        self._flows: OrderedDict[bytes, Flow] = OrderedDict()
        self._impedance: _ComplexArray = None

    def loss_kw(self, power_kw: FloatArray) -> float:
        return max(0.0, self.around(power_kw).at(power_kw))

    def around(self, power_kw: FloatArray) -> Quadratic:
        return self.flow(power_kw).losses

    def flow(self, power_kw: FloatArray) -> Flow:
        """The power flow at the nearest watt. Its quadratic makes up for the rounding."""
        power_kw = np.round(power_kw, 3) + 0.0
        key = power_kw.tobytes()
        if key not in self._flows:
            self._run(power_kw)
            self._flows[key] = self._read(power_kw)
            if len(self._flows) > _KEPT_FLOWS:
                self._flows.popitem(last=False)
        return self._flows[key]

    def _run(self, power_kw: FloatArray) -> None:
        net, pandapower = self._net, self._pandapower
        scale = -power_kw[self._spread].sum() / 1000 / (self._total_mw or 1)
        net.load["p_mw"], net.load["q_mvar"] = (self._own_load * scale).T
        net.sgen.loc[self._injectors, "p_mw"] = power_kw[self._placed] / 1000
        reuse = {"recycle": {"bus_pq": True, "trafo": False, "gen": False}}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a flow that diverges warns of singular matrices before it fails
            # Starting from the last flow is several times faster, but may fail where a fresh start does not.
            for options in [reuse, {}] if self._impedance is not None else [{}]:
                try:
                    pandapower.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=30, **options)
                except pandapower.LoadflowNotConverged:
                    continue
                return
        self._impedance = None
        raise ScenarioError(
            f"network: the AC power flow does not converge with {-power_kw[self._is_load].sum():,.0f} kW of load "
            f"(the network's own is {1000 * self._total_mw:,.0f} kW); check the loads' size and the generators' buses"
        )

    def _read(self, power_kw: FloatArray) -> Flow:
        net = self._net
        results = [(net[f"res_{table}"], column) for table, _, _, column in _BRANCHES.values()]
        return Flow(
            self._quadratic(power_kw),
            np.nan_to_num(net.res_bus["vm_pu"].to_numpy(dtype=np.float64)),
            np.nan_to_num(np.concatenate([table[column].to_numpy(dtype=np.float64) for table, column in results]))
            * 1000,
            np.nan_to_num(
                np.concatenate([table["loading_percent"].to_numpy(dtype=np.float64) for table, _ in results])
            ),
        )

    def _quadratic(self, power_kw: FloatArray) -> Quadratic:
        """The value and the curvature come from the exact loss formula, and the gradient from the flow's Jacobian.

        The formula's own gradient holds the voltages still, and would settle a little off the optimum.
        """
        case = self._net._ppc["internal"]
        admittance, voltage, base_kw = case["Ybus"].toarray(), case["V"], 1000 * case["baseMVA"]
        if self._impedance is None:
            self._impedance = np.linalg.pinv(admittance, 1e-13)  # without shunts, the admittance matrix is singular
        current = admittance @ voltage
        injection = voltage * current.conj()
        coefficients = exact_loss_coefficients(self._impedance, voltage)
        loss_kw = float((injection.conj() @ coefficients @ injection).real) * base_kw

        pattern = self._pattern(len(voltage))
        moved, free = np.append(case["pv"], case["pq"]), case["pq"]
        by_angle = 1j * voltage[:, None] * (np.diag(current) - admittance * voltage).conj()
        by_size = (voltage[:, None] * (admittance * voltage).conj() + np.diag(injection)) / np.abs(voltage)
        rise = np.hstack([by_angle[:, moved], by_size[:, free]])
        sensitivity = np.linalg.solve(np.vstack([rise[moved].real, rise[free].imag]).T, rise.real.sum(axis=0))
        gradient = sensitivity @ np.vstack([pattern[moved].real, pattern[free].imag])

        sent = pattern.real.copy()
        sent[case["ref"][0]] -= sent.sum(axis=0)
        matrix = sent.T @ coefficients.real @ sent / base_kw
        slope = matrix @ power_kw
        return Quadratic(matrix, gradient - 2 * slope, float(loss_kw + (slope - gradient) @ power_kw))

    def _pattern(self, count: int) -> _ComplexArray:
        """The complex injection at each of the flow's buses (row), per kW of each resource (column)."""
        net = self._net
        place = net._pd2ppc_lookups["bus"]
        for number, bus in zip(self._placed, self._buses, strict=True):
            if place[bus] >= count:
                raise ScenarioError(f"devices.{self._names[number]}.bus is cut off from the network's slack bus")
        pattern = np.zeros((count, len(self._spread)), dtype=np.complex128)
        pattern[place[self._buses], self._placed] = 1
        loads = place[net.load["bus"].to_numpy(dtype=np.int64)]
        shares = self._own_load @ np.array([1, 1j]) / (self._total_mw or 1)
        if self._spread.any() and shares[loads >= count].any():
            raise ScenarioError("network: some of its loads are cut off from its slack bus")
        spread = np.zeros(count, dtype=np.complex128)
        np.add.at(spread, loads[loads < count], shares[loads < count])
        pattern[:, self._spread] = spread[:, None]
        return pattern
