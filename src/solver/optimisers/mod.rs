//! General optimisers, which know nothing of control: a dense simplex method for small linear programs, an
//! interior-point method for cone programs in stages, and a way of stating any other cone program to Clarabel.

pub mod conic;
pub mod simplex;
pub mod staircase;
