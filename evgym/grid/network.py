"""A transmission network under the DC approximation: shift factors, outages and islands."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from evgym.arrays import Bools, Floats, Ints
from evgym.errors import InputError
from evgym.grid.matpower import Case


@dataclass(frozen=True, eq=False)
class Network:
    """Buses are counted from 0. A flow is susceptance·(angle at `from_bus` − angle at `to_bus` − shift).

    Where a method takes `in_service`, it is one flag for each line, and None means that all are.
    """

    name: str
    bus_ids: Ints
    """The numbers that people use for the buses."""
    reference: int
    load_mw: Floats
    from_bus: Ints
    to_bus: Ints
    susceptance_mw: Floats
    """MW per radian."""
    shift_radians: Floats
    loss_per_mw: Floats
    """A line loses this times its flow squared."""
    limit_mw: Floats
    emergency_limit_mw: Floats

    def __post_init__(self) -> None:
        island = self.islands()
        if (apart := island != island[self.reference]).any():
            raise InputError(
                f"The network {self.name} is disconnected: no line in service leads from bus "
                f"{self.bus_ids[apart.argmax()]} to the reference bus. Connect it, or give it the type 4."
            )

    @classmethod
    def from_case(cls, case: Case) -> Self:
        if (shorted := case.reactance_pu == 0).any():
            ends = case.bus_ids[[case.from_bus[shorted.argmax()], case.to_bus[shorted.argmax()]]]
            raise InputError(
                f"The network {case.name} is malformed: the line {ends[0]}–{ends[1]} has no reactance. "
                "Give it a small one, or merge its buses."
            )
        return cls(
            name=case.name,
            bus_ids=case.bus_ids,
            reference=case.reference,
            load_mw=case.load_mw + case.shunt_mw,
            from_bus=case.from_bus,
            to_bus=case.to_bus,
            susceptance_mw=case.base_mva / (case.reactance_pu * case.tap),
            shift_radians=np.radians(case.shift_degrees),
            loss_per_mw=case.resistance_pu / case.base_mva,
            limit_mw=case.rating_mw,
            emergency_limit_mw=case.emergency_rating_mw,
        )

    @property
    def buses(self) -> int:
        return len(self.bus_ids)

    @property
    def lines(self) -> int:
        return len(self.from_bus)

    def bus(self, number: int) -> int:
        """The index of the bus that people call `number`."""
        if number not in self.bus_ids:
            raise InputError(
                f"The network {self.name} has no bus {number}. "
                f"Its buses are numbered from {self.bus_ids.min()} to {self.bus_ids.max()}."
            )
        return int(np.argmax(self.bus_ids == number))

    def islands(self, in_service: Bools | None = None) -> Ints:
        """A label for each bus, equal for buses that lines in service join."""
        kept = slice(None) if in_service is None else in_service
        ends = self.from_bus[kept], self.to_bus[kept]
        graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(self.buses, self.buses))
        return connected_components(graph, directed=False)[1].astype(np.int64)

    def shift_factors(self, in_service: Bools | None = None) -> Floats:
        """(lines, buses): the flow per MW put in at a bus and taken out at its island's reference.

        An island without the network's reference bus uses its first bus.
        """
        island = self.islands(in_service)
        references = np.unique(island, return_index=True)[1]
        references[island[self.reference]] = self.reference
        others = np.setdiff1d(np.arange(self.buses), references)
        incidence = self._incidence()[:, others]
        weighted = self._susceptance_mw(in_service)[:, None] * incidence
        factors = np.zeros((self.lines, self.buses))
        factors[:, others] = np.linalg.solve(incidence.T @ weighted, weighted.T).T
        return factors

    def flows_mw(self, injection_mw: Floats, in_service: Bools | None = None) -> Floats:
        """(..., lines) for net injections (..., buses)."""
        shifted_mw = self._susceptance_mw(in_service) * self.shift_radians
        return (injection_mw + shifted_mw @ self._incidence()) @ self.shift_factors(in_service).T - shifted_mw

    def outage_factors(self) -> tuple[Floats, Bools]:
        """Line outage distribution factors, and the lines whose loss splits the grid.

        When line k trips, line l carries flow[l] + factors[l, k]·flow[k]. A splitting line's column is zero.
        """
        transfer = self.shift_factors() @ self._incidence().T
        elsewhere = 1 - np.diag(transfer)
        splits = np.abs(elsewhere) < 1e-8
        factors = transfer / np.where(splits, 1.0, elsewhere)
        np.fill_diagonal(factors, -1.0)
        factors[:, splits] = 0.0
        return factors, splits

    def losses_mw(self, flow_mw: Floats) -> Floats:
        """The losses that flows (..., lines) would cause. Clearing itself is lossless."""
        return flow_mw**2 @ self.loss_per_mw

    def _susceptance_mw(self, in_service: Bools | None) -> Floats:
        return self.susceptance_mw if in_service is None else self.susceptance_mw * in_service

    def _incidence(self) -> Floats:
        incidence = np.zeros((self.lines, self.buses))
        incidence[np.arange(self.lines), self.from_bus] = 1.0
        incidence[np.arange(self.lines), self.to_bus] = -1.0
        return incidence
