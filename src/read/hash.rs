//! The hashes by which a rerun tells whether a case's images have changed.

use std::collections::BTreeSet;

use sha2::{Digest, Sha256};

/// The SHA-256 of the distinct `records` in ascending order, in hexadecimal. Output folders store
/// it, so it must not change.
pub(crate) fn hash_of_set(records: Vec<Vec<u8>>) -> String {
    let mut set = BTreeSet::new();
    set.extend(records);
    let digest = set.iter().fold(Sha256::new(), Digest::chain_update).finalize();
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}
