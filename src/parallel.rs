//! A parallel loop that is compiled once.
//!
//! Each use of a rayon iterator compiles its own copy of the scheduler. [`map`] hands rayon one
//! kind of task, so it costs the build almost nothing.

use std::sync::Mutex;

use rayon::prelude::*;

/// `work` of each index under `count`, in order. A task should take some microseconds or more.
pub(crate) fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let results: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
    for_each(count, &|index| {
        let result = work(index);
        if let Ok(mut place) = results[index].lock() {
            *place = Some(result);
        }
    });
    results.into_iter().filter_map(|place| place.into_inner().ok().flatten()).collect()
}

fn for_each(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(work);
}
