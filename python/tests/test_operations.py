"""Plans with zones to stay out of and rules on burns, flown by an independent integrator on a fine grid."""

from itertools import pairwise

import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo
from conftest import ROOT
from independent import Case, integrate
from test_flights import assert_keeps_the_requirements, goal
from test_gravity import Flight

import lawden

PATHS = [path for path in sorted((ROOT / "tests/cases/operations").glob("*.toml")) if path.stem != "too-few-burns"]
STEP_OF_HORIZON = 2e-5


def offsets(case, zone, states):
    """In units of the zone's axes, a row for each column of `states`."""
    axes = case.value(zone.get("semi_axes", zone.get("radius")))
    return (states[: len(states) // 2].T - case.value(zone.get("center", 0))) / axes


def least_distance(first, last):
    """Of the segments between two lists of points from the origin."""
    step = last - first
    shares = np.clip(-np.sum(first * step, axis=1) / np.maximum(np.sum(step * step, axis=1), 1e-300), 0, 1)
    return np.linalg.norm(first + shares[:, None] * step, axis=1).min()


def failures(case, result, legs, first, last, until):
    """The time of each impulse up to `until`, with the states before and after it; and then `until` itself."""
    before = {0: first} | {leg.t[-1]: leg.y[:, -1] for leg in legs}
    after = {case.length: last} | {leg.t[0]: leg.y[:, 0] for leg in legs}
    for time in (impulse["time"] for impulse in result["impulses"] if impulse["time"] <= until):
        yield time, before[time], after[time]
    state = after[until] if until in after else next(leg.sol(until) for leg in legs if leg.t[0] < until < leg.t[-1])
    yield until, state, state


def assert_stays_out(case, result, last, legs):
    for zone in case.file.get("keep_out", []):
        until = case.value(zone.get("to", case.length))
        for leg in (leg for leg in legs if leg.t[0] < until):
            end = min(leg.t[-1], until)
            times = np.linspace(leg.t[0], end, 2 + int((end - leg.t[0]) / (STEP_OF_HORIZON * case.length)))
            assert np.linalg.norm(offsets(case, zone, leg.sol(times)), axis=1).min() >= 1 - 1e-5
        for time, *ends in failures(case, result, legs, case.initial, last, until) if "passive" in zone else []:
            times = np.linspace(time, time + case.value(zone["passive"]), 50_000)
            drifts = [integrate(lambda t, x: case.a(t) @ x, time, times[-1], end, 1e-10).sol(times) for end in ends]
            assert least_distance(*(offsets(case, zone, drift) for drift in drifts)) >= 1 - 1e-5


def assert_obeys_the_rules(case, result):
    rules, times = case.file.get("burns", {}), [impulse["time"] for impulse in result["impulses"]]
    sizes = [np.linalg.norm(impulse["u"], case.file["cost"].get("norm", 1)) for impulse in result["impulses"]]
    assert not result["arcs"]
    assert sum(sizes) == pytest.approx(result["cost"], rel=1e-12)
    assert min(sizes) >= case.value(rules.get("min_size", 0)) * (1 - 1e-6)
    assert max(sizes) <= case.value(rules.get("max_size", "inf")) * (1 + 1e-6)
    assert all(b - a >= case.value(rules.get("min_spacing", 0)) * (1 - 1e-6) for a, b in pairwise(times))
    assert len(times) <= rules.get("max_count", len(times))
    assert all(time % rules["every"] == 0 for time in times if "every" in rules)


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_every_case_meets_its_target_stays_out_of_its_zones_and_obeys_its_rules(path):
    case, result = Case(path), lawden.load(path).solve().to_dict()
    coast, _ = case.fly({**result, "impulses": [], "arcs": []})
    allowed = 1e-8 * (result["cost"] * np.abs(case.gammas()).max(axis=(0, 2)) + np.abs(coast))
    last, legs = case.fly(result)
    assert result["status"] in {"optimal", "feasible"}
    assert np.all(np.abs(last - goal(case, last)) <= allowed)
    assert_keeps_the_requirements(case, legs, allowed)
    assert_stays_out(case, result, last, legs)
    assert_obeys_the_rules(case, result)


def test_the_safe_approach_is_safe_under_j2_and_is_exported():
    path = ROOT / "examples/safe-approach.toml"
    case, plan = Case(path), lawden.load(path).solve()
    flight, result, (zone,) = Flight(case), plan.to_dict(), case.file["keep_out"]
    last, legs = flight.fly(result)
    assert result["status"] in {"optimal", "feasible"}
    assert np.abs(flight.relative(last) - goal(case, last[6:])).max() < 0.01
    assert_obeys_the_rules(case, result)

    until, (corridor,) = case.value(zone["to"]), case.file["corridors"]
    for leg in (leg for leg in legs if leg.t[0] >= until):
        positions = np.array([flight.relative(leg.sol(time))[:3] for time in np.linspace(leg.t[0], leg.t[-1], 100)])
        across = np.hypot(positions[:, 0], positions[:, 2])
        assert np.all(across <= -positions[:, 1] * np.tan(case.value(corridor["half_angle"])) + 3e-3)

    for time, before, after in failures(case, result, legs, flight.first(), last, until):
        times = np.linspace(time, time + case.value(zone["passive"]), 20_000)
        starts = [before + share * (after - before) for share in np.linspace(0, 1, 5)]
        drifts = [flight.drift(time, times[-1], start)(times)[6:9].T for start in starts]
        # The drifts lie along the orbit, and a chord of that sags by its square over eight times the radius.
        sag = np.linalg.norm(drifts[1] - drifts[0], axis=1).max() ** 2 / (8 * case.elements[0])
        assert min(least_distance(*pair) for pair in pairwise(drifts)) >= case.value(zone["radius"]) - sag - 2e-3
        assert min(np.linalg.norm(drift, axis=1).min() for drift in drifts) >= case.value(zone["radius"]) - 2e-3

    assert len(NdmIo().from_string(plan.to_opm()).body.segment.data.maneuver_parameters) == len(result["impulses"])
    assert len(NdmIo().from_string(plan.to_oem()).body.segment) == len(legs)


def test_the_keywords_are_the_tables_of_a_file_and_read_back():
    system = {"A": np.eye(4, k=2), "B": np.eye(4, 2, k=-2), "position": np.eye(2, 4), "norm": 2}
    zone, rules = {"radius": 2.0, "name": "rock", "passive": 0.5}, {"impulsive": True, "max_count": 3}
    problem = lawden.Problem(
        **system, end=10, initial=[-5, 0, 0, 0], final=[5, 0, 0, 0], keep_out=[zone], burns=rules, max_nodes=50
    )
    assert (problem.keep_out, problem.burns) == ([zone], rules)
    plan = problem.solve()
    assert plan.search["convex_bound"] == pytest.approx(2)
    assert plan.search["nodes"] >= 50
    assert plan.cost == pytest.approx(2.8 / np.sqrt(0.84), rel=0.01)
