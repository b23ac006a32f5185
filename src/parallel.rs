//! Parallel loops whose scheduling is compiled once.
//!
//! Each use of a rayon iterator compiles its own copy of the scheduler. These hand rayon one kind
//! of task, so they cost the build little. All give their results in order.

use std::sync::Mutex;

use rayon::prelude::*;

/// A loop is cut into at least this many tasks, if it has as many items, so that threads share
/// uneven work.
const LEAST_TASKS: usize = 32;

/// The items in one task of [`flat_map`].
const BATCH: usize = 128;

/// `work` of each index under `count`. Each should take some microseconds or more.
pub(crate) fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut places = Vec::with_capacity(count);
    for _ in 0..count {
        places.push(Mutex::new(None));
    }
    for_each(count, &|index| {
        let result = work(index);
        if let Ok(mut place) = places[index].lock() {
            *place = Some(result);
        }
    });
    let mut results = Vec::with_capacity(count);
    for place in &mut places {
        if let Some(result) = place.get_mut().ok().and_then(Option::take) {
            results.push(result);
        }
    }
    results
}

/// As [`map`], for items that `work` takes or changes.
pub(crate) fn map_items<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let mut waiting = Vec::new();
    for item in items {
        waiting.push(Mutex::new(Some(item)));
    }
    let take = |index: usize| waiting[index].lock().ok().and_then(|mut item| item.take());
    map(waiting.len(), |index| work(take(index).expect("each index comes once")))
}

/// All that `push` adds to a list for each index under `count`. It suits many small items.
pub(crate) fn flat_map<T: Send>(count: usize, push: impl Fn(usize, &mut Vec<T>) + Sync) -> Vec<T> {
    let batch = BATCH.min(count / LEAST_TASKS).max(1);
    let mut batches = map(count.div_ceil(batch), |at| {
        let mut found = Vec::new();
        for index in at * batch..count.min((at + 1) * batch) {
            push(index, &mut found);
        }
        found
    });
    let mut all = Vec::with_capacity(batches.iter().map(Vec::len).sum());
    for batch in &mut batches {
        all.append(&mut std::mem::take(batch));
    }
    all
}

fn for_each(count: usize, work: &(dyn Fn(usize) + Sync)) {
    let work = |index| {
        crate::interrupt::stop_if_asked();
        work(index);
    };
    (0..count).into_par_iter().with_max_len((count / LEAST_TASKS).max(1)).for_each(work);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_and_each_item_is_taken_once() {
        for count in [0, 1, 31, 33, 5000] {
            let mut numbers = map(count, |index| index);
            assert_eq!(numbers, Vec::from_iter(0..count));
            assert_eq!(
                map_items(&mut numbers, |it| std::mem::replace(it, 7)),
                Vec::from_iter(0..count)
            );
            assert_eq!(numbers, vec![7; count]);
            let odd = flat_map(count, |index, odd| odd.extend((index % 2 == 1).then_some(index)));
            assert_eq!(odd, Vec::from_iter((1..count).step_by(2)));
        }
    }
}
