//! The moment LMI of Claeys, Arzelier, Henrion and Lasserre, and the interior-point method that solves it.
//!
//! `relaxation` states the problem as a `program` over measures in the `cone`s of its costs. `interior` solves it,
//! a `block` for each measure, on the matrices of `localising`. `atoms` reads the impulses off the moments.

mod atoms;
mod block;
pub mod cone;
pub mod interior;
mod localising;
pub mod program;
pub mod relaxation;
pub mod sdpa;

use faer::{Accum, MatMut, MatRef, Par};

fn multiply(target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    faer::linalg::matmul::matmul(target, Accum::Replace, left, right, 1.0, Par::Seq);
}
