//! General optimisers, which know nothing of control: a dense simplex method for small linear programs, and a way of
//! stating large cone programs to Clarabel.

pub mod conic;
pub mod simplex;
