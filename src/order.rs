//! Sorting by a number, compiled once.
//!
//! Each use of the standard sort compiles its own copy of it. These share one.

/// The indices of `keys` from the least key to the greatest. Equal keys keep their order.
pub(crate) fn ascending(keys: &[f64]) -> Vec<usize> {
    let mut pairs: Vec<(f64, usize)> = keys.iter().copied().zip(0..).collect();
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    pairs.into_iter().map(|(_, index)| index).collect()
}

/// Sorts `items` by rising `key`. Equal keys keep their order.
pub(crate) fn sort_by<T>(items: &mut Vec<T>, key: impl FnMut(&T) -> f64) {
    let order = ascending(&items.iter().map(key).collect::<Vec<f64>>());
    let mut taken: Vec<Option<T>> = items.drain(..).map(Some).collect();
    items.extend(order.into_iter().filter_map(|index| taken[index].take()));
}

/// The value that has `rank` others under it. There must be as many.
pub(crate) fn nth_least(mut values: Vec<f64>, rank: usize) -> f64 {
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}
