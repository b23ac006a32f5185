//! `shotplan demo`: something for an installed copy to try.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use super::failure::Failure;
use super::stdout::print;
use crate::demo;

pub(super) fn run(folder: &Path) -> Result<(), Failure> {
    let shown = folder.display();
    write(folder).map_err(|error| Failure::of_work(format!("cannot write {shown}: {error}")))?;
    let pipeline = folder.join(demo::PIPELINE_FILE).display().to_string();
    let is_plain = pipeline.chars().all(|it| it.is_alphanumeric() || r"/\._-:".contains(it));
    let quote = if is_plain { "" } else { "\"" };
    print(&format!(
        "Wrote a synthetic case to {shown}. Plan it with:\n\n    shotplan run {quote}{pipeline}{quote}"
    ))
}

/// Overwrites nothing, and leaves none of its files behind if it fails.
fn write(folder: &Path) -> io::Result<()> {
    let files = demo::files()?;
    let (mut missing, mut created) = (Vec::new(), Vec::new());
    for (name, bytes) in &files {
        match fs::read(folder.join(name)) {
            Ok(there) if there == *bytes => {}
            Ok(_) => {
                let cause = format!("it already has another {name}. Give a new or empty folder");
                return Err(io::Error::other(cause));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => missing.push((name, bytes)),
            Err(error) => return Err(error),
        }
    }
    let written = missing.into_iter().try_for_each(|(name, bytes)| {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        created.push(path.clone());
        fs::write(path, bytes)
    });
    written.inspect_err(|_| created.iter().for_each(|path| drop(fs::remove_file(path))))
}
