import numpy as np
import pytest
from small_systems import TRIANGLE

from evgym import InputError
from evgym.grid.matpower import parse_case, read_case


@pytest.mark.parametrize(
    "content",
    [
        TRIANGLE.encode("utf-16"),
        TRIANGLE.replace("\n", "\r\n").encode("utf-8-sig"),
        ("% Zürich\n" + TRIANGLE).encode("latin-1"),
        TRIANGLE.replace(";\n    ", "; ").replace(" 230 ", ", 230, ").encode(),
        TRIANGLE.replace("3 1 120", "3 1 ... the load\n 1.2e2").encode(),
        (TRIANGLE + "% mpc.bus = [1];\n%{\nmpc.gen = [2];\n%}\n").encode(),
    ],
)
def test_reads_the_ways_that_people_save_a_case(tmp_path, content):
    (tmp_path / "case.m").write_bytes(content)
    case = read_case(tmp_path / "case.m")
    assert case.load_mw.tolist() == [0, 0, 120]
    assert case.rating_mw.tolist() == [np.inf, 60, np.inf]
    assert [cost.polynomial.tolist() for cost in case.costs] == [[10, 0], [30, 0]]


def test_leaves_out_what_is_not_in_service():
    text = TRIANGLE.replace("1 0 0 0 0 1 100 1", "1 0 0 0 0 1 100 0").replace("60 0 0 0 0 1", "60 0 0 0 0 0")
    case = parse_case(text, "case")
    assert (case.generator_bus.tolist(), case.costs[0].polynomial[0]) == ([1], 30)
    assert (case.from_bus.tolist(), case.to_bus.tolist()) == ([0, 1], [1, 2])


def test_applies_the_conversions_of_distribution_cases():
    conversions = """
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
    """
    case = parse_case(TRIANGLE + conversions, "case")
    assert (case.load_mw[2], case.reactance_pu[0]) == pytest.approx((0.12, 0.1 / 529))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1 3 0   0", "1 2 0   0", "no reference bus"),
        ("2 2 0   0", "1 2 0   0", "bus 1 is listed twice"),
        ("2 3 0.01", "2 9 0.01", "row 3 of mpc.branch names a bus"),
        ("2 3 0.01", "2 2 0.01", "joins a bus to itself"),
        ("120", "lots", "row 3 of mpc.bus holds 'lots'"),
        ("120", "NaN", "row 3 of mpc.bus holds NaN"),
        ("120 0", "120", "row 3 of mpc.bus has 12 columns"),
        ("200 0;\n]", "200 300;\n]", "Pmin above Pmax"),
        ("mpc.branch", "mpc.lines", "no mpc.branch"),
        ("30 0;\n];", "30 0;", "cut short"),
        ("    2 0 0 2 30 0;\n", "", "1 rows for 2 generators"),
        ("2 0 0 2 30", "2 0 0 3 30", "the 3 terms"),
        ("= 100;", "= 0;", "baseMVA"),
        ("30 0;\n];", "30 0;\n];\nmpc.bus(3, PD) = 5;", "changes its tables with code"),
    ],
)
def test_refuses_a_malformed_case_by_name(old, new, cause):
    with pytest.raises(InputError, match=f"The network mine.m is malformed: .*{cause}"):
        parse_case(TRIANGLE.replace(old, new), "mine.m")
