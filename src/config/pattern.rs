//! Cases from a folder pattern.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};
use sha2::{Digest, Sha256};

use super::file::MAX_CASES;
use super::{Folder, id};

/// Endings that are no part of a case's id.
const EXTENSIONS: [&str; 6] = [".nii.gz", ".nii", ".hdr", ".img", ".dcm", ".dicom"];

/// The id and input of each case that `pattern` matches, in the order of their paths.
/// Hidden files and the `output` folder never match.
pub(super) fn matches(
    pattern: &str,
    folder: &Folder,
    output: &Path,
) -> Result<Vec<(String, PathBuf)>, String> {
    let pattern = pattern.replace('\\', "/");
    let base = Pattern::escape(&folder.path().to_string_lossy());
    let full: PathBuf = Path::new(&base).join(&pattern).components().collect();
    let parts: Vec<Component> = full.components().collect();
    let base_parts = if Path::new(&pattern).is_absolute() { 0 } else { folder.path().iter().count() };
    let is_wild = |part: &Component| part.as_os_str().to_string_lossy().contains(['*', '?', '[']);
    let Some(first_wild) = (base_parts..parts.len()).find(|&i| is_wild(&parts[i])) else {
        return Err("has no wildcard. Write, say, `exports/*/` for each folder in exports".into());
    };
    let fixed_at_end = parts.iter().rev().take_while(|part| !is_wild(part)).count();

    let output = output.canonicalize().ok();
    let mut found = Vec::new();
    let paths = glob::glob_with(&full.to_string_lossy(), MatchOptions::new())
        .map_err(|error| format!("is not a valid pattern: {}", error.msg))?;
    for path in paths {
        let path = path.map_err(|error| error.to_string())?;
        let names: Vec<_> = path.iter().map(|name| name.to_string_lossy()).collect();
        let wild = names.get(first_wild..names.len().saturating_sub(fixed_at_end)).unwrap_or(&[]);
        let is_hidden = wild.iter().any(|name| name.starts_with('.'));
        let is_output = output.as_ref().is_some_and(|output| {
            let in_output = |path: &Path| path.canonicalize().is_ok_and(|real| &real == output);
            path.ancestors().take(names.len().saturating_sub(first_wild)).any(in_output)
        });
        if is_hidden || is_output || (pattern.ends_with('/') && !path.is_dir()) {
            continue;
        }
        if found.len() == MAX_CASES {
            return Err(format!("matches more than the limit of {MAX_CASES} cases"));
        }
        found.push((without_extension(&wild.join("_")).to_owned(), path));
    }
    if found.is_empty() {
        return Err(format!("matches nothing in {}", folder.path().display()));
    }
    found.sort_by(|a, b| a.1.cmp(&b.1));
    Ok(with_distinct_ids(found, folder))
}

fn without_extension(name: &str) -> &str {
    let stem = |extension: &&str| {
        let (stem, end) = name.split_at_checked(name.len().checked_sub(extension.len())?)?;
        end.eq_ignore_ascii_case(extension).then_some(stem)
    };
    EXTENSIONS.iter().find_map(stem).unwrap_or(name)
}

/// Nobody chose these names as ids, and one odd folder must not stop a night's run. So a name is
/// mended, and names that would share a folder each get a mark made from their path.
fn with_distinct_ids(found: Vec<(String, PathBuf)>, folder: &Folder) -> Vec<(String, PathBuf)> {
    let mut uses: HashMap<String, usize> = HashMap::new();
    for (name, _) in &found {
        *uses.entry(id::folded(&id::sanitized(name))).or_default() += 1;
    }
    let with_id = |(name, path): (String, PathBuf)| {
        let id = id::sanitized(&name);
        if uses[&id::folded(&id)] == 1 {
            return (id, path);
        }
        let digest = Sha256::digest(folder.relative(&path));
        let mark = u32::from_be_bytes([digest[0], digest[1], digest[2], digest[3]]);
        (id::with_ending(&id, &format!("-{mark:08x}")), path)
    };
    found.into_iter().map(with_id).collect()
}
