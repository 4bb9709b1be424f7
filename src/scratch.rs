//! Buffers that each thread keeps between solves, so that a guidance loop stops allocating once they have grown.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::thread::LocalKey;

/// A thread that drops what others have made would otherwise gather them without end.
const MOST_ON_A_SHELF: usize = 4;

/// Where the values of one type wait to be used again. It is declared with `thread_local!`, beside that type.
pub type Shelf<T> = RefCell<Vec<T>>;

/// A value on loan from a shelf, to which it goes back when it is dropped. It holds whatever its last user left in it.
pub struct Scratch<T: Default + 'static> {
    value: T,
    shelf: &'static LocalKey<Shelf<T>>,
}

impl<T: Default> Scratch<T> {
    pub fn take(shelf: &'static LocalKey<Shelf<T>>) -> Self {
        Self { value: shelf.with_borrow_mut(Vec::pop).unwrap_or_default(), shelf }
    }
}

impl<T> Scratch<Vec<T>> {
    pub fn empty(shelf: &'static LocalKey<Shelf<Vec<T>>>) -> Self {
        let mut list = Self::take(shelf);
        list.clear();
        list
    }
}

impl<T: Default> Deref for Scratch<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Default> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T: Default> Drop for Scratch<T> {
    fn drop(&mut self) {
        // While a thread ends, its shelf may already be gone.
        let _ = self.shelf.try_with(|shelf| {
            let mut shelf = shelf.borrow_mut();
            if shelf.len() < MOST_ON_A_SHELF {
                shelf.push(std::mem::take(&mut self.value));
            }
        });
    }
}
