use super::{moments::Moments, plan::*};
pub fn solve(_m: &Moments, _r: &Record, _me: Method, _t: f64, _c: usize) -> crate::error::Result<Record> {
    Err(crate::error::Error::input("constrained", "not served", "take it out"))
}
