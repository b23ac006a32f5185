//! Case ids. Each names a folder on any disk and fills a spreadsheet cell.

use crate::hash;
use unicode_normalization::UnicodeNormalization;

use super::reserved;

/// Leaves room within the 255 bytes that file systems allow for a name.
const MAX_BYTES: usize = 200;

/// What a path or a Windows file name cannot hold.
const FORBIDDEN: [char; 9] = ['/', '\\', ':', '*', '?', '"', '<', '>', '|'];

/// What would hide a folder, or start a formula or a command-line option.
const FORBIDDEN_FIRST: [char; 5] = ['.', '=', '+', '-', '@'];

/// Says why `id` cannot be one.
pub(super) fn check(id: &str) -> Result<(), String> {
    if id.is_empty() {
        Err("is empty".to_owned())
    } else if id.len() > MAX_BYTES {
        Err(format!("is longer than {MAX_BYTES} bytes"))
    } else if let Some(c) = id.chars().find(|&c| is_forbidden(c)) {
        Err(format!("holds {c:?}, which a folder's name cannot"))
    } else if let Some(c) = id.chars().next().filter(|&c| is_forbidden_first(c)) {
        Err(format!("starts with {c:?}. Start it with a letter or a digit"))
    } else if id.ends_with(is_forbidden_last) {
        Err("ends with a dot or a space, which Windows drops from a folder's name".to_owned())
    } else if is_reserved(id) {
        Err("is a name that the output folder or Windows keeps for itself".to_owned())
    } else {
        Ok(())
    }
}

/// A valid id as close to `name` as can be; `name` itself if it is one.
pub(crate) fn sanitized(name: &str) -> String {
    let valid = |(i, c)| if is_forbidden(c) || (i == 0 && is_forbidden_first(c)) { '_' } else { c };
    let id: String = name.char_indices().map(valid).collect();
    let id = cut(&id, MAX_BYTES).trim_end_matches(is_forbidden_last);
    if id.is_empty() || is_reserved(id) { sanitized(&format!("_{id}")) } else { id.to_owned() }
}

/// `id` followed by `ending`, and shortened to make room for it.
pub(super) fn with_ending(id: &str, ending: &str) -> String {
    format!("{}{ending}", cut(id, MAX_BYTES - ending.len()))
}

/// An ending that tells apart names made from different `bytes`.
pub(super) fn hash_suffix(bytes: &[u8]) -> String {
    format!("-{}", &hash::of_bytes(bytes)[..8])
}

fn cut(text: &str, max_bytes: usize) -> &str {
    (0..=max_bytes).rev().find_map(|end| text.get(..end)).unwrap_or_default()
}

/// Equal for ids that would be one folder on a disk that ignores case or Unicode composition.
pub(super) fn folded(id: &str) -> String {
    id.nfd().collect::<String>().to_lowercase().to_uppercase().nfd().collect()
}

fn is_forbidden(c: char) -> bool {
    c.is_control() || FORBIDDEN.contains(&c)
}

fn is_forbidden_first(c: char) -> bool {
    c.is_whitespace() || FORBIDDEN_FIRST.contains(&c)
}

fn is_forbidden_last(c: char) -> bool {
    c.is_whitespace() || c == '.'
}

fn is_reserved(id: &str) -> bool {
    let id = folded(id).to_lowercase();
    let stem = id.split('.').next().unwrap_or_default();
    let port = stem.strip_prefix("com").or(stem.strip_prefix("lpt"));
    let is_port = port.is_some_and(|number| matches!(number.as_bytes(), [b'1'..=b'9']));
    is_port || ["con", "prn", "aux", "nul"].contains(&stem) || reserved::ALL.contains(&id.as_str())
}
