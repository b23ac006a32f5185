//! Any bytes, as a file: reading gives an error or sound structures. See docs/architecture.md.

#![no_main]
// The target uses only a part of these modules.
#![allow(dead_code, unused_imports)]

#[path = "../../src/geometry/mod.rs"]
mod geometry;
#[path = "../../src/hash.rs"]
mod hash;
#[path = "../../src/order.rs"]
mod order;
#[path = "../../src/parallel.rs"]
mod parallel;
#[path = "../../src/read/mod.rs"]
mod read;
#[path = "../../src/simd.rs"]
mod simd;

use std::sync::LazyLock;

use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    std::fs::write(FOLDER.path().join("file"), bytes).unwrap();
    // Going through the folder takes in the scan of headers as well as the four readers.
    let Ok(contents) = read::Contents::of(FOLDER.path()) else { return };
    for extent in contents.files[0].structures.iter().flat_map(|listed| &listed.extent) {
        assert!(extent.volume_cc > 0.0 && extent.volume_cc.is_finite(), "{extent:?}");
        assert!(extent.centroid.iter().all(|mm| mm.is_finite()), "{extent:?}");
    }
});
