"""The models and a Runge-Kutta flight, written again with SciPy and none of lawden.

Each built-in model's matrices are finite differences of its nonlinear equations, taken with a complex step so that
they lose no digits.
"""

import math
import re
from itertools import pairwise

import numpy as np
import tomllib
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

UNITS = {"km": 1e3, "m": 1, "s": 1, "min": 60, "h": 3600, "deg": math.pi / 180, "rad": 1, "m/s^2": 1, "mm/s^2": 1e-3}
UNITS |= {"days": 24 * UNITS["h"], "m/s": 1, "km/s": 1e3, "mm/s": 1e-3}


def true_anomaly(mean, e):
    eccentric = mean + 0.85 * e * np.sign(np.sin(np.real(mean)))
    for _ in range(9):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    beta = e / (1 + np.sqrt(1 - e * e))
    return eccentric + 2 * np.arctan(beta * np.sin(eccentric) / (1 - beta * np.cos(eccentric)))


def jacobian(function, point):
    return np.array([np.imag(function(point + 1e-40j * axis)) * 1e40 for axis in np.eye(len(point))]).T


def inertial(mu, a, e, inclination, raan, periapsis, mean):
    nu = true_anomaly(mean, e)
    p, latitude = a * (1 - e * e), periapsis + nu
    node = np.array([np.cos(raan), np.sin(raan), 0])
    ahead = np.array([-np.sin(raan) * np.cos(inclination), np.cos(raan) * np.cos(inclination), np.sin(inclination)])
    radial = np.cos(latitude) * node + np.sin(latitude) * ahead
    along = np.cos(latitude) * ahead - np.sin(latitude) * node
    velocity = np.sqrt(mu / p) * (e * np.sin(nu) * radial + (1 + e * np.cos(nu)) * along)
    return np.concatenate([p / (1 + e * np.cos(nu)) * radial, velocity])


def rtn(state):
    """The axes, as rows."""
    radial, normal = state[:3], np.cross(state[:3], state[3:])
    radial, normal = radial / np.linalg.norm(radial), normal / np.linalg.norm(normal)
    return np.array([radial, np.cross(normal, radial), normal])


def three_body(mu, state):
    big, small = state[:3] + np.array([mu, 0, 0]), state[:3] + np.array([mu - 1, 0, 0])
    turning = np.array([state[0] + 2 * state[4], state[1] - 2 * state[3], 0])
    return np.concatenate(
        [state[3:], turning - (1 - mu) * big / (big @ big) ** 1.5 - mu * small / (small @ small) ** 1.5]
    )


def integrate(slope, start, end, state, atol):
    return solve_ivp(slope, (start, end), state, "DOP853", rtol=5e-14, atol=atol, dense_output=True)


class Case:
    """A problem file. Its times are counted from the start."""

    def __init__(self, path):
        self.file = tomllib.loads(path.read_text())
        self.dynamics, self.period = self.file["dynamics"], None
        self.names = {**vars(math), "sign": np.sign, "true_anomaly": true_anomaly}
        self.parameters = {name: self.compiled(value) for name, value in self.file.get("parameters", {}).items()}
        self.start = self.file["time"].get("start", 0)
        getattr(self, self.dynamics["model"].replace("-", "_"))()
        self.length = self.value(self.file["time"]["end"]) - self.start
        self.initial = self.value(self.file["boundary"].get("initial", [0] * 6))
        self.drift = self.function(self.dynamics.get("drift", [0] * len(self.initial)))

    def compiled(self, value):
        def source(item):
            if isinstance(item, list):
                return "[" + ", ".join(map(source, item)) + "]"
            unit = re.fullmatch(r"(.*\d) (orbits?|[a-z/^2]+)", str(item))
            if unit:
                return f"({unit[1]}) * {self.period if unit[2].startswith('orbit') else UNITS[unit[2]]!r}"
            return str(item).replace("^", "**")

        return compile(source(value), "formula", "eval")

    def function(self, value):
        code = self.compiled(value)

        def at(time):
            known = {"t": self.start + time}
            for name, parameter in self.parameters.items():
                known[name] = eval(parameter, self.names, known)
            return np.array(eval(code, self.names, known), dtype=float)

        return at

    def value(self, value):
        return self.function(value)(0)[()]

    def linear(self):
        self.a, self.b = self.function(self.dynamics["A"]), self.function(self.dynamics["B"])

    def orbit(self):
        keys = ["semi_major_axis", "eccentricity", "inclination", "raan", "argument_of_periapsis", "mean_anomaly"]
        self.mu = float(self.value(self.dynamics.get("mu", 3.986004418e14)))
        self.elements = np.array([self.value(self.dynamics.get(key, 0)) for key in keys])
        if "altitude" in self.dynamics:
            self.elements[0] = self.value(self.dynamics.get("body_radius", 6378137)) + self.value(
                self.dynamics["altitude"]
            )
        if "state" in self.file.get("target", {}):
            self.elements[0] = np.linalg.norm(self.value(self.file["target"]["state"])[:3])
        a, e = self.elements[:2]
        if "true_anomaly" in self.dynamics:
            nu = self.value(self.dynamics["true_anomaly"])
            self.elements[5] = brentq(lambda mean: true_anomaly(mean, e) - nu, -7, 7, xtol=1e-17, rtol=1e-15)
        self.rate = math.sqrt(self.mu / a**3)
        self.period = 2 * math.pi / self.rate

    def keplerian(self):
        self.orbit()
        axes = np.eye(3) if self.dynamics["frame"] == "rtn" else np.array([[0, 1, 0], [0, 0, -1], [-1, 0, 0]])
        axes = axes[axes[:, 2] == 0] if self.dynamics.get("motion") == "in-plane" else axes
        self.to_user = np.kron(np.eye(2), axes)
        e, first = float(self.elements[1]), float(self.elements[5])

        def acceleration(radius, spin, spin_up, state):
            r, t, n, vr, vt, vn = state
            pull = ((radius + r) ** 2 + t * t + n * n) ** -1.5
            radial = 2 * spin * vt + spin_up * t + spin * spin * r - pull * (radius + r)
            return np.array([vr, vt, vn, radial, -2 * spin * vr - spin_up * r + spin * spin * t - pull * t, -pull * n])

        # The matrix is linear in 1, 1 / radius^3, spin, spin^2 and spin_up, so five differences give it at all times.
        knots = [(1, 0, 0), (2, 0, 0), (1, 1, 0), (1, 2, 0), (1, 0, 1)]
        differences = [jacobian(lambda state, knot=knot: acceleration(*knot, state), np.zeros(6)) for knot in knots]
        terms = np.array([[1, radius**-3, spin, spin**2, spin_up] for radius, spin, spin_up in knots])
        parts = np.linalg.solve(terms, [(self.to_user @ each @ self.to_user.T).ravel() for each in differences]).round(
            9
        )

        def matrix(time):
            mean = math.remainder(first + self.rate * time, 2 * math.pi)
            eccentric = mean + math.copysign(0.85 * e, mean)
            for _ in range(4 if e < 0.1 else 9):
                eccentric -= (eccentric - e * math.sin(eccentric) - mean) / (1 - e * math.cos(eccentric))
            radius = 1 - e * math.cos(eccentric)
            spin = self.rate * math.sqrt(1 - e * e) / radius**2
            spin_up = -2 * spin * self.rate * e * math.sin(eccentric) / radius**2
            return np.dot([1, self.rate**2 / radius**3, spin, spin**2, spin_up], parts).reshape(len(self.to_user), -1)

        self.a, self.b = matrix, lambda _: self.to_user[:, 3:] @ axes.T

    def j2_roe(self):
        self.orbit()
        j2, radius = self.dynamics.get("j2", 1.08262668e-3), self.value(self.dynamics.get("body_radius", 6378137))
        size, e, inclination = self.elements[:3]
        f = math.sqrt(1 - e * e) if self.dynamics.get("longitude") == "eccentric" else 1

        def rates(elements):
            a, e, inclination = elements[:3]
            n, eta, cos = np.sqrt(self.mu / a**3), np.sqrt(1 - e * e), np.cos(inclination)
            k = 0.75 * j2 * n * (radius / a) ** 2 / eta**4
            return np.array([0, 0, 0, -2 * k * cos, k * (5 * cos**2 - 1), n + k * eta * (3 * cos**2 - 1)])

        def relative(elements):
            a, e, i, raan, periapsis, mean = elements
            longitude, node = mean + f * (periapsis + raan * math.cos(inclination)), raan * math.sin(inclination)
            return size * np.array([a / size, longitude, e * np.cos(periapsis), e * np.sin(periapsis), i, node])

        drifting, spreading = rates(self.elements), jacobian(rates, self.elements)

        def matrix(time):
            chart = jacobian(relative, self.elements + time * drifting)
            turning = np.zeros((6, 6))
            turning[2, 3], turning[3, 2] = -drifting[4], drifting[4]
            return turning + np.linalg.solve(chart.T, (chart @ spreading).T).T

        def inputs(time):
            now = self.elements + time * drifting
            gauss = np.linalg.inv(jacobian(lambda elements: inertial(self.mu, *elements), now))[:, 3:]
            return jacobian(relative, now) @ gauss @ rtn(inertial(self.mu, *now)).T

        self.a, self.b = matrix, inputs

    def three_body(self):
        mu = self.dynamics["mass_ratio"]
        if "point" in self.dynamics:
            assert self.dynamics["point"] == "L2"
            x = brentq(lambda x: three_body(mu, np.array([x, 0, 0, 0, 0, 0]))[3], 1.01, 2, xtol=1e-16)
            self.reference = lambda _: np.array([x, 0, 0, 0, 0, 0])
        else:
            first, end = self.dynamics["reference"], self.file["time"]["end"]
            self.reference = integrate(lambda _, state: three_body(mu, state), 0, end, first, 1e-16).sol
        self.a = lambda time: jacobian(lambda state: three_body(mu, state), self.reference(time))
        self.b = lambda _: np.eye(6)[:, 3:]

    def fly(self, result, slope=None, kick=None, state=None, atol=None):
        """The final state, and a dense solution for each leg. By default in the linear model."""
        impulses = {impulse["time"] - self.start: np.array(impulse["u"]) for impulse in result["impulses"]}
        arcs = [(arc["start"] - self.start, arc["end"] - self.start, arc["chebyshev"]) for arc in result["arcs"]]
        edges = sorted({0, self.length, *impulses, *(time for arc in arcs for time in arc[:2])})
        drift = self.drift if "drift" in self.dynamics else lambda _: 0
        slope = slope or (lambda time, x: self.a(time) @ x + drift(time))
        kick = kick or (lambda time, _, u: self.b(time) @ u)
        state, legs = self.initial if state is None else state, []
        atol = 1e-17 * max(np.abs(state).max(), np.abs(result["final_state"]).max()) if atol is None else atol
        for start, end in pairwise([*edges, None]):
            state = state + kick(start, state, impulses[start]) if start in impulses else state
            if end is not None:
                on = [arc for arc in arcs if arc[0] <= start and end <= arc[1]]
                pushed = lambda t, x, on=on: slope(t, x) + sum(kick(t, x, thrust(arc, t)) for arc in on)  # noqa: E731
                legs.append(integrate(pushed, start, end, state, atol))
                state = legs[-1].y[:, -1]
        return state, legs

    def gammas(self):
        """Phi(end, t) B(t) at many times."""
        n = len(self.initial)
        slope = lambda time, flat: -(flat.reshape(n, n) @ self.a(time)).ravel()  # noqa: E731
        adjoint = solve_ivp(
            slope, (self.length, 0), np.eye(n).ravel(), "DOP853", rtol=1e-7, atol=1e-20, dense_output=True
        )
        times = np.union1d(adjoint.t, np.linspace(0, self.length, 200))
        return np.array([adjoint.sol(time).reshape(n, n) @ self.b(time) for time in times])


def thrust(arc, time):
    start, end, series = arc
    return np.array([chebyshev.chebval((2 * time - start - end) / (end - start), entry) for entry in series])


def two_body(mu, state):
    return np.concatenate([state[3:], -mu * state[:3] / np.linalg.norm(state[:3]) ** 3])


def gravity(mu, j2, radius, position):
    square = position @ position
    bulge = 1.5 * j2 * radius**2 / square * (5 * position[2] ** 2 / square - np.array([1, 1, 3]))
    return mu / square**1.5 * (bulge - 1) * position


def relative_state(target, chaser, acceleration=(0, 0, 0)):
    """Position and velocity as seen in the target's rotating RTN frame, which its `acceleration` may roll."""
    momentum, offset = np.cross(target[:3], target[3:]), chaser - target
    spin = momentum / (target[:3] @ target[:3]) + target[:3] * (momentum @ acceleration) / (momentum @ momentum)
    return np.concatenate([rtn(target) @ offset[:3], rtn(target) @ (offset[3:] - np.cross(spin, offset[:3]))])
