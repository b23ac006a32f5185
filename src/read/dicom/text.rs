//! Text in the character sets that DICOM allows (PS3.3 C.12.1.1.2).
//!
//! `dicom-object` 0.10.1 garbles these names without an error, so `encoding_rs` decodes them here:
//!
//! - Japanese, Korean or Greek after an ISO 2022 escape sequence, which it leaves in the text.
//! - ISO_IR 148 and 203, which it reads as Latin-1: "sapı" becomes "sapý".
//! - UTF-8 that is undeclared or declared as Latin-1, and Latin-1 that is declared as UTF-8.

use encoding_rs::{
    EUC_JP, EUC_KR, Encoding, GB18030, ISO_8859_2, ISO_8859_3, ISO_8859_4, ISO_8859_5, ISO_8859_6,
    ISO_8859_7, ISO_8859_8, ISO_8859_15, SHIFT_JIS, UTF_8, WINDOWS_874, WINDOWS_1252, WINDOWS_1254,
};

const ESCAPE: u8 = 0x1b;

/// How each set's defined term ends, the escape sequence that switches to it, and its encoding.
static SETS: [(&str, &[u8], &Encoding); 17] = [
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
    ("192", b"%G", UTF_8),
];

/// The set that a file declares, which holds until an escape sequence switches to another.
#[derive(Clone, Copy, Default)]
pub(super) struct Charset(Option<&'static Encoding>);

impl Charset {
    /// From the value of Specific Character Set.
    pub fn named(terms: &[u8]) -> Self {
        let known = terms.split(|&byte| byte == b'\\').find_map(|term| {
            SETS.iter().find(|(ending, ..)| term.trim_ascii().ends_with(ending.as_bytes()))
        });
        Self(known.map(|set| set.2))
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        let mut pieces = bytes.split(|&byte| byte == ESCAPE);
        let first = pieces.next().unwrap_or_default();
        let mut current = self.encoding_of(first);
        let mut text = decoded(current, first);
        for piece in pieces {
            let switched = SETS.iter().find_map(|set| Some((set.2, piece.strip_prefix(set.1)?)));
            current = switched.map_or(current, |(encoding, _)| encoding);
            text += &match (switched, piece) {
                (Some((_, rest)), _) | (None, [b'(', b'B' | b'J', rest @ ..]) => {
                    decoded(current, rest)
                }
                (None, [b'$', b'B', rest @ ..]) => kanji(&[], rest),
                (None, [b'$', b'(', b'D', rest @ ..]) => kanji(&[0x8f], rest),
                (None, _) => decoded(current, &[&[ESCAPE], piece].concat()),
            };
        }
        text
    }

    /// The declared set, unless there is none or `bytes` cannot be text in it. The guess is then
    /// UTF-8 if they are valid as that, and otherwise Latin-1.
    fn encoding_of(self, bytes: &[u8]) -> &'static Encoding {
        let is_utf8 = str::from_utf8(bytes).is_ok();
        let guess = if is_utf8 { UTF_8 } else { WINDOWS_1252 };
        match self.0 {
            Some(declared) if declared.is_single_byte() && is_utf8 => {
                // No one-byte set of DICOM has letters from 80 to 9F. UTF-8 that is declared as
                // Latin-1 has "Ã" to "Å" before a sign, which no word has.
                let is_misfit = |byte: &u8| {
                    (0x80..0xa0).contains(byte)
                        || (declared == WINDOWS_1252 && (0xc2..=0xc5).contains(byte))
                };
                if bytes.iter().any(is_misfit) { UTF_8 } else { declared }
            }
            Some(declared) if declared != UTF_8 => declared,
            _ => guess,
        }
    }
}

/// JIS X 0208 (ISO_IR 87) and JIS X 0212 (ISO_IR 159) are EUC-JP without the high bits, and the
/// latter without its `prefix`.
fn kanji(prefix: &[u8], bytes: &[u8]) -> String {
    let (mut coded, mut rest) = (Vec::new(), bytes);
    loop {
        rest = match rest {
            [a @ 0x21..=0x7e, b @ 0x21..=0x7e, rest @ ..] => {
                coded.extend(prefix.iter().chain(&[a | 0x80, b | 0x80]));
                rest
            }
            // Half-width katakana may stand among them.
            [kana @ 0xa1..=0xdf, rest @ ..] => {
                coded.extend([0x8e, *kana]);
                rest
            }
            [other, rest @ ..] => {
                coded.push(*other);
                rest
            }
            [] => return decoded(EUC_JP, &coded),
        };
    }
}

fn decoded(encoding: &'static Encoding, bytes: &[u8]) -> String {
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}
