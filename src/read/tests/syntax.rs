//! The ways in which a DICOM file may be saved or broken.

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};

use super::dicom_writer::{
    BIG_ENDIAN, DEFLATED, EXPLICIT, IMPLICIT, Set, Style, blocks, closed, image, object, preface,
    structure_set,
};
use super::{Export, Outcome, gzip, request, roi};
use crate::geometry::Vec3;

pub fn styles() -> impl Iterator<Item = Style> {
    let syntaxes = [IMPLICIT, EXPLICIT, BIG_ENDIAN, DEFLATED].into_iter();
    syntaxes.flat_map(|syntax| [false, true].map(|delimited| Style { syntax, delimited }))
}

fn second_block(bytes: impl AsRef<[u8]>) {
    Outcome::of_file(bytes, roi("B")).has_mm3(300.0).lies_at([20.0, 0.0, 1.0]).is_quiet();
}

#[test]
fn every_transfer_syntax_reads_the_same_with_or_without_preamble_and_meta_group() {
    let set = blocks(&["A", "B"]);
    for style in styles() {
        let file = set.file_in(style);
        second_block(&file);
        second_block(&file[128..]);
        second_block(&file[132..]);
        second_block(set.bare(style));
        second_block(gzip(&file));
    }
}

#[test]
fn a_wrongly_declared_transfer_syntax_does_not_matter() {
    for (declared, syntax) in
        [(EXPLICIT, IMPLICIT), (IMPLICIT, EXPLICIT), (DEFLATED, EXPLICIT), ("9.9", BIG_ENDIAN)]
    {
        second_block(
            [preface(declared), blocks(&["A", "B"]).bare(Style { syntax, delimited: true })]
                .concat(),
        );
    }
}

#[test]
fn padding_after_the_data_set_is_ignored() {
    for padding in [&[0; 3][..], &[0; 5000], b"\r\n"] {
        second_block([&blocks(&["A", "B"]).file(), padding].concat());
    }
}

#[test]
fn a_sequence_of_unknown_vr_holds_implicit_items() {
    let set = blocks(&["A", "B"]);
    let [explicit, implicit] = [EXPLICIT, IMPLICIT].map(|syntax| Style { syntax, delimited: true });
    let head = set.clone().without(tags::ROI_CONTOUR_SEQUENCE);
    let contours = &set.bare(implicit)[head.bare(implicit).len()..];
    second_block([&head.file_in(explicit), &contours[..4], b"UN\0\0", &contours[4..]].concat());
}

#[test]
fn contours_over_64_kib_are_parsed_as_text() {
    let on_circle = |z: f64, step: u32| {
        let (sin, cos) = (f64::from(step) * std::f64::consts::TAU / 5000.0).sin_cos();
        Vec3::new(10.0 * cos, 10.0 * sin, z)
    };
    let circle = |z| closed(&(0..5000).map(|step| on_circle(z, step)).collect::<Vec<_>>());
    let set = structure_set(&[("GTV", vec![circle(0.0), circle(1.0)])]);
    let file = set.file_in(Style { syntax: EXPLICIT, delimited: false });
    assert!(file.windows(6).any(|bytes| bytes == b"\x06\x30\x50\x00UN"));
    Outcome::of_file(file, roi("GTV")).has_mm3(200.0 * std::f64::consts::PI);
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    for style in styles() {
        let file = blocks(&["A"]).file_in(style);
        // The last bytes of a deflated stream may hold nothing but its end mark.
        let end = file.len() - if style.syntax == DEFLATED { 3 } else { 0 };
        for length in (1..end).step_by(3) {
            Outcome::of_file(&file[..length], roi("A")).fails("truncated");
        }
    }
}

#[test]
fn a_file_whose_end_was_never_written_is_refused() {
    for style in styles().filter(|style| style.syntax != DEFLATED) {
        let mut file = blocks(&["A"]).file_in(style);
        let half = file.len() - 150;
        file[half..].fill(0);
        assert!(Outcome::of_file(file, roi("A")).0.is_err());
    }
}

#[test]
fn a_length_of_gigabytes_is_a_truncation() {
    let claim = [0x06, 0x30, 0x80, 0x00, 0xF0, 0xFF, 0xFF, 0xFF];
    Outcome::of_file([&blocks(&["A"]).file()[..], &claim].concat(), roi("A"))
        .fails("claims 4294967280 bytes");
}

#[test]
fn nesting_is_limited() {
    let nested = |depth| {
        let wrap = |inner, _| Set::default().items(Tag(0x0009, 0x1001), [inner]);
        let set =
            blocks(&["A"]).items(Tag(0x0009, 0x1001), [(0..depth).fold(Set::default(), wrap)]);
        Outcome::of_file(set.file_in(Style { syntax: IMPLICIT, delimited: true }), roi("A"))
    };
    nested(63).has_mm3(300.0);
    nested(64).fails("nested sequences than the limit of 64");
}

#[test]
fn file_size_is_limited() {
    let export = Export::new();
    let path = export.add("huge", blocks(&["A"]).file());
    std::fs::File::options().write(true).open(&path).unwrap().set_len(513 << 20).unwrap();
    Outcome::of(&request(&path, roi("A"))).fails("more bytes than the limit");
}

#[test]
fn contour_points_are_limited() {
    let endless = closed(&[]).with(tags::CONTOUR_DATA, b"0\\".repeat(30_000_003));
    Outcome::of_file(structure_set(&[("A", vec![endless])]).file(), roi("A"))
        .fails("more contour points than the limit");
}

#[test]
fn other_files_are_refused_by_what_they_are() {
    for (bytes, words) in [
        (image(0.0).file(), "a DICOM MR file"),
        (object(uids::RT_DOSE_STORAGE, "RTDOSE").file(), "a DICOM RTDOSE file"),
        (Vec::new(), "empty"),
        (b"PK\x03\x04".into(), "ZIP archive"),
        (b"Dear colleague,".into(), "neither DICOM nor NIfTI"),
    ] {
        Outcome::of_file(bytes, roi("GTV")).fails(words);
    }
}

#[test]
fn names_are_decoded_in_the_declared_character_set() {
    for (charset, bytes, name) in [
        ("ISO_IR 100", &b"Tronc c\xe9r\xe9bral"[..], "Tronc cérébral"),
        ("", b"H\xf6rnerv", "Hörnerv"),
        ("ISO_IR 192", "Hörnerv".as_bytes(), "Hörnerv"),
        ("ISO_IR 100", "Hörnerv".as_bytes(), "Hörnerv"),
        ("ISO_IR 144", b"\xb3\xdb\xd0\xd7", "Глаз"),
        ("ISO_IR 144", b"\xc7\xbd 8", "ЧН 8"),
        ("ISO_IR 126", b"\xcf\xb6", "ΟΆ"),
        ("ISO_IR 100", b"\xd8\xb1 2", "Ø± 2"),
        ("ISO_IR 144", "Ствол".as_bytes(), "Ствол"),
        ("ISO_IR 192", b"H\xf6rnerv", "Hörnerv"),
        ("\\ISO 2022 IR 87\\ISO 2022 IR 159", b"\x1b$B?9\x1b$(Dl?\x1b$B30\x1b(B", "森鷗外"),
        ("ISO 2022 IR 13\\ISO 2022 IR 87", b"\xd4\xcf \x1b$B;3\x1b(J\xc0", "ﾔﾏ 山ﾀ"),
        ("ISO_IR 148", b"Beyin sap\xfd", "Beyin sapı"),
        ("GB18030", b"\xc4\xd4\xb8\xc9", "脑干"),
        ("\\ISO 2022 IR 87", b"L \x1b$B;3ED\x1b(B 1", "L 山田 1"),
        ("\\ISO 2022 IR 149", b"\x1b$)C\xb4\xab", "눈"),
        ("ISO 2022 IR 100\\ISO 2022 IR 126", b"\xe9 \x1b-F\xe1", "é α"),
    ] {
        let set = blocks(&["A"])
            .with(tags::SPECIFIC_CHARACTER_SET, charset)
            .each(tags::STRUCTURE_SET_ROI_SEQUENCE, |item| item.with(tags::ROI_NAME, bytes));
        Outcome::of_file(set.file(), roi(name)).took(&[name]);
    }
}
