//! Cases from a folder pattern.
//!
//! The folders are walked here because `glob::glob` silently passes over names that are not
//! UTF-8, and a patient must not drop out of a cohort unnoticed.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use walkdir::{DirEntry, WalkDir};

use super::file::MAX_CASES;
use super::folder::Folder;
use super::id;

/// Endings that are no part of a case's id.
const EXTENSIONS: [&str; 6] = [".nii.gz", ".nii", ".hdr", ".img", ".dcm", ".dicom"];

/// The id and input of each case that `pattern` matches, in the order of their paths.
/// Hidden files and the `output` folder never match.
pub(super) fn matches(
    pattern: &str,
    folder: &Folder,
    output: &Path,
    warnings: &mut Vec<String>,
) -> Result<Vec<(String, PathBuf)>, String> {
    let search = Search::new(pattern, folder)?;
    let output = output.canonicalize().ok();
    let is_wanted = |entry: &DirEntry| {
        let is_output = || {
            entry.file_type().is_dir()
                && output.is_some()
                && entry.path().canonicalize().ok() == output
        };
        !entry.file_name().as_encoded_bytes().starts_with(b".") && !is_output()
    };
    let walk = WalkDir::new(&search.base).follow_links(true).min_depth(1).max_depth(search.depth);
    let mut found = Vec::new();
    for entry in walk.into_iter().filter_entry(is_wanted) {
        match entry {
            Ok(entry) if search.folders_only && !entry.file_type().is_dir() => {}
            Ok(entry) => found.extend(search.case_at(entry.path())),
            // A broken link that matches is a case, which then fails with its reason.
            Err(error) => match error.path().and_then(|path| search.case_at(path)) {
                Some(case) => found.push(case),
                None => warnings.push(format!("`pattern` may have missed cases: {error}")),
            },
        }
        if found.len() > MAX_CASES {
            return Err(format!("matches more than the limit of {MAX_CASES} cases"));
        }
    }
    found.sort_by(|a, b| a.1.cmp(&b.1));
    // A folder that cannot be listed is met twice.
    found.dedup();
    if found.is_empty() {
        return Err(format!("matches nothing in {}", search.base.display()));
    }
    Ok(with_distinct_ids(found, folder))
}

/// A pattern, split where its wildcards begin.
struct Search {
    base: PathBuf,
    below: Pattern,
    /// How far below `base` a match may lie.
    depth: usize,
    /// How many names after the last wildcard are spelled out, and so say nothing of the case.
    fixed_at_end: usize,
    folders_only: bool,
}

impl Search {
    fn new(pattern: &str, folder: &Folder) -> Result<Self, String> {
        let pattern = pattern.replace('\\', "/");
        let is_wild = |name: &str| name.contains(['*', '?', '[']);
        let base: String = pattern.split_inclusive('/').take_while(|name| !is_wild(name)).collect();
        let names: Vec<&str> =
            pattern[base.len()..].split('/').filter(|name| !matches!(*name, "" | ".")).collect();
        if names.is_empty() {
            return Err(
                "has no wildcard. Write, say, `exports/*/` for each folder in exports".into()
            );
        }
        let below = Pattern::new(&names.join("/"));
        Ok(Self {
            base: folder.resolve(Path::new(&base)),
            below: below.map_err(|error| format!("is not a valid pattern: {}", error.msg))?,
            depth: if names.contains(&"**") { usize::MAX } else { names.len() },
            fixed_at_end: names.iter().rev().take_while(|name| !is_wild(name)).count(),
            folders_only: pattern.ends_with('/'),
        })
    }

    /// The name and input of the case at `path`, if the pattern matches it.
    fn case_at(&self, path: &Path) -> Option<(String, PathBuf)> {
        let below = path.strip_prefix(&self.base).ok()?;
        let names: Vec<_> = below.iter().map(|name| name.to_string_lossy()).collect();
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        if names.is_empty() || !self.below.matches_with(&names.join("/"), options) {
            return None;
        }
        let varying = &names[..names.len().saturating_sub(self.fixed_at_end).max(1)];
        Some((without_extension(&varying.join("_")).to_owned(), path.to_owned()))
    }
}

fn without_extension(name: &str) -> &str {
    let stem = |extension: &&str| {
        let (stem, end) = name.split_at_checked(name.len().checked_sub(extension.len())?)?;
        end.eq_ignore_ascii_case(extension).then_some(stem)
    };
    EXTENSIONS.iter().find_map(stem).unwrap_or(name)
}

/// Nobody chose these names as ids, and one odd folder must not stop a whole run. So a name is
/// made valid, and names that would share a folder each get a suffix made from their path.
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
        let suffix = id::hash_suffix(folder.strip(&path).as_os_str().as_encoded_bytes());
        (id::with_ending(&id, &suffix), path)
    };
    found.into_iter().map(with_id).collect()
}
