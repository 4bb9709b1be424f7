//! The tolerances that a verdict rests on. `docs/verdicts.md` states them to users, so they are promises.
//!
//! A threshold that only steers a method cannot make a verdict false. Each of those is named at the top of the file
//! that uses it.

/// The default relative gaps. Impulses in free space are polished to rounding. Bounded thrust is found through a
/// smoothing, and constraints by exchange; their defaults are what those reach in good time.
pub const IMPULSIVE_GAP: f64 = 1e-9;
pub const BOUNDED_THRUST_GAP: f64 = 1e-7;
pub const CONSTRAINED_GAP: f64 = 1e-4;
/// Where the plans are not a convex set, each digit of the gap multiplies the nodes of the search.
pub const SEARCHED_GAP: f64 = 1e-2;
/// The gap of a corrected plan to the problem linearised about its flight, unless a wider one is asked for. That bound
/// promises savings of first order which the second order takes back, so a narrower gap would say little more.
pub const CORRECTED_GAP: f64 = 1e-3;

/// Where only rounding stands between a plan and the default gap or [`MISS`], this is enough in their place.
pub const AT_ROUNDING: f64 = 1e-6;
/// No method closes a gap further than this, even on exact data: it is the rounding of its own sums. Empirical.
pub const LEAST_GAP: f64 = 1e-12;

/// A state may miss its target by this share of its *sensitivity*: the cost times the largest entry of its row of
/// Gamma, plus where it coasts to. That is how far it moves if the plan or the start is off by the same share.
pub const MISS: f64 = 1e-8;
/// On unstable dynamics that sensitivity is vast, and would excuse anything. So a miss is also within this share of
/// the largest value that a state of its kind takes along the plan,
pub const MISS_OF_PATH: f64 = 1e-4;
/// and within this share of the largest boundary value.
pub const MISS_OF_BOUNDARY: f64 = 1e-3;
/// Thrust against a force can keep all states of a kind at zero. They count with this share of what the fuel alone would
/// make of them, without any growth.
pub const SIZE_OF_FUEL: f64 = 1e-6;
/// A state that the plan does not move may have no sensitivity. It may also miss by its own rounding, if that is
/// under this share of the boundary values,
pub const IDLE_ROUNDING: f64 = 1e-10;
/// or by this share of how far it swings on the way, which allows for an end time that was typed in decimals.
pub const IDLE_SWING: f64 = 1e-12;

/// In a nonlinear flight, a state that the linear model leaves at zero may miss by this share of what the others may;
pub const FLIGHT_MISS_BORROWED: f64 = 1e-3;
/// and none by more than this share of the boundary values; or, where those are zero, of what the fuel covers in a radian.
pub const FLIGHT_MISS_OF_SIZE: f64 = 1e-6;

/// A constraint may be passed by this share of the sum of |c_i| |x_i| near that time,
pub const BREACH: f64 = 1e-6;
/// and by no more than this share of its band.
pub const BREACH_OF_BAND: f64 = 1e-3;
/// "Near" is within this share of the horizon, and within one of so many parts of a piece of the path. A piece is as
/// long as one series can follow the state, so the state's size changes little within such a part.
pub const NEAR: f64 = 0.01;
pub const PARTS_OF_PIECE: f64 = 8.0;
/// On a bound of zero a state has no size. There it counts with this share of the largest that it has been so far.
pub const SIZE_ON_ZERO: f64 = 1e-3;
/// A state that has stayed under this share of the others of its kind has never left zero,
pub const NEVER_LEFT_ZERO: f64 = 1e-6;
/// and counts with this share of their size.
pub const SIZE_BORROWED: f64 = 1e-2;
/// A zone may be left or entered by this share of its own axes; and a corridor by this share of the greatest range within it.
pub const ROUND_BREACH: f64 = 1e-5;
/// A constraint is listed as active where its slack is under this share of its terms, and of its band.
pub const CONTACT: f64 = 1e-4;
pub const CONTACT_OF_BAND: f64 = 1e-2;

/// The size of an impulse and the time between two may pass their limits by this share of those.
pub const BURN_RULE: f64 = 1e-6;
/// An impulse is at a listed time if it is within this share of the horizon of it.
pub const LISTED_TIME: f64 = 1e-9;
/// An arc may pass the engine's limit by this share of it.
pub const THRUST_EXCESS: f64 = 1e-6;
/// A burn's `u` may differ by this share from what its thrusters make. It is ten times under [`MISS`], so that it
/// cannot hide a miss.
pub const FIRING_MISMATCH: f64 = 1e-9;
/// That is a share of the firings, which count as no more than so many times `u`.
pub const OPPOSED_FIRINGS: f64 = 1e3;

/// The primer of a Farkas ray counts as zero where it is under this share of the terms that cancel in it. The problem
/// is then exactly infeasible for data that differ from the user's by no more than this.
pub const CANCELLED: f64 = 1e-10;
/// It must also be under this share of the sizes of B and of the costate at that time. This is wider, since the costate
/// may have lost digits on its way there.
pub const CANCELLED_BESIDE_COSTATE: f64 = 1e-6;
/// The ray's objective must be above this share of its own terms, so that such a change cannot undo it.
pub const SEPARATED: f64 = 100.0 * CANCELLED;

/// The relative gap that a plan must reach.
#[derive(Debug, Clone, Copy)]
pub struct Tolerance {
    pub gap: f64,
    /// A gap that the user has set is never widened to [`AT_ROUNDING`].
    pub is_default: bool,
}
