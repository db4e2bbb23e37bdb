import numpy as np
import pytest
from small_systems import TRIANGLE

from evgym import InputError
from evgym.grid.feeder import read_feeder
from evgym.grid.matpower import parse_case, read_case
from evgym.grid.radial import power_flow
from evgym.markets.system import load_system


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
    ("code", "mw", "mvar"),
    [
        (
            "c = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(c));\nmpc.bus(:, PD) = mpc.bus(:, PD) * c;",
            96,
            72,
        ),
        ("mpc.bus(:, 3:4) = 1;", 1, 1),
        ("mpc.bus(3, [PD QD]) = [5, 2]; mpc.bus(:,PD) = -2^2 + mpc.bus(:,PD).^2 ./ 5;", 1, 2),
        ("heavy = 0;\nif heavy\n mpc.bus(k, PD) = rand();\nelse\n mpc.bus(3, QD) = 7;\nend", 120, 7),
        ("heavy = true; if heavy, mpc.bus(3, PD) = mpc.baseMVA * 2, end\nmpc.bus(3, QD) = 1;", 200, 1),
        ("mpc.bus_name = {'a = 1'; 'if'};\nunused = max(1, 2);\nend", 120, 0),
    ],
)
def test_works_out_changes_to_the_tables(code, mw, mvar):
    case = parse_case(TRIANGLE + code, "case")
    assert (case.load_mw[2], case.load_mvar[2]) == pytest.approx((mw, mvar))


@pytest.mark.parametrize(
    ("cells", "mw", "mvar"),
    [("50/4   -50/4", 12.5, -12.5), ("12/sqrt(9) 1 - 3", 4, -2), ("2 * ( 1 + 2 ) +1e-1", 6, 0.1)],
)
def test_works_out_arithmetic_in_cells(cells, mw, mvar):
    case = parse_case(TRIANGLE.replace("120 0", cells).replace("= 100;", "= 50/4;"), "case")
    assert (case.load_mw[2], case.load_mvar[2], case.base_mva) == pytest.approx((mw, mvar, 12.5))


def test_says_when_it_leaves_out_a_function_of_the_case(caplog):
    parse_case(TRIANGLE + "mpc = scale_load(2, mpc);", "case")
    assert "without what scale_load does" in caplog.text


def test_a_generator_without_a_limit_gets_an_ample_one(tmp_path, caplog):
    (tmp_path / "case.m").write_text(TRIANGLE.replace("200 0;\n]", "Inf 0;\n]"))
    assert load_system(tmp_path / "case.m").units.max_mw.tolist() == [200, 240]
    assert "without a limit" in caplog.text


def test_cost_points_may_bend_down_by_their_rounding_and_no_more(tmp_path):
    def prices(last):
        (tmp_path / "case.m").write_text(TRIANGLE.replace("2 0 0 2 10 0", f"1 0 0 3 0 0 100 800 200 {last}"))
        return load_system(tmp_path / "case.m").units.block_price[0].tolist()

    assert prices(1599.993) == [8, 8]
    with pytest.raises(InputError, match="marginal cost that falls"):
        prices(1590)


def test_feeders_from_several_substations_keep_their_own_voltages(tmp_path):
    (tmp_path / "case.m").write_text("""
        mpc.baseMVA = 1;
        mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1 1; 2 1 1 0 0 0 1 1 0 11 1 Inf -Inf
                   3 3 0 0 0 0 1 1 0 11 1 1 1; 4 1 2 0 0 0 1 1 0 11 1 1.1 0.9];
        mpc.gen = [1 0 0 Inf -Inf 1 1 1 Inf 0; 3 0 0 Inf -Inf 1.05 1 1 Inf 0];
        mpc.branch = [1 2 0.01 0 0 0 0 0 0 0 1; 3 4 0.02 0 0 0 0 0 0 0 1];
    """)
    feeder = read_feeder(tmp_path / "case.m")
    voltage = power_flow(feeder, feeder.load_mw, feeder.load_mvar).voltage_pu
    # A resistance R that feeds P from the voltage u ends at v, where v·(u − v) = R·P.
    ends = [(u + (u * u - 4 * drop) ** 0.5) / 2 for u, drop in ((1, 0.01), (1.05, 0.04))]
    assert voltage[np.argsort(feeder.bus_ids)] == pytest.approx([1, ends[0], 1.05, ends[1]])
    assert ((feeder.voltage_min_pu <= voltage) & (voltage <= feeder.voltage_max_pu)).all()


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
        ("120", "Inf", "row 3 of mpc.bus holds NaN or Inf"),
        ("200 0;\n]", "NaN 0;\n]", "row 2 of mpc.gen holds NaN"),
        ("120", "2^3^2", "row 3 of mpc.bus holds '2"),
        ("120", "__import__('os')", "which is not a number"),
        *(
            ("30 0;\n];", f"30 0;\n];\n{code}", "changes its tables with code")
            for code in (
                "mpc.bus(3, PD) = rand();",
                "mpc.bus(4, PD) = 5;",
                "mpc.branch(2, :) = [];",
                "k = find(mpc.bus(:, PD)); mpc.bus(k, PD) = 5;",
                "for k = 1:3\n mpc.bus(:, PD) = mpc.bus(:, PD) * 2;\nend",
                "f = 2; if nargin > 0\n f = 3;\nend\nmpc.bus(:, PD) = mpc.bus(:, PD) * f;",
                "mpc.bus(:, PD) *= 2;",
            )
        ),
    ],
)
def test_refuses_a_malformed_case_by_name(old, new, cause):
    with pytest.raises(InputError, match=f"The network mine.m is malformed: .*{cause}"):
        parse_case(TRIANGLE.replace(old, new), "mine.m")
