//! The rotating frames of a Keplerian problem.

/// The axes in which relative states and impulses are given. Both turn with the target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// Radial outward, along-track, orbit normal.
    Rtn,
    /// Along-track, against the orbit normal, radial inward: [T, -N, -R].
    CcsdsLvlh,
}

/// Which of the relative motions a problem covers. The linear equations do not couple them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Motion {
    /// Six states and three inputs.
    ThreeD,
    /// Four states and two inputs.
    InPlane,
    /// Two states and one input.
    OutOfPlane,
}

/// One of the user's axes: `sign` times axis number `rtn` of the RTN frame.
#[derive(Debug, Clone, Copy)]
pub struct Axis {
    pub name: &'static str,
    pub rtn: usize,
    pub sign: f64,
}

/// The user's axes, in order.
#[derive(Debug, Clone)]
pub struct Axes(pub Vec<Axis>);

impl Axes {
    pub fn new(frame: Frame, motion: Motion) -> Self {
        let all = match frame {
            Frame::Rtn => [("R", 0, 1.0), ("T", 1, 1.0), ("N", 2, 1.0)],
            Frame::CcsdsLvlh => [("x", 1, 1.0), ("y", 2, -1.0), ("z", 0, -1.0)],
        };
        let is_kept = |axis: &Axis| motion == Motion::ThreeD || (axis.rtn == 2) == (motion == Motion::OutOfPlane);
        Self(all.into_iter().map(|(name, rtn, sign)| Axis { name, rtn, sign }).filter(is_kept).collect())
    }

    /// For each of the user's states, its place in the RTN state of six and its sign.
    pub fn states(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        [0, 3].into_iter().flat_map(|offset| self.0.iter().map(move |axis| (axis.rtn + offset, axis.sign)))
    }

    /// A state or an input of the user's, in RTN. An input fills the first three entries.
    pub fn to_rtn(&self, vector: &[f64]) -> [f64; 6] {
        let mut rtn = [0.0; 6];
        self.states().zip(vector).for_each(|((place, sign), value)| rtn[place] = sign * value);
        rtn
    }

    pub fn select(&self, rtn: &[f64]) -> Vec<f64> {
        self.states().map(|(place, sign)| sign * rtn[place]).collect()
    }

    /// The same for a matrix from the state to its rate, row after row.
    pub fn select_matrix(&self, rtn: &[[f64; 6]; 6]) -> impl Iterator<Item = f64> {
        self.states().flat_map(move |(row, a)| self.states().map(move |(column, b)| a * b * rtn[row][column]))
    }
}

pub type Vector = [f64; 3];

/// The first three entries of a state.
pub fn position(state: &[f64]) -> Vector {
    [state[0], state[1], state[2]]
}

pub fn cross(a: &[f64], b: &[f64]) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The R, T and N axes of an inertial position and velocity.
pub fn rtn_axes(state: &[f64]) -> [Vector; 3] {
    let unit = |vector: Vector| vector.map(|entry| entry / crate::dense::length(&vector));
    let (radial, normal) = (unit([state[0], state[1], state[2]]), unit(cross(state, &state[3..])));
    [radial, cross(&normal, &radial), normal]
}
