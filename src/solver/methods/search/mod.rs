//! The search.

mod barriers;
mod branching;
mod course;
mod effects;
mod guide;
mod lever;
mod motion;
mod node;
mod polish;
mod pricing;
mod program;
mod region;
mod scan;
mod scene;
mod schedule;
mod sector;
mod starts;
mod step;
mod tangents;
mod track;
mod tree;
mod work;

pub use course::solve;
