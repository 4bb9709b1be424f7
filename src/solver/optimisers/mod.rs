//! General optimisers, which know nothing of control: a dense simplex method for linear programs of a few fixed
//! rows, another on a tableau for those that gain rows too, an
//! interior-point method for cone programs in stages, and a way of stating any other cone program to Clarabel.

pub mod conic;
pub mod simplex;
pub mod staircase;
pub mod tableau;
