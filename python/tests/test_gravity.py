"""Corrected plans, flown by an independent integrator in inertial axes."""

import numpy as np
import pytest
from conftest import ROOT
from independent import Case, gravity, inertial, integrate, relative_state, rtn, thrust
from scipy.integrate import solve_ivp
from test_flights import goal

import lawden

CASES = ROOT / "tests/cases"


class Flight:
    """Two craft under the full equations: the target, and the chaser's offset from it."""

    def __init__(self, case):
        self.case, dynamics = case, case.dynamics
        self.radius = case.value(dynamics.get("body_radius", 6378137))
        self.j2 = dynamics.get("j2", 1.08262668e-3) if case.file["flight"].get("j2") else 0

    def pull(self, position):
        return gravity(self.case.mu, self.j2, self.radius, position)

    def relative(self, pair):
        target = pair[:6]
        return self.case.to_user @ relative_state(target, target + pair[6:], self.pull(target[:3]))

    def kick(self, _, pair, u):
        axes = self.case.to_user[: len(u), :3]
        return np.concatenate([np.zeros(9), rtn(pair[:6]).T @ axes.T @ u])

    def slope(self, time, pair):
        here = self.pull(pair[:3])
        rate = np.concatenate([pair[3:6], here, pair[9:], self.pull(pair[:3] + pair[6:9]) - here])
        if "drift" in self.case.dynamics:
            rate += self.kick(time, pair, np.split(self.case.drift(time), 2)[1])
        return rate

    def first(self):
        case = self.case
        if "state" in case.file.get("target", {}):
            target, chaser = (case.value(case.file[craft]["state"]) for craft in ["target", "spacecraft"])
            return np.concatenate([target, chaser - target])
        target = inertial(case.mu, *case.elements)
        # The relative state is linear in the offset, so its columns give its inverse.
        columns = [relative_state(target, target + 1e5 * axis, self.pull(target[:3])) / 1e5 for axis in np.eye(6)]
        return np.concatenate([target, np.linalg.solve(np.array(columns).T, case.to_user.T @ case.initial)])

    def drift(self, start, end, pair):
        return solve_ivp(self.slope, (start, end), pair, "DOP853", rtol=1e-11, atol=1e-7, dense_output=True).sol

    def fly(self, result):
        atol = np.repeat([1e-8, 1e-11, 1e-8, 1e-11], 3)
        return self.case.fly(result, self.slope, self.kick, self.first(), atol)


@pytest.mark.parametrize("path", sorted((CASES / "gravity").glob("*.toml")), ids=lambda path: path.stem)
def test_every_case_meets_its_target_to_a_centimetre_and_keeps_its_constraints(path):
    case, result = Case(path), lawden.load(path).solve().to_dict()
    flight = Flight(case)
    last, legs = flight.fly(result)
    position, velocity = np.split(flight.relative(last) - goal(case, flight.relative(last)), 2)
    assert result["status"] == "optimal"
    assert np.linalg.norm(position) < 0.01
    assert np.linalg.norm(velocity) < 1e-5

    grids = [np.linspace(leg.t[0], leg.t[-1], 3 * len(leg.t)) for leg in legs]
    times, pairs = np.concatenate(grids), np.hstack([leg.sol(grid) for leg, grid in zip(legs, grids, strict=True)])
    lowest = np.linalg.norm(pairs[:3] + pairs[6:9], axis=0).min() - flight.radius
    assert lowest >= (0 if "body" in case.dynamics else 100e3)
    for constraint in case.file.get("constraints", []):
        start, end = case.value(constraint.get("from", 0)), case.value(constraint.get("to", case.length))
        at_start = next(leg.sol(start) for leg in legs if leg.t[0] <= start < leg.t[-1])
        during = [at_start, *pairs.T[(times > start) & (times < end)]]
        values = np.array([flight.relative(pair) for pair in during]) @ case.value(constraint["state"])
        assert np.all(values >= case.value(constraint.get("min", "-inf")) - 1e-6 * np.abs(values))
        assert np.all(values <= case.value(constraint.get("max", "inf")) + 1e-6 * np.abs(values))
    for arc in result["arcs"] if "engine" in case.file else []:
        u = thrust((arc["start"], arc["end"], arc["chebyshev"]), np.linspace(arc["start"], arc["end"], 201))
        assert np.linalg.norm(u, axis=0).max() <= case.file["engine"]["max_acceleration"] * (1 + 1e-6)


def osculating(mu, state):
    """The semi-major axis, the mean argument of latitude, the eccentricity vector, the inclination and the node."""
    position, velocity, normal = state[:3], state[3:], rtn(state)[2]
    node = np.cross([0, 0, 1], normal) / np.hypot(*normal[:2])
    ahead = np.cross(normal, node)
    vector = np.cross(velocity, np.cross(position, velocity)) / mu - position / np.linalg.norm(position)
    e, periapsis = np.linalg.norm(vector), np.arctan2(vector @ ahead, vector @ node)
    anomaly = np.arctan2(position @ ahead, position @ node) - periapsis
    eccentric = np.arctan2(np.sqrt(1 - e * e) * np.sin(anomaly), e + np.cos(anomaly))
    axis = 1 / (2 / np.linalg.norm(position) - velocity @ velocity / mu)
    latitude = periapsis + eccentric - e * np.sin(eccentric)
    return np.array([axis, latitude, vector @ node, vector @ ahead, np.arccos(normal[2]), np.arctan2(node[1], node[0])])


def test_corrected_relative_elements_are_the_averages_of_the_osculating_ones():
    """The two craft are flown from the OEM's last states, and their elements are averaged over a revolution."""
    mu, size, inclination, wanted = 3.986004418e14, 7e6, 1.0, [0, -2000, 300, -200, 0, 400]
    keys = {"model": "j2-roe", "semi_major_axis": size, "eccentricity": 0.01, "inclination": f"{inclination} rad"}
    keys |= {"epoch": "2027-03-01", "norm": 2, "correct": True, "end": "5 orbits"}
    plans = [
        lawden.Problem(**keys, initial=[0] * 6, final=[0] * 6).solve(),
        lawden.Problem(
            **keys, initial=[-80, 5000, 100, 100, 250, 0], final=wanted, windows={"from": "4.9 orbits", "burns": False}
        ).solve(),
    ]
    period = 2 * np.pi * np.sqrt(size**3 / mu)

    def history(plan):
        last = 1e3 * np.array(plan.to_oem().split()[-6:], dtype=float)
        slope = lambda _, state: np.concatenate([state[3:], gravity(mu, 1.08262668e-3, 6378137, state[:3])])  # noqa: E731
        ways = [integrate(slope, 0, sign * period / 2, last, 1e-9).sol for sign in (-1, 1)]
        return np.array([osculating(mu, ways[int(time > 0)](time)) for time in (np.arange(200) - 99.5) * period / 200])

    change = history(plans[1]) - history(plans[0])
    change[:, 1] = np.remainder(change[:, 1] + np.pi, 2 * np.pi) - np.pi
    da, du, dex, dey, di, dnode = change.mean(axis=0)
    averaged = [da, *(size * np.array([du + dnode * np.cos(inclination), dex, dey, di, dnode * np.sin(inclination)]))]
    assert plans[1].status == "optimal"
    assert averaged == pytest.approx(wanted, abs=0.1)
