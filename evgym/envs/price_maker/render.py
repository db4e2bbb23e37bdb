"""The network with its flows and prices, above the day's awards and prices."""

import functools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from evgym.arrays import Bools, Floats
from evgym.envs import plotting
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.actions import QUANTITY
from evgym.envs.price_maker.dynamics import Episode
from evgym.grid.network import Network

_MOST_LABELLED_BUSES = 15


def draw(episode: Episode, figure: Figure) -> None:
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(1, 1.1))[:, 0]
    power, prices = plotting.hour_axes(bottom, 2, fleets.START_HOUR)
    hours = episode.pool.hours
    delivered = max(episode.steps_taken - hours, 0)
    _draw_network(episode, top.subplots(), delivered)

    edges = np.arange(hours + 1)
    power.stairs(
        episode.pool.connected_mw.sum(axis=0), edges, fill=True, color="0.92", label="expected chargers"
    )
    if episode.cleared:
        energy, up, down = episode.schedule.award_mw.sum(axis=1).T
        for label, colour, edge in (("up", plotting.UP, energy - up), ("down", plotting.DOWN, energy + down)):
            power.stairs(
                edge, edges, baseline=energy, fill=True, color=colour, alpha=0.6, label=f"regulation {label}"
            )
        power.stairs(energy, edges, baseline=None, color="black", linestyle=":", label="award")
        series = (
            ("day ahead", "black", ":"),
            ("regulation up", plotting.UP, "-"),
            ("regulation down", plotting.DOWN, "-"),
        )
        for (label, colour, style), price in zip(series, episode.schedule.price.T, strict=True):
            prices.stairs(price, edges, baseline=None, color=colour, linestyle=style, label=label)
    elif episode.steps_taken:
        bid_mw = episode.bids()[..., QUANTITY].sum(axis=0)
        power.stairs(bid_mw, baseline=None, color="black", linestyle=":", label="bid")
    if delivered:
        power.stairs(episode.draw_mw[:, :delivered].sum(axis=0), baseline=None, color="black", label="draw")
        prices.stairs(episode.real_time_price[:delivered], baseline=None, color="black", label="real time")
    power.set_ylabel("MW")
    prices.set_ylabel(plotting.per_mwh("USD"))
    plotting.legends(power, prices)


def _draw_network(episode: Episode, axis: Axes, delivered: int) -> None:
    """The latest hour in real time, and the fleets' busiest once the day is over. Before that, the forecast."""
    pool, network = episode.pool, episode.pool.system.network
    if delivered:
        hour = delivered - 1 if delivered < pool.hours else int(episode.draw_mw.sum(axis=0).argmax())
        dispatch, stage, in_service = episode.dispatch(hour), "real time", episode.conditions.lines_available
        flow_mw, price = dispatch.flow_mw[0], dispatch.nodal_price[0]
    else:
        hour, in_service = episode.steps_taken % pool.hours, episode.day.forecast.lines_available
        if episode.cleared:
            stage, schedule = "day ahead", episode.schedule
        else:
            stage = "forecast, without the fleets"
            schedule = episode.operator.day_ahead.clear(episode.day, pool.market_bids())
        flow_mw, price = schedule.flow_mw[hour], schedule.nodal_price[hour]

    _draw_lines(axis, network, flow_mw, in_service)
    _draw_buses(axis, network, price, pool.system.fleet_bus)
    clock = (fleets.START_HOUR + hour) % 24
    axis.set_title(f"{network.name} at {clock:02d}:00, {stage}", parse_math=False)
    axis.set_xlabel(
        "The fleets' bus is ringed in green. A line at its limit is orange, and one that is out is dotted.",
        fontsize=8,
    )
    axis.set(xticks=[], yticks=[], frame_on=False)
    axis.margins(0.07, 0.14)


def _draw_lines(axis: Axes, network: Network, flow_mw: Floats, in_service: Bools) -> None:
    place, box = _layout(network), {"facecolor": "white", "linewidth": 0, "pad": 1}
    for line, flow in enumerate(flow_mw):
        start, end = place[[network.from_bus[line], network.to_bus[line]][:: 1 if flow >= 0 else -1]]
        colour = plotting.UP if abs(flow) > network.limit_mw[line] - 1e-6 else "0.55"
        width = 0.6 + 3.5 * abs(flow) / max(np.abs(flow_mw).max(), 1e-9)
        style = "-" if in_service[line] else ":"
        axis.plot(*np.c_[start, end], color=colour, linewidth=width, linestyle=style)
        if network.buses <= _MOST_LABELLED_BUSES:
            text = f"{abs(flow):.0f} MW" if in_service[line] else "out"
            axis.annotate(text, (start + end) / 2, ha="center", va="center", fontsize=7, bbox=box)
            if abs(flow) > 0.5:
                arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 16}
                axis.annotate("", start + 0.82 * (end - start), start + 0.8 * (end - start), arrowprops=arrow)


def _draw_buses(axis: Axes, network: Network, price: Floats, fleet_bus: int) -> None:
    place, labelled = _layout(network), network.buses <= _MOST_LABELLED_BUSES
    x, y, size = place[:, 0], place[:, 1], 260 if labelled else 22
    buses = axis.scatter(x, y, size, price, cmap="YlOrBr", edgecolors="black", linewidths=0.6, zorder=3)
    middle, reach = (price.max() + price.min()) / 2, max(np.ptp(price) / 2, 1.0)
    buses.set_clim(middle - reach, middle + 1.4 * reach)
    axis.figure.colorbar(buses, ax=axis, label=plotting.per_mwh("USD"))
    ring = 1.6 * size + 110
    axis.scatter(x[fleet_bus], y[fleet_bus], ring, "none", edgecolors=plotting.SPIN, linewidths=2, zorder=3)
    for bus in range(network.buses if labelled else 0):
        axis.annotate(str(network.bus_ids[bus]), place[bus], ha="center", va="center", fontsize=9, zorder=4)
        axis.annotate(f"{price[bus]:.1f}", place[bus], (13, 9), textcoords="offset points", fontsize=8)


@functools.lru_cache(maxsize=2)
def _layout(network: Network) -> Floats:
    """Places (buses, 2) whose distances resemble the number of lines between the buses."""
    ends = network.from_bus, network.to_bus
    graph = sparse.csr_array((np.ones(network.lines), ends), shape=(network.buses, network.buses))
    hops = shortest_path(graph, directed=False, unweighted=True)
    squares = hops**2 - (hops**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(squares - squares.mean(axis=1, keepdims=True)) / 2)
    place = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))
    place += np.random.default_rng(0).normal(0, 0.05, place.shape)  # Parts buses that coincide.
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)

    def stress(flat: Floats) -> tuple[float, Floats]:
        apart = flat.reshape(-1, 1, 2) - flat.reshape(1, -1, 2)
        distance = np.linalg.norm(apart, axis=2) + 1e-9
        strain = weight * (distance - hops)
        gradient = 2 * np.einsum("ij,ijk->ik", strain / distance, apart)
        return (strain * (distance - hops)).sum() / 2, gradient.ravel()

    found = minimize(stress, place.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 100})
    return found.x.reshape(-1, 2)
