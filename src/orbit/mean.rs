//! Mean and osculating elements under J2: the short-period terms of Brouwer (1959), to first order, in the form of
//! Lyddane (1963), which holds on a circle too.
//!
//! The long-period terms are left out. They are singular at the critical inclination, and move two craft nearly alike.

use super::elements::Orbit;
use super::kepler;

/// Each pass of the inversion gains about three digits.
const PASSES: usize = 6;

/// The semi-major axis, the mean argument of latitude, the eccentricity vector, the inclination and the node.
pub type Regular = [f64; 6];

impl Orbit {
    pub(super) fn regular(&self) -> Regular {
        let (e, periapsis) = (self.eccentricity, self.argument_of_periapsis);
        let latitude = periapsis + self.first_mean_anomaly();
        [self.semi_major_axis, latitude, e * periapsis.cos(), e * periapsis.sin(), self.inclination, self.raan]
    }

    pub(super) fn with_regular(&self, [semi_major_axis, latitude, ex, ey, inclination, raan]: Regular) -> Self {
        let periapsis = ey.atan2(ex);
        Self { semi_major_axis, eccentricity: ex.hypot(ey), inclination, raan, ..*self }
            .argument_of_periapsis(periapsis)
            .mean_anomaly(latitude - periapsis)
    }

    /// The mean orbit of a craft that is on this osculating one now, which is what [`Model::j2_roe`] takes.
    ///
    /// [`Model::j2_roe`]: crate::Model::j2_roe
    pub fn to_mean(self) -> Self {
        let (own, periodic) = (self.regular(), self.short_period_terms());
        self.with_regular(std::array::from_fn(|i| own[i] - periodic[i]))
    }

    /// The exact inverse of that, so that a state comes back as it was given.
    pub(super) fn to_osculating(self) -> Self {
        let mean = self.regular();
        (0..PASSES).fold(self, |guess, _| {
            let periodic = guess.short_period_terms();
            self.with_regular(std::array::from_fn(|i| mean[i] + periodic[i]))
        })
    }

    /// The osculating elements less the mean ones.
    fn short_period_terms(&self) -> Regular {
        let (a, e, eta, periapsis) = (self.semi_major_axis, self.eccentricity, self.eta(), self.argument_of_periapsis);
        let (mean, (sin_i, cos_i)) = (self.first_mean_anomaly(), self.inclination.sin_cos());
        let anomaly = kepler::true_anomaly(mean, e);
        let (sin, cos) = anomaly.sin_cos();
        let [(sin_1, cos_1), (sin_2, cos_2), (sin_3, cos_3)] =
            [1.0, 2.0, 3.0].map(|multiple| (2.0 * periapsis + multiple * anomaly).sin_cos());
        let gamma = self.j2 / 2.0 * (self.body_radius / a).powi(2);
        let (reduced, nearness) = (gamma / eta.powi(4), (1.0 + e * cos) / (eta * eta));
        let (zonal, sectoral) = (3.0 * cos_i * cos_i - 1.0, 3.0 * sin_i * sin_i);

        let cube = nearness.powi(3);
        let of_axis = a * gamma * (zonal * (cube - eta.powi(-3)) + sectoral * cube * cos_2);
        let cubic = cos * (3.0 + e * cos * (3.0 + e * cos));
        let of_eccentricity = reduced / 2.0
            * (zonal * (e * eta + e / (1.0 + eta) + cubic) + sectoral * (e + cubic) * cos_2
                - eta * eta * sin_i * sin_i * (3.0 * cos_1 + cos_3));
        let of_inclination = reduced / 2.0 * cos_i * sin_i * (3.0 * cos_2 + 3.0 * e * cos_1 + e * cos_3);

        let (centre, swing) = (anomaly - mean + e * sin, 3.0 * sin_2 + 3.0 * e * sin_1 + e * sin_3);
        let of_node = -reduced / 2.0 * cos_i * (6.0 * centre - swing);
        let near = (nearness * eta).powi(2) + nearness;
        // Over e, this turns the periapsis one way and the mean anomaly almost as far the other.
        let apsidal = reduced / 4.0
            * eta.powi(2)
            * (2.0 * zonal * (near + 1.0) * sin + sectoral * ((1.0 - near) * sin_1 + (near + 1.0 / 3.0) * sin_3));
        let squared = 5.0 * cos_i * cos_i;
        let regular = reduced / 4.0 * (6.0 * (squared - 1.0) * centre + (3.0 - squared) * swing);
        let (turn, (w_sin, w_cos)) = (e * regular + apsidal, periapsis.sin_cos());
        [
            of_axis,
            regular + apsidal * e / (1.0 + eta),
            of_eccentricity * w_cos - turn * w_sin,
            of_eccentricity * w_sin + turn * w_cos,
            of_inclination,
            of_node,
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::orbit::gravity::Gravity;

    #[test]
    fn along_a_flight_the_mean_elements_move_steadily_to_second_order_in_j2() {
        for (a, e) in [(7e6, 0.0), (9e6, 0.25), (2.4e7, 0.7)] {
            let first = Orbit::new(a).eccentricity(e).inclination(0.9).argument_of_periapsis(0.6).mean_anomaly(0.3);
            let (state, step) = (first.to_osculating().inertial_state(0.0), first.period() / 9.0);
            let after = |steps: u8| {
                let state = Gravity::of(&first, true).coast(state, f64::from(steps) * step).unwrap();
                first.osculating(&state).unwrap().to_mean().regular()
            };
            for k in 0..9 {
                let [before, now, next] = [k, k + 1, k + 2].map(after);
                let bend =
                    |i: usize| kepler::wrapped((next[i] - 2.0 * now[i] + before[i]) / if i == 0 { a } else { 1.0 });
                assert!((0..6).all(|i| bend(i).abs() < 1.5e-5), "{e} {:?}", [0, 1, 2, 3, 4, 5].map(bend));
            }
            assert!((after(0)[0] - a).abs() < 1e-6 && (after(0)[1] - 0.9).abs() < 1e-13);
        }
    }
}
