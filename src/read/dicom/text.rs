//! Text in the character sets that DICOM allows (PS3.3 C.12.1.1.2).

use encoding_rs::{
    EUC_KR, Encoding, GB18030, ISO_2022_JP, ISO_8859_2, ISO_8859_3, ISO_8859_4, ISO_8859_5,
    ISO_8859_6, ISO_8859_7, ISO_8859_8, ISO_8859_15, SHIFT_JIS, WINDOWS_874, WINDOWS_1252,
    WINDOWS_1254,
};

const ESCAPE: u8 = 0x1b;

/// How each set's defined term ends, the escape sequence that switches to it, and its encoding.
static SETS: [(&str, &[u8], &Encoding); 16] = [
    ("100", b"-A", WINDOWS_1252),
    ("101", b"-B", ISO_8859_2),
    ("109", b"-C", ISO_8859_3),
    ("110", b"-D", ISO_8859_4),
    ("144", b"-L", ISO_8859_5),
    ("127", b"-G", ISO_8859_6),
    ("126", b"-F", ISO_8859_7),
    ("138", b"-H", ISO_8859_8),
    ("148", b"-M", WINDOWS_1254),
    ("203", b"-b", ISO_8859_15),
    ("166", b"-T", WINDOWS_874),
    ("13", b")I", SHIFT_JIS),
    ("149", b"$)C", EUC_KR),
    ("58", b"$)A", GB18030),
    ("GB18030", b"$)A", GB18030),
    ("GBK", b"$)A", GB18030),
];

/// The encoding of text that is not UTF-8, until an escape sequence switches it.
#[derive(Clone, Copy)]
pub(super) struct Charset(&'static Encoding);

impl Default for Charset {
    fn default() -> Self {
        Self(WINDOWS_1252)
    }
}

impl Charset {
    /// From the value of Specific Character Set.
    pub fn named(terms: &[u8]) -> Self {
        let known = terms.split(|&byte| byte == b'\\').find_map(|term| {
            SETS.iter().find(|(ending, ..)| term.trim_ascii().ends_with(ending.as_bytes()))
        });
        known.map_or_else(Self::default, |set| Self(set.2))
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        let mut pieces = bytes.split(|&byte| byte == ESCAPE);
        let first = pieces.next().unwrap_or_default();
        // UTF-8 often comes under another set's name, and one-byte text is hardly ever valid UTF-8.
        let mut text = match str::from_utf8(first) {
            Ok(text) if self.0.is_single_byte() => text.to_owned(),
            _ => decoded(self.0, first),
        };
        for piece in pieces {
            let switched = SETS.iter().find_map(|set| Some((set.2, piece.strip_prefix(set.1)?)));
            text += &match (switched, piece) {
                (Some((encoding, rest)), _) => decoded(encoding, rest),
                (None, [b'(', b'B' | b'J', rest @ ..]) => decoded(self.0, rest),
                (None, [b'$', b'B', ..]) => decoded(ISO_2022_JP, &[&[ESCAPE], piece].concat()),
                (None, _) => decoded(self.0, &[&[ESCAPE], piece].concat()),
            };
        }
        text
    }
}

fn decoded(encoding: &'static Encoding, bytes: &[u8]) -> String {
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}
