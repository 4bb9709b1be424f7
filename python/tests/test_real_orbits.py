"""TLEs, messages and eclipses, held against sgp4, astropy, brahe and ccsds-ndm."""

import pickle
import warnings
from datetime import UTC, datetime

import numpy as np
import pytest
from astropy import coordinates, units
from astropy.time import Time
from astropy.utils import iers
from brahe.ccsds import OEM, OPM
from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo
from conftest import ROOT
from independent import inertial, relative_state, rtn
from scipy.interpolate import BarycentricInterpolator
from sgp4.api import Satrec
from sgp4.io import fix_checksum

import lawden

# Astropy must use the tables that it ships with. The Earth's wobble is in both of its rotations, and cancels.
iers.conf.auto_download, iers.conf.auto_max_age, iers.conf.iers_degraded_accuracy = False, None, "ignore"

EPOCH = "2024-03-01T12:00:00"
KEYS = {"model": "keplerian", "frame": "rtn", "end": "6 h", "final": [0, -200, 0, 0, 0, 0], "norm": 2}
ORBIT = {"semi_major_axis": 7e6, "eccentricity": 0.01, "inclination": "1 rad", "raan": "2 rad"}
TARGET = inertial(3.986004418e14, 7e6, 0.01, 1, 2, 0, 0)


def tle(day, elements):
    lines = [f"1 90001U 24001A   24{day:012.8f}  .00010000  00000-0  18000-3 0  999", f"2 90001 {elements}  100"]
    return [fix_checksum(line) for line in lines]


def in_gcrs(lines, date):
    error, position, velocity = Satrec.twoline2rv(*lines).sgp4(date.jd1, date.jd2)
    assert error == 0
    moving = coordinates.CartesianDifferential(np.array(velocity) * units.km / units.s)
    teme = coordinates.TEME(
        coordinates.CartesianRepresentation(np.array(position) * units.km, differentials=moving), obstime=date
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        turned = teme.transform_to(coordinates.GCRS(obstime=date))
    return np.concatenate([turned.cartesian.xyz.to_value("m"), turned.velocity.d_xyz.to_value("m/s")])


@pytest.mark.parametrize("epoch", [None, "2024-03-03T01:02:03.5"])
@pytest.mark.parametrize(
    ("target", "chaser"),
    [
        (
            tle(61.5, " 51.6400 120.0000 0005000  40.0000 100.0000 15.50000000"),
            tle(61.37109375, " 51.6450 120.6300 0007000  55.0000  83.9000 15.51000000"),
        ),
        (
            tle(61.25, "  0.0500  80.0000 0002000 200.0000  10.0000  1.00270000"),
            tle(60.25, "  0.0700  85.0000 0003000 190.0000  13.9000  1.00280000"),
        ),
        (
            tle(61.5, " 63.4000  40.0000 7200000 270.0000  60.0000  2.00600000"),
            tle(62.0, " 63.4100  39.9300 7201000 270.0200  60.9000  2.00610000"),
        ),
    ],
    ids=["low", "geostationary", "molniya"],
)
def test_a_pair_of_tles_gives_the_relative_state_of_sgp4_and_astropy(target, chaser, epoch):
    problem, own = lawden.Problem(**KEYS, target={"tle": target}, tle=chaser, epoch=epoch), Satrec.twoline2rv(*target)
    date = Time(epoch) if epoch else Time(own.jdsatepoch, own.jdsatepochF, format="jd")
    position, velocity = np.split(problem.initial - relative_state(in_gcrs(target, date), in_gcrs(chaser, date)), 2)
    assert np.linalg.norm(position) < 0.1
    assert np.linalg.norm(velocity) < 1e-4


def test_a_tle_is_turned_into_the_frame_of_a_state():
    """EME2000 is 23 milliarcseconds from astropy's frame, which is up to 0.8 m here."""
    lines = tle(61.5, " 51.6400 120.0000 0005000  40.0000 100.0000 15.50000000")
    problem = lawden.Problem(**KEYS, target={"tle": lines}, state=in_gcrs(lines, Time(EPOCH)))
    assert np.linalg.norm(problem.initial[:3]) < 0.8


@pytest.fixture(scope="module")
def plan():
    engine = {"mass": 100, "isp": 200, "name": "CHASER"}
    return lawden.Problem(
        **KEYS, **ORBIT, **engine, epoch=EPOCH, initial=[-100, -8000, 50, 0, 0.2, 0], correct=True
    ).solve()


@pytest.mark.parametrize("form", ["KVN", "XML"])
def test_an_opm_that_another_package_wrote_is_read(plan, form, tmp_path):
    theirs = OPM.from_str(plan.to_opm())
    theirs.position = np.array(theirs.position) + rtn(TARGET)[2] * 30
    texts = [
        theirs.to_string(form),
        NdmIo().to_string(NdmIo().from_string(theirs.to_string("KVN")), NDMFileFormats[form]),
    ]
    for text in texts:
        (tmp_path / "chaser.opm").write_text(text)
        problem = lawden.Problem(**KEYS, **ORBIT, epoch=EPOCH, opm=tmp_path / "chaser.opm")
        assert problem.initial == pytest.approx(plan.problem.initial + np.eye(6)[2] * 30, abs=2e-3)


def test_a_problem_that_reads_a_message_is_pickled_with_its_folder(plan, tmp_path):
    (tmp_path / "chaser.opm").write_text(plan.to_opm())
    text = (ROOT / "examples/rendezvous.toml").read_text().replace("initial =", "# ").replace("2026-03", "2024-03")
    (tmp_path / "problem.toml").write_text(text.replace("[spacecraft]", '[spacecraft]\nopm = "chaser.opm"'))
    problem = lawden.load(tmp_path / "problem.toml")
    assert pickle.loads(pickle.dumps(problem)).to_sdpa(5) == problem.to_sdpa(5)


def test_a_planner_takes_dates(plan):
    planner = plan.problem.prepare()
    replanned = planner.solve(plan.state(3600), datetime(2024, 3, 1, 13, tzinfo=UTC), end="2024-03-01 19:00")
    assert (replanned.problem.start, replanned.problem.end, replanned.status) == (3600, 25200, "optimal")


def test_outside_readers_accept_the_oem_and_it_interpolates_to_the_flight(plan):
    text, first = plan.to_oem(), datetime.fromisoformat(EPOCH)
    segments = NdmIo().from_string(text).body.segment
    inner = [time for time in plan.times if 0 < time < plan.problem.end]
    assert len(OEM.from_str(text).segments) == len(segments) == len(inner) + 1

    def seconds(date):
        return (datetime.fromisoformat(date[:19]) - first).total_seconds() + float(date[19:])

    for segment in segments:
        times = np.array([seconds(vector.epoch) for vector in segment.data.state_vector])
        keys = ["x", "y", "z", "x_dot", "y_dot", "z_dot"]
        states = 1e3 * np.array([[getattr(vector, key).value for key in keys] for vector in segment.data.state_vector])
        assert segment.metadata.object_name == "CHASER"
        # The first interval is the worst for a polynomial.
        time, count = (times[0] + times[1]) / 2, segment.metadata.interpolation_degree + 1
        chaser = BarycentricInterpolator(times[:count], states[:count])(time)
        target = inertial(3.986004418e14, 7e6, 0.01, 1, 2, 0, np.sqrt(3.986004418e14 / 7e6**3) * time)
        assert relative_state(target, chaser) == pytest.approx(plan.state(time), abs=2e-3)


def test_eclipses_are_where_astropy_puts_the_sun():
    window = {"during": "eclipse", "burns": False}
    problem = lawden.Problem(**KEYS, **ORBIT, epoch=EPOCH, initial=[0, -900, 0, 0, 0, 0], windows=[window])
    times = np.arange(14_000.0, 21_600.0, 0.5)
    sun = coordinates.get_sun(Time(EPOCH) + times[[0, -1]] * units.s).cartesian.xyz.to_value("m")
    sun = np.array([np.interp(times, times[[0, -1]], entry) for entry in sun / np.linalg.norm(sun, axis=0)]).T
    places = np.array(
        [inertial(3.986004418e14, 7e6, 0.01, 1, 2, 0, np.sqrt(3.986004418e14 / 7e6**3) * t)[:3] for t in times]
    )
    dark = (np.sum(places * sun, axis=1) < 0) & (np.linalg.norm(np.cross(places, sun), axis=1) < 6378137)
    edges = np.flatnonzero(np.diff(dark))
    assert len(edges) >= 2
    assert problem.windows == [window]
    for index in np.concatenate([edges - 2, edges + 3]):
        assert ("allows no burns" in problem.verify([times[index]], [[0, 1, 0]]).reason) == dark[index]
