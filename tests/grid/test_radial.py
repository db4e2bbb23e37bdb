import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf
from radial_cases import matpower_text, random_radial_case

from evgym.errors import InputError
from evgym.grid.feeder import read_feeder
from evgym.grid.ieee37 import ieee37
from evgym.grid.radial import power_flow


def reference(case):
    result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    assert converged
    voltage = dict(zip(result["bus"][:, 0].astype(int), result["bus"][:, 7], strict=True))
    return voltage, (result["branch"][:, 13] + result["branch"][:, 15]).sum()


def test_the_ieee_feeder_at_its_own_load():
    feeder = ieee37()
    flow = power_flow(feeder, feeder.load_mw, feeder.load_mvar)
    assert (feeder.load_mw.sum(), feeder.load_mvar.sum()) == pytest.approx((2.457, 1.201))
    assert flow.loss_mw == pytest.approx(0.058859, abs=5e-7)
    assert flow.voltage_pu.min() == pytest.approx(0.95725, abs=5e-6)
    assert feeder.bus_ids[flow.voltage_pu.argmin()] == 740


@pytest.mark.skipif("EVGYM_TEST_DATA" not in os.environ, reason="EVGYM_TEST_DATA is unset")
def test_every_voltage_of_the_ieee_feeder():
    table = pd.read_csv(Path(os.environ["EVGYM_TEST_DATA"], "networks/ieee37_reference_voltages.csv"))
    feeder = ieee37()
    expected = table.set_index("bus").loc[feeder.bus_ids, "vm_slack_1.00"].to_numpy()
    assert power_flow(feeder, feeder.load_mw, feeder.load_mvar).voltage_pu == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("seed", range(5))
def test_random_loadings_of_the_ieee_feeder_match_pypower(seed):
    feeder, rng = ieee37(), np.random.default_rng(seed)
    load_mw, load_mvar = rng.uniform(-0.15, 0.3, (2, 36))
    case = random_radial_case(0, buses=36)
    case["baseMVA"] = 1.0
    case["bus"][:, :6] = np.c_[feeder.bus_ids, [3] + [1] * 35, load_mw, load_mvar, np.zeros((36, 2))]
    case["gen"][0, [0, 5]] = 799, 1.0
    ends = feeder.bus_ids[feeder.tree.parent], feeder.bus_ids
    case["branch"][:, :4] = np.c_[*ends, feeder.tree.resistance_pu, feeder.tree.reactance_pu][1:]
    case["branch"][:, [4, 8]] = 0
    voltage, loss_mw = reference(case)
    flow = power_flow(feeder, load_mw, load_mvar)
    assert flow.loss_mw == pytest.approx(loss_mw, abs=1e-9)
    assert flow.voltage_pu == pytest.approx([voltage[bus] for bus in feeder.bus_ids], abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_case_with_taps_shunts_and_charging_matches_pypower(seed, tmp_path):
    case = random_radial_case(seed)
    (tmp_path / "case.m").write_text(matpower_text(case))
    feeder = read_feeder(tmp_path / "case.m")
    voltage, loss_mw = reference(case)
    flow = power_flow(feeder, feeder.load_mw, feeder.load_mvar)
    assert flow.loss_mw == pytest.approx(loss_mw, abs=1e-8)
    assert flow.voltage_pu == pytest.approx([voltage[bus] for bus in feeder.bus_ids], abs=1e-9)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda branch: np.vstack([branch, branch[:1]]), "meshed"),
        (lambda branch: branch[:-1], "disconnected"),
        (lambda branch: branch * np.where(np.arange(13) == 2, -1, 1), "negative resistance"),
    ],
)
def test_a_network_that_is_no_feeder_is_refused(change, fault, tmp_path):
    case = random_radial_case(0)
    (tmp_path / "case.m").write_text(matpower_text(case | {"branch": change(case["branch"])}))
    with pytest.raises(InputError, match=fault):
        read_feeder(tmp_path / "case.m")


def test_a_load_that_the_feeder_cannot_carry_is_refused():
    feeder = ieee37()
    with pytest.raises(InputError, match="collapses"):
        power_flow(feeder, 20 * feeder.load_mw, 20 * feeder.load_mvar)
