"""Vehicles as the cohorts' envelopes that the model takes."""

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.cohorts import membership
from evgym.envs.v2g.state import Known
from evgym.fleet import vehicles as v
from evgym.fleet.bidirectional import Envelope, Rules, envelope
from evgym.fleet.vehicles import Vehicles

# Beyond this, a sample stands for the fleet, scaled up.
LARGEST_SAMPLE = 1000


def from_now(known: Known, sample: Vehicles, cohorts: int) -> Envelope:
    """The vehicles known to be here, and the sample's in place of the others."""
    size, present = sample.fleet.shape[2], known.present
    if present is None:
        return merged(sample, known.rules, cohorts, known.vehicles / size)
    fleet, seen = sample.fleet[0], len(present.gained_kwh)
    unseen = (fleet[v.ARRIVAL] > present.hour) | (fleet[v.DEPARTURE] <= fleet[v.ARRIVAL])
    count = int(unseen.sum())
    weight = np.append(np.ones(seen), np.full(count, (known.vehicles - seen) / max(count, 1)))
    parts = zip(present.vehicles, sample, strict=True)
    both = Vehicles(*(np.concatenate([here, other[..., unseen]], axis=-1).copy() for here, other in parts))
    return merged(
        both, known.rules, cohorts, weight, np.append(present.gained_kwh, np.zeros(count)), present.hour
    )


def merged(
    vehicles: Vehicles,
    rules: Rules,
    cohorts: int,
    weight: Floats | float = 1.0,
    gained: Floats | float = 0.0,
    hour: int = 0,
) -> Envelope:
    """[hour from `hour`, cohort], as sums of the members' envelopes, each `weight` times.

    A sum can do all that its members can, so it never loses. With a cohort for each vehicle, their order is kept.
    """
    cap, out, floor, ceiling = (part[hour:] for part in envelope(vehicles, rules))
    floor, ceiling = floor - gained, ceiling - gained
    least = most = np.zeros(cap.shape[1])
    # Cutting each envelope to what can be reached changes nothing for its vehicle, but keeps the sums honest.
    for t in range(len(cap)):
        most = ceiling[t] = np.where(cap[t] > 0, np.minimum(ceiling[t], most + cap[t]), most)
        reachable = np.maximum(floor[t], least - out[t] / rules.efficiency**2)
        least = floor[t] = np.minimum(np.where(cap[t] > 0, reachable, least), most)
    parts = [part * weight for part in (cap, out, floor, ceiling)]
    if cap.shape[1] > cohorts:
        fleet, active = vehicles.fleet[0], parts[0].sum(axis=0) > 0
        features = np.column_stack(
            [
                0.5 * np.maximum(fleet[v.ARRIVAL], hour),
                fleet[v.LEAVES],
                2 * ceiling[-1] / fleet[v.MAX_KW],
                5.0 * out.any(axis=0),
                *(0.5 * vehicles.trips[0, :, v.TRIP_HOUR]),
            ]
        )
        groups = membership(features[active], cohorts)
        parts = [part[:, active] @ groups for part in parts]
    return Envelope(*parts)
