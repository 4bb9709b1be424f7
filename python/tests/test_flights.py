"""Plans flown by an independent integrator."""

from datetime import datetime

import numpy as np
import pytest
import tomllib
from ccsds_ndm.ndm_io import NdmIo
from conftest import ROOT
from independent import Case, inertial, integrate, relative_state, rtn, three_body, thrust, two_body

import lawden

CASES = ROOT / "tests/cases"
FEASIBLE = [name for name, case in tomllib.loads((CASES / "expected.toml").read_text()).items() if "cost" in case]


def goal(case, state, entries=None):
    """The point of a target, by default the final one, that is nearest to `state`."""

    def nearest(entry, value):
        if isinstance(entry, dict):
            return np.clip(value, entry["min"], entry["max"])
        return value if entry == "free" else case.value(entry)

    return np.array([nearest(*pair) for pair in zip(entries or case.file["boundary"]["final"], state, strict=True)])


def assert_keeps_the_requirements(case, legs, allowed_miss):
    grids = [np.linspace(leg.t[0], leg.t[-1], 2001 + 10 * len(leg.t))[1:-1] for leg in legs]
    times, states = np.concatenate(grids), np.hstack([leg.sol(grid) for leg, grid in zip(legs, grids, strict=True)])

    def during(table):
        return (times > case.value(table.get("from", 0))) & (times < case.value(table.get("to", "inf")))

    for constraint in case.file.get("constraints", []):
        row = case.value(constraint["state"])
        values, allowed = (row @ states)[during(constraint)], 1e-6 * np.abs(row) @ np.abs(states).max(axis=1)
        assert values.min() >= case.value(constraint.get("min", "-inf")) - allowed
        assert values.max() <= case.value(constraint.get("max", "inf")) + allowed
    for waypoint in case.file.get("waypoints", []):
        time, hold = case.value(waypoint["time"]), case.value(waypoint.get("hold", 0))
        reached = next(leg.sol(time) for leg in legs if leg.t[0] <= time < leg.t[-1])
        for state in [reached, *states.T[during({"from": time, "to": time + hold})][::10]]:
            assert np.all(np.abs(state - goal(case, state, waypoint["state"])) <= allowed_miss)
    for corridor in case.file.get("corridors", []):
        inside, angle = during(corridor), case.value(corridor["half_angle"])
        axes, positions = np.array(list(map(case.function(corridor["axis"]), times[inside]))), states[:3, inside].T
        along, across = np.sum(axes * positions, axis=1), np.linalg.norm(np.cross(axes, positions), axis=1)
        outside = across * np.cos(angle) - along * np.sin(angle)
        assert outside.max() <= 1e-5 * np.linalg.norm(positions, axis=1).max()
    for zone in case.file.get("keep_in", []):
        vectors = states[slice(3, 6) if zone.get("of") == "velocity" else slice(3), during(zone)].T
        assert np.linalg.norm(vectors - case.value(zone.get("center", 0)), axis=1).max() <= zone["radius"] * (1 + 1e-5)


@pytest.mark.parametrize("path", sorted((CASES / "missions").glob("*.toml")), ids=lambda path: path.stem)
def test_every_mission_meets_its_target_and_requirements(path):
    case, result = Case(path), lawden.load(path).solve().to_dict()
    coast, _ = case.fly({**result, "impulses": [], "arcs": []})
    allowed = 1e-8 * (result["cost"] * np.abs(case.gammas()).max(axis=(0, 2)) + np.abs(coast))
    state, legs = case.fly(result)
    assert result["status"] == "optimal"
    assert np.all(np.abs(state - goal(case, state)) <= allowed)
    assert_keeps_the_requirements(case, legs, allowed)


@pytest.mark.parametrize("name", FEASIBLE)
def test_every_plan_meets_its_target_and_constraints(name):
    case, problem = Case(CASES / f"{name}.toml"), lawden.load(CASES / f"{name}.toml")
    limit = case.file.get("engine", {}).get("max_acceleration")
    results = [problem.solve(method).to_dict() for method in (["auto"] if limit else ["exchange", "lmi"])]
    coast, _ = case.fly({**results[0], "impulses": [], "arcs": []})
    reach = np.abs(case.gammas()).max(axis=(0, 2))
    for result in results:
        state, legs = case.fly(result)
        allowed = 1e-8 * (result["cost"] * reach + np.abs(coast))
        assert result["status"] == "optimal"
        assert np.all(np.abs(state - goal(case, state)) <= allowed)
        assert_keeps_the_requirements(case, legs, allowed)
    for arc in results[0]["arcs"] if limit else []:
        u = thrust((arc["start"], arc["end"], arc["chebyshev"]), np.linspace(arc["start"], arc["end"], 2001))
        each_axis = case.file.get("cost", {}).get("norm", 1) == 1
        assert np.linalg.norm(u, np.inf if each_axis else 2, axis=0).max() <= case.value(limit) * (1 + 1e-12)


@pytest.mark.parametrize("name", ["core/prisma", "core/atv", "costs/elliptic-3d-2", "constraints/finite-atv"])
def test_a_corrected_plan_misses_by_under_a_millimetre_in_two_body_flight(name):
    case, result = Case(CASES / f"{name}.toml"), lawden.load(CASES / f"{name}.toml").solve(correct=True).to_dict()

    def target(time):
        return inertial(case.mu, *case.elements[:5], case.elements[5] + case.rate * time)

    def kick(time, _, u):
        return np.concatenate([np.zeros(3), rtn(target(time)).T @ (case.to_user.T @ case.b(time) @ u)[3:]])

    # The map from the offset to the relative state is linear, so its columns give its inverse.
    to_relative = np.array([relative_state(target(0), target(0) + 1e3 * axis) / 1e3 for axis in np.eye(6)]).T
    chaser = target(0) + np.linalg.solve(to_relative, case.to_user.T @ case.initial)
    chaser, _ = case.fly(result, lambda _, state: two_body(case.mu, state), kick, chaser)
    state = case.to_user @ relative_state(target(case.length), chaser)
    assert result["status"] == "optimal"
    assert np.linalg.norm(state - goal(case, state)) < 1e-3


@pytest.mark.parametrize("name", ["halo", "earth-moon-l2"])
def test_the_three_body_flight_is_that_of_the_full_equations(name):
    case, plan = Case(CASES / f"spaceflight/{name}.toml"), lawden.load(CASES / f"spaceflight/{name}.toml").solve()
    mu, first = case.dynamics["mass_ratio"], case.reference(0) + case.initial
    chaser, _ = case.fly(plan.to_dict(), lambda _, state: three_body(mu, state), state=first)
    assert (
        np.abs(chaser - case.reference(case.length) - plan.fly()["final_state"]).max()
        < 1e-3 * np.abs(plan.fly()["miss"]).max()
    )


def test_the_flight_with_j2_is_that_of_the_full_equations():
    mu, elements = 3.986004418e14, (7e6, 0.01, 1.0, 0.5, 2.0, 0.3)
    keys = ["inclination", "raan", "argument_of_periapsis", "mean_anomaly"]
    angles = {key: f"{angle} rad" for key, angle in zip(keys, elements[2:], strict=True)}
    orbit = {"model": "keplerian", "frame": "rtn", "semi_major_axis": 7e6, "eccentricity": 0.01, **angles}
    problem = lawden.Problem(
        **orbit, flight={"j2": True}, end=9e3, initial=[0, 0, 0, 1, 2, 3], final=["free"] * 6, norm=2
    )

    def slope(_, state):
        radius, height = np.linalg.norm(state[:3]), state[2] ** 2 / (state[:3] @ state[:3])
        bulge = 1.5 * 1.08262668e-3 * mu * 6378137**2 / radius**5 * state[:3] * (5 * height - np.array([1, 1, 3]))
        return two_body(mu, state) + np.concatenate([np.zeros(3), bulge])

    target = inertial(mu, *elements)
    chaser = target + np.concatenate([np.zeros(3), rtn(target).T @ [1, 2, 3]])
    target, chaser = (integrate(slope, 0, 9e3 + 1, state, 1e-12).sol for state in (target, chaser))
    before, position, after = (rtn(target(t)) @ (chaser(t) - target(t))[:3] for t in (9e3 - 0.5, 9e3, 9e3 + 0.5))
    assert problem.solve().fly()["final_state"] == pytest.approx([*position, *(after - before)], abs=1e-4)


@pytest.mark.parametrize(("engine", "tolerance"), [({}, 1e-3), ({"max_acceleration": 1e-3}, 0.1)])
def test_the_opm_alone_flies_to_the_target_across_a_leap_second(engine, tolerance):
    mu, target_state = 3.986004418e14, [0, -100, 20, 0, 0, 0]
    orbit = {"semi_major_axis": 25e6, "eccentricity": 0.7, "inclination": "1.1 rad", "raan": "2 rad"}
    problem = lawden.Problem(
        model="keplerian",
        frame="rtn",
        **orbit,
        argument_of_periapsis="4 rad",
        mean_anomaly="1 rad",
        epoch="2016-12-31T20:00:00 UTC",
        end=50e3,
        initial=[800, -9000, 400, 0.02, -0.01, 0.03],
        final=target_state,
        norm=2,
        mass=500,
        isp=220,
        **engine,
    )
    plan = problem.solve(correct=True)
    data = NdmIo().from_string(plan.to_opm()).body.segment.data

    def seconds(date):
        whole, fraction = date.split(".")
        moment = datetime.fromisoformat(whole)
        return (moment - datetime(2016, 12, 31, 20)).total_seconds() + float("0." + fraction) + (moment.year > 2016)

    vector, gm = data.state_vector, 1e9 * data.keplerian_elements.gm.value
    state = 1e3 * np.array([getattr(vector, key).value for key in ["x", "y", "z", "x_dot", "y_dot", "z_dot"]])
    now = seconds(vector.epoch)

    def advance(state, start, end, acceleration=(0, 0, 0)):
        def slope(_, x):
            return two_body(gm, x) + np.concatenate([np.zeros(3), rtn(x).T @ acceleration])

        return integrate(slope, start, end, state, 1e-12).y[:, -1] if end > start else state

    for burn in data.maneuver_parameters:
        change = 1e3 * np.array([burn.man_dv_1.value, burn.man_dv_2.value, burn.man_dv_3.value])
        start, duration = seconds(burn.man_epoch_ignition), burn.man_duration.value
        state, now = advance(state, now, start), start + duration
        state = (
            advance(state, start, now, change / duration) if duration else state + np.r_[0, 0, 0, rtn(state).T @ change]
        )
        assert burn.man_ref_frame == "RTN"
    target = inertial(mu, 25e6, 0.7, 1.1, 2, 4, 1 + np.sqrt(mu / 25e6**3) * 50e3)
    assert np.linalg.norm(relative_state(target, advance(state, now, 50e3)) - target_state) < tolerance
    assert -sum(burn.man_delta_mass.value for burn in data.maneuver_parameters) == pytest.approx(plan.propellant)
    elements = data.keplerian_elements
    assert (elements.inclination.value, elements.eccentricity) == pytest.approx((np.degrees(1.1), 0.7), rel=1e-3)
