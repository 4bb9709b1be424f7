//! A count of the work done, which unlike a clock is the same in every run. A unit is very roughly a nanosecond.

use std::iter::Sum;
use std::ops::{Add, AddAssign};

use super::pricing::Prices;
use super::program::Program;
use super::scan::Scanner;
use super::scene::Scene;
use crate::solver::certificate::Record;

// All of these are empirical.
const OF_A_PROGRAM: f64 = 25_000.0;
const OF_A_SLOT: f64 = 3_000.0;
const OF_AN_ENTRY: f64 = 1.2;
const OF_A_PRICING: f64 = 3_000.0;
const OF_A_POINT: f64 = 300.0;
const OF_A_PART: f64 = 400.0;
const OF_A_VERDICT: f64 = 3e5;
const OF_A_FLOWN_SECTION: f64 = 60_000.0;
const OF_A_CONVEX_ROUND: f64 = 2e7;

#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Work(pub f64);

impl Work {
    pub fn of_a_program(program: &Program) -> Self {
        Self(OF_A_PROGRAM + OF_A_SLOT * program.slots.len() as f64)
    }

    pub fn of_pivots(program: &Program) -> Self {
        Self(OF_AN_ENTRY * program.tableau.effort as f64)
    }

    pub fn of_pricing(prices: &Prices) -> Self {
        Self(OF_A_PRICING + OF_A_POINT * prices.effort as f64)
    }

    pub fn of_a_verdict(scene: &Scene, record: &Record) -> Self {
        let drifts = if scene.is_passive() { 2 * (record.impulses.len() + record.arcs.len()) } else { 0 };
        Self(OF_A_VERDICT + OF_A_FLOWN_SECTION * ((1 + drifts) * scene.effects.sections.len()) as f64)
    }

    pub fn of_convex_rounds(rounds: usize) -> Self {
        Self(OF_A_CONVEX_ROUND * rounds as f64)
    }

    pub fn of_scans(scanner: &Scanner) -> Self {
        Self(OF_A_PART * scanner.effort as f64)
    }
}

impl Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sum for Work {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), Self::add)
    }
}
