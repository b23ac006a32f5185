//! Combining two packings into one that is at least as heavy as either.

use disjoint::DisjointSet;

use super::bricks::{Bricks, LANES, Slot, slots_in};

/// Takes the heavier of two ascending packings in each separate region where they differ. `new`
/// wins ties, so that a search keeps moving.
pub(super) fn merge(bricks: &Bricks, old: &[Slot], new: &[Slot]) -> Vec<Slot> {
    let (mut merged, only_new): (Vec<Slot>, Vec<Slot>) =
        new.iter().partition(|slot| old.binary_search(slot).is_ok());
    let only_old: Vec<Slot> =
        old.iter().copied().filter(|slot| merged.binary_search(slot).is_err()).collect();
    let mut old_masks = vec![0u64; bricks.count()];
    for &slot in &only_old {
        old_masks[slot / LANES] |= 1 << (slot % LANES);
    }
    let mut old_layers: Vec<usize> = only_old.iter().map(|&slot| bricks.layer_of(slot)).collect();
    old_layers.dedup();

    let mut regions = DisjointSet::with_len(only_old.len() + only_new.len());
    for (at, &slot) in only_new.iter().enumerate() {
        for (brick, mask) in old_layers.iter().flat_map(|&layer| bricks.around(slot, layer)) {
            for neighbour in slots_in(brick, old_masks[brick] & mask) {
                regions.join(
                    only_old.len() + at,
                    only_old.partition_point(|&other| other < neighbour),
                );
            }
        }
    }
    let differing = [only_old.as_slice(), &only_new].concat();
    for region in regions.sets() {
        let slots: Vec<Slot> = region.iter().map(|&at| differing[at]).collect();
        let (old, new) = slots.split_at(region.partition_point(|&at| at < only_old.len()));
        merged.extend(if bricks.weight_of(old) > bricks.weight_of(new) { old } else { new });
    }
    merged.sort_unstable();
    merged
}
