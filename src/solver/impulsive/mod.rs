//! Plans of impulses, by either method.
//!
//! `exchange` runs the `simplex` over a growing pool of burns; `by_lmi` takes them from the moment LMI. Both end in
//! the same `search`: `newton` polishes, `tidy` shortens, `writing` turns burns into impulses, the certificate judges.

pub mod by_lmi;
mod exchange;
pub mod finishing;
mod newton;
mod search;
pub mod simplex;
mod sparse;
pub mod tidy;
pub mod writing;
