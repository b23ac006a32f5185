//! Text files as editors and spreadsheets save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::error::Problem;

/// The largest pipeline, sample sheet or shot list.
pub(super) const MAX_FILE_BYTES: usize = 8 << 20;

/// How many leading bytes are looked at to tell UTF-16 that has no byte-order mark.
const SNIFFED_BYTES: usize = 256;

/// A file's content, with `\n` for every line ending.
#[derive(Debug)]
pub(super) struct Text {
    pub content: String,
    /// Says that the encoding had to be assumed.
    pub warning: Option<String>,
}

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Problem::new(format!("cannot be read: {error}")))?;
    if bytes.len() > MAX_FILE_BYTES {
        check_kind(&bytes)?;
        let limit = MAX_FILE_BYTES >> 20;
        return Err(Problem::new(format!("is larger than the limit of {limit} MiB")));
    }
    Ok(bytes)
}

/// Names the files that are given in place of a text by mistake.
fn check_kind(bytes: &[u8]) -> Result<(), Problem> {
    let has = |at: usize, mark: &[u8]| bytes.get(at..).is_some_and(|rest| rest.starts_with(mark));
    Err(Problem::new(if has(0, b"PK\x03\x04") || has(0, b"\xD0\xCF\x11\xE0") {
        "is a workbook or an archive, not text. Save it as CSV"
    } else if bytes.contains(&0) && crate::read::is_dicom(bytes) {
        "is a DICOM file, not a table or other text. An RTDOSE goes with `evaluate --dose`"
    } else if has(344, b"n+1\0") || has(4, b"n+2\0") {
        "is a NIfTI image, not a table or other text"
    } else if has(0, b"\x1f\x8b") {
        "is compressed with gzip, as a NIfTI image may be, and is not text"
    } else {
        return Ok(());
    }))
}

pub(super) fn decode(bytes: &[u8]) -> Result<Text, Problem> {
    check_kind(bytes)?;
    let marked = Encoding::for_bom(bytes);
    let (encoding, skip) = marked.unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let (content, malformed) = encoding.decode_without_bom_handling(&bytes[skip..]);
    // A file that was saved twice may have two marks, and DOS tools end files with Ctrl-Z.
    let content = content.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if (malformed && encoding != UTF_8) || content.contains('\0') {
        return Err(Problem::new("is not text in UTF-8 or UTF-16. Save it as UTF-8"));
    }
    let content = content.replace("\r\n", "\n").replace('\r', "\n");
    let cause = if malformed {
        let line = 1 + content.lines().take_while(|line| !line.contains('\u{fffd}')).count();
        Some(format!("has bytes that are not UTF-8, first on line {line}"))
    } else {
        (encoding == WINDOWS_1252).then(|| "is not UTF-8 and was read as Windows-1252".to_owned())
    };
    let warning = cause.map(|cause| format!("{cause}. If letters look wrong, save it as UTF-8"));
    Ok(Text { content, warning })
}

/// These files are mostly ASCII, so in UTF-16 every other byte is zero.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    let mostly_zero_from = |start: usize| {
        4 * head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count() > head.len()
    };
    if mostly_zero_from(1) {
        UTF_16LE
    } else if mostly_zero_from(0) {
        UTF_16BE
    } else if bytes.is_ascii() || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        // Other encodings seldom form a UTF-8 letter by chance, so a stray byte is just that.
        UTF_8
    } else {
        WINDOWS_1252
    }
}
