use super::{moments::Moments, plan::*};
pub fn solve(_m: &Moments, _l: f64, _r: &Record, _t: f64, _c: usize) -> crate::error::Result<Record> {
    Err(crate::error::Error::input("engine", "not served", "take it out"))
}
