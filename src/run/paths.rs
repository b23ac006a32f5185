//! Takes the inputs' paths out of text, because exports are often named after the patient.
//!
//! Messages name files freely, and a path may hold spaces, so its end cannot be told from the
//! text. A path is found by the names that the case gives, and by what exists on the disk.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, is_separator};

use serde_json::Value;
use walkdir::WalkDir;

use crate::config::{Case, REDACTED};
use crate::read::{self, printable};
use crate::report::summary::PATH_KEYS;

/// What stands for the output folder. The rest of such a path is shotplan's own, and stays.
const OUTPUT: &str = "OUTPUT";
/// What stands for a path that the pipeline does not name.
const OTHER: &str = "[a file]";

/// No file system takes a longer name for one file or folder.
const MAX_NAME_BYTES: usize = 1024;

/// Replaces each path in a text by what it is, such as `[the input]`.
#[derive(Debug, Default)]
pub(crate) struct PathFilter {
    /// What stands for each known path.
    labels: HashMap<String, String>,
    longest: usize,
}

impl PathFilter {
    /// For the absolute paths in any text about `cases`.
    pub fn of<'a>(cases: impl IntoIterator<Item = &'a Case>, output: &Path) -> Self {
        let mut filter = Self::default();
        for (path, label) in cases.into_iter().flat_map(labelled_paths) {
            filter.add(path, &label);
        }
        filter.add_output(output);
        filter
    }

    /// Also for the files in the case's folders, which messages name from there.
    pub fn with_files_of(mut self, case: &Case) -> Self {
        let folders: BTreeSet<&Path> = labelled_paths(case).map(|(path, _)| path).collect();
        for folder in folders {
            let walk = WalkDir::new(folder).follow_links(true).min_depth(1).into_iter();
            let inputs = walk.filter_entry(|entry| !holds_results(entry.path()));
            for entry in inputs.flatten().filter(|entry| !entry.file_type().is_dir()) {
                self.add(entry.path(), OTHER);
                let within = entry.path().strip_prefix(folder).unwrap_or(entry.path());
                for name in [within, entry.file_name().as_ref()] {
                    // A file called "a" or "12" names nobody, and would garble the sentence.
                    if name.as_os_str().len() > 2 {
                        self.add(name, OTHER);
                    }
                }
            }
        }
        self
    }

    /// Adds a spelling of the output folder. A single name, such as `out`, can stay.
    pub fn add_output(&mut self, output: &Path) {
        if output.components().count() > 1 {
            self.add(output, OUTPUT);
        }
    }

    fn add(&mut self, path: &Path, label: &str) {
        let name = path.to_string_lossy();
        for name in [printable(&name), name.into_owned()] {
            self.longest = self.longest.max(name.len());
            self.labels.entry(name).or_insert_with(|| label.to_owned());
        }
    }

    /// `text` without its paths.
    pub fn text(&self, text: &str) -> String {
        let (mut kept, mut rest) = (String::new(), text);
        while let Some(next) = rest.chars().next() {
            let may_start = !kept.ends_with(|c: char| c.is_alphanumeric() || is_separator(c));
            let length = match may_start.then(|| self.path_at(rest)).flatten() {
                Some((length, label)) => {
                    kept.push_str(label);
                    length
                }
                None => {
                    kept.push(next);
                    next.len_utf8()
                }
            };
            rest = &rest[length..];
        }
        kept
    }

    /// Takes the paths out of every text in `value`.
    pub fn json(&self, value: &mut Value) {
        match value {
            Value::String(text) => *text = self.text(text),
            Value::Array(items) => items.iter_mut().for_each(|item| self.json(item)),
            Value::Object(entries) => entries.iter_mut().for_each(|(key, value)| {
                if value.is_string() && PATH_KEYS.contains(&key.as_str()) {
                    *value = REDACTED.into();
                } else {
                    self.json(value);
                }
            }),
            _ => {}
        }
    }

    /// The length of the path that `text` starts with, and what stands for it.
    fn path_at(&self, text: &str) -> Option<(usize, &str)> {
        let ends = word_ends(text).take_while(|&end| end <= self.longest);
        let known = ends.filter_map(|end| Some((end, &**self.labels.get(&text[..end])?))).last();
        let existing = existing_length(text);
        let (length, label) = match known {
            Some((length, OUTPUT)) => return Some((length, OUTPUT)),
            Some(known) if existing.is_none_or(|length| length <= known.0) => known,
            _ => (existing?, OTHER),
        };
        // What follows a folder is a file that has gone, or that never was.
        let below = text[length..].split(char::is_whitespace).next().unwrap_or_default();
        Some(match below.trim_end_matches(['.', ',', ';', ':', ')', '"', '`']) {
            below if below.starts_with(is_separator) => (length + below.len(), OTHER),
            _ => (length, label),
        })
    }
}

/// Each path that the pipeline gives for `case`, and what stands for it.
fn labelled_paths(case: &Case) -> impl Iterator<Item = (&Path, String)> {
    let request = &case.request;
    let mut paths: Vec<(&Path, String)> = Vec::new();
    paths.extend(request.input.as_deref().map(|path| (path, "the input".into())));
    for organ in &request.organs {
        let label = format!("the file of {}", printable(&organ.name));
        paths.extend(organ.source.files().into_iter().map(|(path, _)| (path, label.clone())));
    }
    paths.extend(
        request.target.source.files().into_iter().map(|(it, _)| (it, "the target's file".into())),
    );
    let boosts = request.boosts.iter().flat_map(|boost| boost.source.files());
    paths.extend(boosts.map(|(path, _)| (path, "a boost's file".into())));
    paths.extend(case.prior_dose.as_ref().map(|(path, _)| (&**path, "the earlier dose".into())));
    paths.extend(request.paths().map(|path| (path, "the head's file".into())));
    paths.extend(case.image.as_deref().map(|path| (path, "the image".into())));
    paths.extend(case.reference_dose.as_deref().map(|path| (path, "the reference dose".into())));
    paths.extend(case.reference_plan.as_deref().map(|path| (path, "the reference plan".into())));
    paths.into_iter().map(|(path, label)| (path, format!("[{label}]")))
}

fn holds_results(folder: &Path) -> bool {
    folder.ends_with(read::STATE_FOLDER) || folder.join(read::RECORD_FILE).is_file()
}

/// The places where a word of `text` ends, and a path therefore may.
fn word_ends(text: &str) -> impl Iterator<Item = usize> {
    let breaks = text.char_indices().skip(1).filter(|(_, c)| !c.is_alphanumeric());
    breaks.map(|(at, _)| at).chain([text.len()])
}

/// The length of the longest absolute path at the start of `text` that exists.
fn existing_length(text: &str) -> Option<usize> {
    if !Path::new(text).is_absolute() {
        return None;
    }
    let mut found = None;
    for end in word_ends(text) {
        let path = Path::new(&text[..end]);
        let is_whole = path.file_name().is_some() && !text[..end].ends_with(is_separator);
        if end > found.unwrap_or(0) + MAX_NAME_BYTES {
            break;
        } else if is_whole && path.symlink_metadata().is_ok() {
            found = Some(end);
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use std::fs;

    use serde_json::json;

    use super::*;
    use crate::config::Pipeline;

    #[test]
    fn paths_go_however_they_are_spelled_and_the_sentence_stays() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap();
        let export = root.join("Doe, Jane (1950)");
        for file in [export.join("RS 2/Doe Jane.dcm"), export.join("a"), root.join("Roe R.img")] {
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "").unwrap();
        }
        let text = "cases: [{id: a, input: 'Doe, Jane (1950)', target: {roi: GTV}, \
                    organs: [{name: eye, file: gone/Doe eye.nii}]}]";
        fs::write(root.join("p.yaml"), text).unwrap();
        let pipeline = Pipeline::load(&root.join("p.yaml"), None).unwrap();
        let case = &pipeline.cases[0];
        let filter = PathFilter::of([case], &pipeline.output).with_files_of(case);
        let own = |text: &str| text.replace('/', std::path::MAIN_SEPARATOR_STR);
        for (message, shown) in [
            ("ROOT/Doe, Jane (1950) has no ROI.", "[the input] has no ROI."),
            ("of ROOT/Doe, Jane (1950)/RS 2/Doe Jane.dcm. It is", "of [a file]. It is"),
            ("It has: RS 2/Doe Jane.dcm (GTV), a mask", "It has: [a file] (GTV), a mask"),
            ("in ROOT/Doe, Jane (1950)/RS 2, and", "in [a file], and"),
            ("ROOT/Doe, Jane (1950)/Doe.tmp: gone", "[a file]: gone"),
            ("ROOT/gone/Doe eye.nii does not exist", "[the file of eye] does not exist"),
            ("ROOT/Roe R.img is truncated", "[a file] is truncated"),
            ("cannot write ROOT/out/a/shots.csv: full", "cannot write OUTPUT/a/shots.csv: full"),
            ("3 Gy/min, 1 / 2, and/or /", "3 Gy/min, 1 / 2, and/or /"),
        ] {
            let message = own(message).replace("ROOT", &root.to_string_lossy());
            assert_eq!(filter.text(&message), own(shown));
        }
        let mut summary = json!({"all": [{"file": "x.nii", "name": "x"}, {"file": null}]});
        filter.json(&mut summary);
        assert_eq!(summary, json!({"all": [{"file": REDACTED, "name": "x"}, {"file": null}]}));
    }
}
