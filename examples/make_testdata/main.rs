//! Writes testdata/demo: `cargo run --example make_testdata [FOLDER]`.

mod demo;
mod metastases;

use std::path::PathBuf;

use demo::nifti;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let default = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("testdata/demo");
    let folder = std::env::args_os().nth(1).map_or_else(default, PathBuf::from);
    std::fs::create_dir_all(&folder)?;
    let metastases = ("metastases.nii.gz", metastases::file()?);
    for (name, bytes) in demo::files()?.into_iter().chain([metastases]) {
        let path = folder.join(name);
        std::fs::write(&path, bytes)?;
        println!("{}", path.display());
    }
    Ok(())
}
