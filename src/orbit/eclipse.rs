//! When a craft is in the Earth's shadow, which is taken as a cylinder. Its edge lies in the middle of the penumbra.

use super::frame::Vector;
use super::gravity::{Gravity, vector_at};
use crate::chebyshev::extrema::crossings;
use crate::chebyshev::series::{self, TABLES};
use crate::chebyshev::{Failure, Piece, Piecewise};
use crate::dense::dot;
use crate::problem::date::DAY;
use crate::problem::equations::Cartesian;

/// An edge is found to this share of the Earth's radius.
const ACCURACY: f64 = 1e-10;

/// The direction of the Sun in EME2000 so many days after J2000, to 0.01 degrees, by the Astronomical Almanac's series.
/// The rate of the longitude is that against the fixed equinox.
fn sun(days: f64) -> Vector {
    let anomaly = (357.528 + 0.985_600_3 * days).to_radians();
    let longitude = (280.460 + 0.985_609_1 * days + 1.915 * anomaly.sin() + 0.020 * (2.0 * anomaly).sin()).to_radians();
    let (sin, cos) = 23.439_29_f64.to_radians().sin_cos();
    [longitude.cos(), cos * longitude.sin(), sin * longitude.sin()]
}

/// The intervals in the shadow of an Earth of this `radius`, in seconds from the moment of a `state`, which is so many
/// `days` after J2000.
pub fn eclipses(
    gravity: &Gravity,
    radius: f64,
    state: Cartesian,
    days: f64,
    duration: f64,
) -> Result<Vec<(f64, f64)>, Failure> {
    let mut intervals: Vec<(f64, f64)> = Vec::new();
    gravity.fly(state, duration, |_| [0.0; 3], &mut |piece: Piece| {
        let values = piece.values_on(piece.start, piece.end);
        // This is negative where the craft is behind the Earth and nearer to the axis than its radius.
        let light = series::from_values(&std::array::from_fn(|node| {
            let place = vector_at(&values, 0, node);
            let towards = dot(&place, &sun(days + piece.time(TABLES.nodes[node]) / DAY));
            (towards + (dot(&place, &place) - radius * radius).max(0.0).sqrt()) / radius
        }));
        for ends in Piecewise::edges_among(crossings(&light, 0.0, ACCURACY), -1.0, 1.0).windows(2) {
            let (start, end) = (piece.time(ends[0]), piece.time(ends[1]));
            match intervals.last_mut() {
                _ if series::evaluate(&light, (ends[0] + ends[1]) / 2.0) >= 0.0 => {}
                Some(last) if last.1 == start => last.1 = end,
                _ => intervals.push((start, end)),
            }
        }
    })?;
    Ok(intervals)
}
