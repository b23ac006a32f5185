//! SHA-256 in hexadecimal, by which a rerun tells what has changed. Output folders store these
//! hashes, so they must not change.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use sha2::{Digest, Sha256};

pub(crate) fn of_bytes(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes))
}

pub(crate) fn of_file(path: &Path) -> io::Result<String> {
    Ok(hexadecimal(&digest_of_file(path)?))
}

/// As bytes.
pub(crate) fn digest_of_file(path: &Path) -> io::Result<Vec<u8>> {
    let mut reader = BufReader::with_capacity(1 << 16, File::open(path)?);
    let mut hasher = Sha256::new();
    while let chunk @ [_, ..] = reader.fill_buf()? {
        hasher.update(chunk);
        let length = chunk.len();
        reader.consume(length);
    }
    Ok(hasher.finalize().to_vec())
}

/// Of the distinct `records`, in ascending order.
pub(crate) fn of_set(records: Vec<Vec<u8>>) -> String {
    let mut set = BTreeSet::new();
    set.extend(records);
    hexadecimal(&set.iter().fold(Sha256::new(), Digest::chain_update).finalize())
}

fn hexadecimal(digest: &[u8]) -> String {
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}
