//! A way for a host, such as Python on Ctrl-C, to cut a long computation short. The long loops ask, and end early;
//! the host then throws away whatever comes out.

use std::cell::Cell;
use std::sync::OnceLock;

thread_local! {
    static ASK: Cell<Option<fn() -> bool>> = const { Cell::new(None) };
}

/// Runs `work`, which ends soon after `is_interrupted` first returns true on this thread.
pub fn interruptibly<T>(is_interrupted: fn() -> bool, work: impl FnOnce() -> T) -> T {
    let before = ASK.replace(Some(is_interrupted));
    let result = work();
    ASK.set(before);
    result
}

pub fn is_interrupted() -> bool {
    ASK.get().is_some_and(|ask| ask())
}

/// The value in `cell`, made if need be. A failure is not kept, since it may have been an interruption.
pub fn cached<T, E>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
