//! General optimisers, which know nothing of control: a dense `simplex` method for linear programs of a few fixed rows,
//! another on a `tableau` for those that gain rows too, an active-set method for a `proximal` step among cuts, an
//! interior-point method for cone programs in stages (`staircase`), and a way of stating any other `conic` program to
//! Clarabel.

pub mod conic;
pub mod proximal;
pub mod simplex;
pub mod staircase;
pub mod tableau;
