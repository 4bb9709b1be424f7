//! x
#![allow(dead_code)]
mod chebyshev; mod dense; mod digits; mod error; mod limits;
