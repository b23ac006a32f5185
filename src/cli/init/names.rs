//! Names: taken from paths, split into words, and written as YAML.

use std::collections::HashSet;
use std::path::Path;

use crate::config::id;

/// The last part of `path`, without the extensions of the formats that are read.
pub(super) fn stem(path: &Path) -> String {
    let name = path.file_name().map_or("case".into(), |name| name.to_string_lossy());
    let strip = |name: &'_ str, ending: &str| name.strip_suffix(ending).unwrap_or(name).to_owned();
    [".gz", ".nii", ".hdr", ".img", ".dcm", ".seg.nrrd", ".nrrd", ".nhdr"]
        .into_iter()
        .fold(name.into_owned(), |name, ending| strip(&name, ending))
}

pub(super) fn id_for(path: &Path) -> String {
    id::sanitized(&stem(path))
}

/// The runs of letters in `name`, in lower case.
pub(super) fn words(name: &str) -> Vec<String> {
    let words = name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// `base`, numbered if need be so that it is not among those `taken`, which it joins.
pub(super) fn unique(base: &str, taken: &mut HashSet<String>) -> String {
    let (mut name, mut count) = (base.to_owned(), 1);
    while !taken.insert(name.to_lowercase()) {
        count += 1;
        name = format!("{base}_{count}");
    }
    name
}

/// `text` as YAML that every parser reads back as that string.
pub(super) fn scalar(text: &str) -> String {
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
