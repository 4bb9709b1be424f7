//! The prices of a sparse plan.
//!
//! A plan with fewer degrees of freedom than there are rows leaves its prices open, and a vertex of the pool is a
//! poor choice among them. The primer of least energy that peaks at the burns is usually within its limit already.
//! Where it is not, it is reflected off the peaks that stand out (the relaxation method of Agmon and Motzkin).

use crate::chebyshev::series::{self, Series};
use crate::dense::{self, dot};
use crate::problem::gauge::{self, Kind};
use crate::solver::moments::{Burn, Moments, Support};
use crate::solver::pricing;

const MOST_REFLECTIONS: usize = 40;

/// Linear conditions on y.
#[derive(Default, Clone)]
struct Conditions {
    rows: Vec<f64>,
    values: Vec<f64>,
}

impl Conditions {
    fn add(&mut self, moments: &Moments, burn: &Burn, basis: &Series, direction: &[f64], value: f64) {
        moments.push_column(burn.stretch, basis, direction, &mut self.rows);
        self.values.push(value);
    }

    fn add_slack(&mut self, column: &[f64], value: f64) {
        self.rows.extend_from_slice(column);
        self.values.push(value);
    }
}

/// Prices under which `support` is optimal, if it is sparse and they can be found from `y`. `passes` counts the
/// pricing passes down.
pub fn prices(moments: &Moments, support: &Support, mut y: Vec<f64>, passes: &mut usize) -> Option<Vec<f64>> {
    let (rows, m) = (moments.rows(), moments.basis.inputs);
    let mut touching = Conditions::default();
    for burn in &support.burns {
        let [basis, slopes, _] = series::basis_jet(burn.x);
        if let Kind::Smooth { p, .. } = moments.gauge(burn.stretch).kind {
            let primer = gauge::norm_gradient(&burn.direction, p);
            dense::identity(m)
                .chunks(m)
                .zip(primer)
                .for_each(|(axis, value)| touching.add(moments, burn, &basis, axis, value));
        } else {
            touching.add(moments, burn, &basis, &burn.direction, 1.0);
        }
        if burn.x.abs() < 1.0 {
            touching.add(moments, burn, &slopes, &burn.direction, 0.0);
        }
    }
    support.slacks.iter().for_each(|&(slack, _)| touching.add_slack(&moments.slacks[slack], 0.0));
    let freedom = rows.checked_sub(touching.values.len()).filter(|&freedom| freedom > 0)?;
    let mut conditions = touching.clone();
    for _ in 0..MOST_REFLECTIONS.min(*passes) {
        // Twice, since the solve is only as good as the square of the conditioning.
        for _ in 0..2 {
            let lacks = dense::difference(&conditions.values, &dense::apply(&conditions.rows, &y));
            dense::add_scaled(&mut y, 1.0, &dense::shortest_solution(&conditions.rows, lacks, rows)?);
        }
        *passes -= 1;
        conditions.clone_from(&touching);
        let slack = moments.slacks.iter().find(|column| dot(column, &y) > 1e-12);
        match (slack, pricing::peaks(moments, &y, 1.0 + 1e-11).first()) {
            (Some(column), _) => conditions.add_slack(column, -0.5 * dot(column, &y)),
            (None, Some((height, _))) if *height > 100.0 * freedom as f64 => return None,
            (None, Some((height, burn))) => conditions.add(
                moments,
                burn,
                &series::basis(burn.x),
                &burn.direction,
                1.0 - 0.7 * (height - 1.0).min(0.2),
            ),
            (None, None) => return Some(y),
        }
    }
    None
}
