//! `shotplan init`: a commented pipeline for an export.

mod guess;

use std::path::Path;

use self::guess::{Guess, Item};
use crate::config::id;
use crate::read::{self, Contents, Format, printable};

/// A larger target starts on a coarser grid, so that the first run is quick.
const LARGE_TARGET_CC: f64 = 50.0;
/// A smaller lesion may have no room for a shot within the default margin.
const SMALL_LESION_CC: f64 = 0.05;
/// An atlas's other labels are not all worth a line.
const MOST_SUGGESTIONS: usize = 60;

pub(super) fn run(path: &Path) -> Result<String, read::Error> {
    // The pipeline may be saved anywhere, and its paths are relative to where that is.
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let contents = Contents::of(&path)?;
    let guess = Guess::of(&contents).ok_or_else(|| contents.without_volume())?;
    announce(&guess);
    let writer = Writer { names_files: contents.files.len() + contents.unreadable.len() > 1 };
    let input = scalar(&path.to_string_lossy());
    let id = scalar(&id::sanitized(&stem(&path)));
    let (target, organs, grid) = (writer.target(&guess), writer.organs(&guess), grid(&guess));
    Ok(format!(
        "\
# A shotplan pipeline. Save it as plan.yaml, then: shotplan run plan.yaml
# The target and the organs are guesses: check them against `shotplan inspect`.
# Research software, not a medical device.
version: 1
output: out  # paths are relative to this file

cases:
  - id: {id}
    input: {input}
{target}{organs}
machine: icon  # radii of 2, 4 and 8 mm; model-c has 2, 4, 7 and 9
# step_mm is the spacing of the candidate shots; margin_mm, how far a shot may leave the target.
grid: {grid}
cover: {{goal: 0.98}}  # the share of each lesion to cover, with the fewest shots
# dose: {{prescription_gy: 12}}  # adds a water-phantom dose estimate and its histograms
# export: [nifti, slicer]  # and, for DICOM input, rtstruct and rtdose
"
    ))
}

/// Logs the guesses, since standard output usually goes to a file.
fn announce(guess: &Guess) {
    let names = |items: &[Item]| {
        let each = items.iter().map(|item| printable(&item.name()));
        Some(each.collect::<Vec<_>>().join(", ")).filter(|names| !names.is_empty())
    };
    let [target, organs] =
        [&guess.target, &guess.organs].map(|items| names(items).unwrap_or("none".into()));
    tracing::info!("target: {target} ({:.3} cc); organs: {organs}", guess.volume_cc());
    if !guess.is_recognized {
        tracing::warn!("no name marks a target, so {target} is only a start: check it");
    }
    let rivals: Vec<String> =
        guess.rivals().iter().map(|path| path.display().to_string()).collect();
    if !rivals.is_empty() {
        tracing::warn!(
            "the target is taken from {}, but other files may hold it: {}. Choose with `file:`. \
             If they are other patients', make a case of each with `pattern:`",
            guess.target[0].file.path.display(),
            rivals.join(", ")
        );
    }
}

struct Writer {
    /// Whether the export has several files, so that each structure has to say which is its own.
    names_files: bool,
}

impl Writer {
    fn target(&self, guess: &Guess) -> String {
        let first = &guess.target[0];
        let volume_cc = guess.volume_cc();
        let mut text = String::new();
        if !guess.is_recognized {
            text += "    # No name marks a target here, so this choice is only a start.\n";
        }
        for rival in guess.rivals().into_iter().take(MOST_SUGGESTIONS) {
            let file = scalar(&rival.to_string_lossy());
            text += &format!("    # Check `file`: the target may be in {file} instead.\n");
        }
        if first.file.format == Format::Nifti && first.file.structures.len() > 1 {
            text += "    # `label: [1, 2]` joins labels.\n";
        }
        let selector = if guess.target.len() > 1 {
            let names: Vec<String> =
                guess.target.iter().map(|item| regex::escape(&item.name())).collect();
            format!("roi_regex: {}", scalar(&format!("^({})$", names.join("|"))))
        } else {
            selector(first)
        };
        text + &format!("    target: {{{selector}{}}}  # {volume_cc:.3} cc\n", self.file(first))
    }

    fn organs(&self, guess: &Guess) -> String {
        let mut taken = Vec::new();
        let mut line = |item: &Item| {
            let (name, volume_cc) = (scalar(&organ_name(item, &mut taken)), item.extent.volume_cc);
            format!(
                "- {{name: {name}, {}{}, penalty: 10}}  # {volume_cc:.3} cc",
                selector(item),
                self.file(item)
            )
        };
        let mut text = String::from(
            "    # A higher penalty spares an organ more. `avoid: true` keeps every shot out of it.\n",
        );
        // With no organs the key is commented out too, so that the lines under it can be enabled.
        text += if guess.organs.is_empty() { "    # organs:\n" } else { "    organs:\n" };
        text.extend(guess.organs.iter().map(|item| format!("      {}\n", line(item))));
        if guess.organs.is_empty() && guess.rest.is_empty() {
            text += "      # - {name: brainstem, file: brainstem.nii.gz, penalty: 10}\n";
        }
        let suggestions = guess.rest.iter().take(MOST_SUGGESTIONS);
        text.extend(suggestions.map(|item| format!("      # {}\n", line(item))));
        text
    }

    fn file(&self, item: &Item) -> String {
        let file = format!(", file: {}", scalar(&item.file.path.to_string_lossy()));
        if self.names_files { file } else { String::new() }
    }
}

fn selector(item: &Item) -> String {
    let named = &item.listed.named;
    let namesakes = item.file.structures.iter().filter(|other| other.named.name == named.name);
    if item.file.format == Format::Nifti {
        format!("label: {}", named.number)
    } else if named.name.is_empty() || namesakes.count() > 1 {
        format!("roi: \"#{}\"", named.number)
    } else {
        format!("roi: {}", scalar(&named.name))
    }
}

/// A name in lower case that is not among those `taken`, which it joins.
fn organ_name(item: &Item, taken: &mut Vec<String>) -> String {
    let lower = item.name().to_lowercase();
    let words: Vec<&str> =
        lower.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).collect();
    let base = if words.is_empty() { "organ".into() } else { words.join("_") };
    let (mut name, mut count) = (base.clone(), 1);
    while taken.contains(&name) {
        count += 1;
        name = format!("{base}_{count}");
    }
    taken.push(name.clone());
    name
}

fn grid(guess: &Guess) -> &'static str {
    if guess.volume_cc() > LARGE_TARGET_CC {
        "{step_mm: 3, margin_mm: 4}  # coarse, for a target this large"
    } else if guess.target.iter().any(|item| item.extent.volume_cc < SMALL_LESION_CC) {
        "{step_mm: 1, margin_mm: 2}  # wide, for a lesion this small"
    } else {
        "{step_mm: 1, margin_mm: 1}"
    }
}

/// The last part of `path`, without the extensions of the formats that are read.
fn stem(path: &Path) -> String {
    let name = path.file_name().map_or("case".into(), |name| name.to_string_lossy());
    let strip = |name: &'_ str, ending: &str| name.strip_suffix(ending).unwrap_or(name).to_owned();
    [".gz", ".nii", ".hdr", ".img", ".dcm"]
        .into_iter()
        .fold(name.into_owned(), |name, ending| strip(&name, ending))
}

/// `text` as YAML that every parser reads back as that string.
fn scalar(text: &str) -> String {
    const KEYWORDS: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c))
        && !KEYWORDS.contains(&text.to_lowercase().as_str());
    if is_plain {
        return text.to_owned();
    }
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}') =>
        {
            format!("\\u{:04x}", u32::from(c))
        }
        _ => c.into(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
