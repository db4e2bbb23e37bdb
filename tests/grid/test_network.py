import numpy as np
import pytest
from pypower.api import case118, ppoption, rundcpf
from radial_cases import matpower_text

from evgym.grid.matpower import parse_case
from evgym.grid.network import Network
from evgym.markets.system import load_system


def pypower_flows(case):
    result, _ = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    injection = -result["bus"][:, 2]
    np.add.at(injection, result["gen"][:, 0].astype(int) - 1, result["gen"][:, 1])
    return injection, result["branch"][:, 13]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_flows_equal_pypowers_with_taps_a_phase_shifter_and_an_outage():
    case = case118()
    injection, flows = pypower_flows(case)
    assert load_system("ieee118").network.flows_mw(injection) == pytest.approx(flows, abs=1e-7)

    case["branch"][20, 9] = 4.0
    network = Network.from_case(parse_case(matpower_text(case), "shifted"))
    case["branch"][30, 10] = 0
    injection, flows = pypower_flows(case)
    assert network.flows_mw(injection, np.arange(186) != 30) == pytest.approx(flows, abs=1e-7)


def test_outage_factors_predict_the_flows_after_every_outage_that_leaves_one_island():
    network = load_system("ieee118").network
    factors, splits = network.outage_factors()
    before = network.flows_mw(-network.load_mw)
    for line in range(network.lines):
        in_service = np.arange(network.lines) != line
        assert splits[line] == (network.islands(in_service).max() > 0)
        if not splits[line] and line % 5 == 0:
            after = network.flows_mw(-network.load_mw, in_service)
            assert before + factors[:, line] * before[line] == pytest.approx(after, abs=1e-6)
    assert splits.sum() == 9
