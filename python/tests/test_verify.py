"""Judging plans from elsewhere, and reading a problem back."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import linprog

import lawden

A, B = np.array([[0.0, 1.0], [-2.0, -0.1]]), np.array([[0.0], [1.0]])
SPRING = {"A": A, "B": B, "end": 10, "initial": [1, 0], "final": [0, 0]}


def test_a_plan_from_a_linear_program_is_feasible_with_its_true_gap():
    problem, times = lawden.Problem(**SPRING), np.linspace(0, 10, 11)
    columns = np.hstack([expm(A * (10 - time)) @ B for time in times])
    found = linprog(np.ones(22), A_eq=np.hstack([columns, -columns]), b_eq=-expm(A * 10)[:, 0])
    judged = problem.verify(times, found.x[:11] - found.x[11:])
    assert judged.status == "feasible"
    assert judged.cost == pytest.approx(found.fun, rel=1e-12)
    assert judged.gap == pytest.approx(1 - problem.solve().cost / found.fun, rel=1e-6)
    assert "misses the target" in problem.verify(times + 1e-4 * (times < 10), found.x[:11] - found.x[11:]).reason


def test_a_plan_may_come_in_every_form(tmp_path):
    problem = lawden.example("prisma")
    plan, path = problem.solve(), tmp_path / "plan.csv"
    path.write_text(plan.to_csv())
    for form in [plan, plan.to_dict(), plan.to_dict()["impulses"], plan.to_json(), plan.to_csv(), path, str(path)]:
        assert problem.verify(form).status == "optimal"
    assert problem.verify(plan.times, plan.impulses).status == "optimal"
    assert problem.verify([], []).status == "uncertified"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 1], [[1], [2], [3]]), "a row for each time"),
        (([0], [[1, 2]]), "2 entries for 1 inputs"),
        (([np.nan], [[1]]), "finite"),
        (([0], [[1j]]), "not numbers"),
        ((3,), "not a plan"),
        (({"cost": 1},), "no `impulses`"),
    ],
)
def test_what_is_no_plan_is_refused(arguments, words):
    with pytest.raises(lawden.ProblemError, match=words):
        lawden.Problem(**SPRING).verify(*arguments)


def test_phi_and_gamma_are_the_matrix_exponential():
    problem, times = lawden.Problem(**SPRING), np.array([[0, 2.5], [7, 10]])
    assert problem.transition(7, 2) == pytest.approx(expm(5 * A), abs=1e-13)
    assert problem.transition(2, 7) == pytest.approx(expm(-5 * A), abs=1e-13)
    assert problem.gamma(times).shape == (2, 2, 2, 1)
    assert problem.gamma(times)[0, 1] == pytest.approx(expm(7.5 * A) @ B, abs=1e-13)


def test_what_reads_back_makes_the_same_problem():
    first = lawden.Problem(
        **{**SPRING, "final": [{"min": 0.1, "max": 0.2}, "free"]},
        weight="1 + t/10",
        drift=[0, "0.1*sin(t)"],
        windows=[{"from": 1, "to": 2, "burns": False}, {"from": 3, "to": 4, "thrusters": [[2], [-1]]}],
        constraints=[{"state": [1, 0], "min": "-0.5 - t/100", "from": 2}],
    )
    assert first.final == [{"min": 0.1, "max": 0.2}, "free"]
    assert (first.cost["weight"](5), first.max_acceleration, first.orbit) == (1.5, None, None)
    stated = {key: getattr(first, key) for key in ["end", "initial", "final", "drift", "windows", "constraints"]}
    plans = [problem.solve() for problem in [first, lawden.Problem(A=A, B=B, **stated, **first.cost)]]
    assert [plan.status for plan in plans] == ["optimal", "optimal"]
    assert plans[0].cost == pytest.approx(plans[1].cost, rel=1e-4)
    assert {(part["constraint"], part["bound"]) for part in plans[0].multipliers} == {(1, "min")}
    assert lawden.example("prisma").orbit["eccentricity"] == 0.004


def test_a_solve_says_what_ran(capfd):
    plan = lawden.Problem(**SPRING).solve("lmi", verbose=True)
    assert [stage["name"] for stage in plan.stages] == ["integrate", "lmi", "newton", "verify"]
    assert (plan.algorithm, plan.iterations) == ("lmi", sum(stage["iterations"] for stage in plan.stages))
    assert "optimal" in capfd.readouterr().err


def test_waypoints_corridors_and_zones_read_back():
    first = lawden.example("station-approach")
    assert (first.waypoints[0]["hold"], first.keep_in[0]["name"]) == (600, "closing speed")
    keys = ["end", "initial", "final", "constraints", "waypoints", "corridors", "keep_in"]
    orbit = {"model": "keplerian", "frame": "rtn", "semi_major_axis": "6793 km", "eccentricity": 0.0005}
    second = lawden.Problem(**orbit, norm=2, **{key: getattr(first, key) for key in keys})
    assert second.solve().cost == pytest.approx(first.solve().cost, rel=1e-4)
    assert "time limit" in second.solve(time_limit=1e-9).reason
