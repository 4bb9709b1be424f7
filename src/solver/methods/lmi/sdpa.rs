//! A program in SDPA's sparse format, for other semidefinite solvers.
//!
//! The unknowns are the Chebyshev moments, in which the matrices are sparse. The format has no equalities, so each
//! is two inequalities in a last, diagonal block.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::program::Program;
use crate::dense;

/// A coefficient under this share of its function is left out, which keeps the file sparse.
const ROUNDED_ZERO: f64 = 1e-15;

/// `scale` is the user's cost of a unit of the program's.
pub fn to_sdpa(program: &Program, scale: f64) -> String {
    let (mut costs, mut sizes) = (Vec::new(), Vec::new());
    let diagonal = 1 + program
        .measures
        .iter()
        .map(|measure| measure.cone.pencils.len() * measure.nodal.localisers.len())
        .sum::<usize>();
    // By unknown, block, row and column, all counted from 1. Unknown 0 is the constant term.
    let mut entries: BTreeMap<[usize; 4], f64> = BTreeMap::new();
    let equality = |unknown: usize, row: usize, value: f64| {
        [(2 * row + 1, value), (2 * row + 2, -value)].map(|(place, value)| ([unknown, diagonal, place, place], value))
    };
    entries.extend(program.rhs.iter().enumerate().flat_map(|(row, &side)| equality(0, row, side)));
    for measure in &program.measures {
        let (nodal, first) = (&measure.nodal, costs.len() + 1);
        let cleaned = |values: &[f64]| {
            nodal
                .series(values)
                .into_iter()
                .map(|c| if c.abs() < ROUNDED_ZERO * dense::max_abs(values) { 0.0 } else { c })
                .collect::<Vec<_>>()
        };
        costs.extend(cleaned(&measure.cost).iter().map(|cost| (cost * scale).to_string()));
        for (k, &row) in measure.rows.iter().enumerate() {
            entries.extend(
                cleaned(measure.coefficients.col_as_slice(k))
                    .into_iter()
                    .enumerate()
                    .flat_map(|(v, value)| equality(first + v, row, value)),
            );
        }
        for (pencil, localiser) in measure
            .cone
            .pencils
            .iter()
            .flat_map(|pencil| nodal.localisers.iter().map(move |localiser| (pencil, localiser)))
        {
            let size = localiser.size();
            sizes.push((pencil.size * size).to_string());
            for &(component, a, b, factor) in &pencil.entries {
                for (i, j) in (0..size * size)
                    .map(|cell| (cell / size, cell % size))
                    .filter(|(i, j)| a * size + i <= b * size + j)
                {
                    for (degree, sign) in [(i.abs_diff(j), 1.0), (i + j + localiser.shift, localiser.sign)] {
                        *entries
                            .entry([
                                first + component * nodal.points + degree,
                                sizes.len(),
                                a * size + i + 1,
                                b * size + j + 1,
                            ])
                            .or_default() += factor * sign;
                    }
                }
            }
        }
    }
    sizes.push(format!("-{}", 2 * program.rhs.len()));
    let mut text = format!(
        "* A moment LMI from lawden. Its optimum is the cost.\n{}\n{}\n{}\n{}\n",
        costs.len(),
        sizes.len(),
        sizes.join(" "),
        costs.join(" ")
    );
    for ([unknown, block, row, column], value) in entries.into_iter().filter(|entry| entry.1 != 0.0) {
        let _ = writeln!(text, "{unknown} {block} {row} {column} {value:e}");
    }
    text
}
