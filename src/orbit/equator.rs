//! The inertial frames that states come in, and their rotation to EME2000, by the IAU 2006/2000A models.

use std::array::from_fn;

use sofars::{erst, pnp};

use super::frame::Vector;
use crate::dense::dot;
use crate::problem::date::{Date, J2000};
use crate::problem::equations::Cartesian;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Equator {
    Eme2000,
    /// Its axes are those of the ICRF, 23 milliarcseconds from EME2000.
    Gcrf,
    MeanOfDate,
    TrueOfDate,
    /// The true equator and the mean equinox, which SGP4 works in.
    Teme,
}

impl Equator {
    /// By its name in a CCSDS message, in capitals.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "EME2000" | "J2000" => Some(Self::Eme2000),
            "GCRF" | "ICRF" | "ICRF1" | "ICRF2" | "ICRF3" => Some(Self::Gcrf),
            "MOD" => Some(Self::MeanOfDate),
            "TOD" => Some(Self::TrueOfDate),
            "TEME" => Some(Self::Teme),
            _ => None,
        }
    }

    /// A vector of this frame at a `date`, in EME2000.
    pub fn vector_in_eme2000(self, date: Date, mut vector: Vector) -> Vector {
        let (terrestrial, universal) = (date.terrestrial_days(), date.universal_days());
        let (bias, _, to_mean) = pnp::bp06(J2000, terrestrial);
        let from_gcrf = match self {
            Self::Eme2000 => return vector,
            Self::Gcrf => from_fn(|i| from_fn(|j| f64::from(i == j))),
            Self::MeanOfDate => to_mean,
            Self::TrueOfDate | Self::Teme => pnp::pnm06a(J2000, terrestrial),
        };
        if self == Self::Teme {
            // The two sidereal times are the angles of the two equinoxes from one meridian.
            let (sin, cos) =
                (erst::gst06a(J2000, universal, J2000, terrestrial) - erst::gmst82(J2000, universal)).sin_cos();
            vector = [cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1], vector[2]];
        }
        let in_gcrf: Vector = from_fn(|i| (0..3).map(|k| from_gcrf[k][i] * vector[k]).sum());
        bias.map(|row| dot(&row, &in_gcrf))
    }

    /// The frames of date turn by under 1e-11 radians a second, which is left out of the velocity.
    pub fn state_in_eme2000(self, date: Date, state: Cartesian) -> Cartesian {
        let parts = [0, 3].map(|first| self.vector_in_eme2000(date, from_fn(|i| state[first + i])));
        from_fn(|i| parts[i / 3][i % 3])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The worked example of Vallado, Crawford, Hujsak and Kelso (2006), in kilometres.
    #[test]
    fn teme_turns_into_the_published_position() {
        let date = Date::parse("2004-04-06T07:51:28.386009 UTC").unwrap();
        let turned = Equator::Teme.vector_in_eme2000(date, [5_094.180_162_1, 6_127.644_659_5, 6_380.344_532_7]);
        let published = [5_102.508_958, 6_123.011_401, 6_378.136_928];
        // That is a position in the GCRF, which is under a metre from EME2000 here.
        let expected = Equator::Gcrf.vector_in_eme2000(date, published);
        assert!((0..3).all(|i| (turned[i] - expected[i]).abs() < 1e-4), "{turned:?} {expected:?}");
    }
}
