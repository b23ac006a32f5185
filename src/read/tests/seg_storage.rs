//! The less usual ways in which a segmentation is stored.

use dicom_dictionary_std::{tags, uids};

use super::dicom_writer::Set;
use super::jpeg_writer::{Lossless, segment};
use super::seg::{compressed, read, with_values};
use super::seg_writer::{Seg, pixels};
use super::slabs::every;
use super::{Export, Outcome, deflate, listing, request, roi};
use crate::read::{Contents, survey};

#[test]
fn a_label_map_may_have_any_background_value() {
    let segments = |each: [(u16, &str); 2]| {
        each.map(|(number, label)| {
            Set::default().short(tags::SEGMENT_NUMBER, number).with(tags::SEGMENT_LABEL, label)
        })
    };
    let mut seg = with_values("LABELMAP", 8, [0, 0]);
    seg.frames.iter_mut().for_each(|frame| frame.pixels[..13].fill(255));
    let set = seg.set().items(tags::SEGMENT_SEQUENCE, segments([(0, "Tumour"), (255, "Air")]));
    assert_eq!(listing(set.file()), [(0, Some(8.0)), (255, Some(52.0))]);
    let set = set.short(tags::PIXEL_PADDING_VALUE, 255);
    assert_eq!(listing(set.file()), [(0, Some(8.0))]);
    read(&set).lies_at([1.75, 4.0, 1.0]).is_quiet();
    read(&set.items(tags::SEGMENT_SEQUENCE, segments([(1, "Tumour"), (2, "Eye")])))
        .fails("no listed segment");
}

#[test]
fn one_bit_frames_may_each_be_padded() {
    let seg = Seg::new(&every(2.0, 0, 19));
    let frame = seg.packed(&pixels([1, 1]));
    let with = |data: Vec<u8>| read(&seg.set().with(tags::PIXEL_DATA, data));
    with(frame.repeat(20)).has_mm3(80.0).lies_at([1.75, 4.0, 19.0]).warns("padded");
    with([0, 0, 0b11000].repeat(20)).fails("unclear where each starts");
    let few = Seg::new(&[0.0, 2.0, 4.0]).set().with(tags::PIXEL_DATA, frame.repeat(3));
    read(&few).has_mm3(12.0).lies_at([1.75, 4.0, 2.0]).warns("padded");
    let ambiguous = Seg::new(&[0.0, 2.0, 4.0]).set().with(tags::PIXEL_DATA, [64, 0].repeat(3));
    read(&ambiguous).warns("may each be padded");
}

#[test]
fn frames_may_be_encapsulated_without_compression_but_not_lossy() {
    for seg in [Seg::new(&[0.0, 2.0]), with_values("LABELMAP", 16, [1, 1])] {
        let frame = seg.packed(&pixels([1, 1]));
        Outcome::of_file(compressed(&seg, "1.2.840.10008.1.2.1.98", &frame), roi("Tumour"))
            .has_mm3(8.0)
            .lies_at([1.75, 4.0, 1.0])
            .is_quiet();
        Outcome::of_file(compressed(&seg, uids::JPEG_BASELINE8_BIT, &frame), roi("Tumour"))
            .fails("lossy");
    }
}

#[test]
fn near_lossless_jpeg_ls_draws_a_warning_and_recompressed_jpeg_is_refused() {
    let (seg, mut frame) = (with_values("LABELMAP", 16, [1, 1]), Vec::new());
    jpegls::encode(&pixels([1, 1]), 5, 3, &mut frame).unwrap();
    let coded = |syntax| Outcome::of_file(compressed(&seg, syntax, &frame), roi("Tumour"));
    coded(uids::JPEGLS_LOSSLESS).has_mm3(8.0).is_quiet();
    coded(uids::JPEGLS_NEAR_LOSSLESS).has_mm3(8.0).warns("may be lossy");
    coded(uids::JPEGXLJPEG_RECOMPRESSION).fails("lossy JPEG");
}

fn label_map_in(syntax: &'static str, bits: u16, frame: &[u8]) -> Outcome {
    let seg = with_values("LABELMAP", bits, [1, 1]);
    Outcome::of_file(compressed(&seg, syntax, frame), roi("Tumour"))
}

#[test]
fn lossless_jpeg_may_restart_and_have_any_precision() {
    for (precision, restart_rows) in [(8, 1), (8, 2), (8, 3), (4, 0), (2, 1)] {
        let frame =
            Lossless { precision, restart_rows, ..Lossless::PLAIN }.frame(&pixels([1, 1]), 5);
        label_map_in(uids::JPEG_LOSSLESS_SV1, 8, &frame)
            .has_mm3(8.0)
            .lies_at([1.75, 4.0, 1.0])
            .is_quiet();
    }
    let wide = Lossless::PLAIN.frame(&pixels([257, 257]), 5);
    label_map_in(uids::JPEG_LOSSLESS_SV1, 8, &wide).fails("damaged");
}

#[test]
fn valid_jpeg_that_is_not_decoded_is_unsupported_and_not_damaged() {
    let mut jpeg_ls = Vec::new();
    jpegls::encode(&pixels([1, 1]), 5, 3, &mut jpeg_ls).unwrap();
    let scan = jpeg_ls.windows(2).position(|it| it == [0xFF, 0xDA]).unwrap();
    let with = |added: Vec<u8>| [&jpeg_ls[..scan], &added, &jpeg_ls[scan..]].concat();
    let defaults = with(segment(0xF8, &[1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]));
    label_map_in(uids::JPEGLS_LOSSLESS, 16, &defaults).has_mm3(8.0).is_quiet();

    let process = |marker: u8, precision: u8| {
        let mut frame = Lossless { precision, ..Lossless::PLAIN }.frame(&pixels([1, 1]), 5);
        frame[3] = marker;
        frame
    };
    for (syntax, frame, words) in [
        (uids::JPEGLS_LOSSLESS, with(segment(0xDD, &[0, 1])), "JPEG-LS with restart markers"),
        (uids::JPEGLS_LOSSLESS, with(segment(0xF8, &[2, 1, 1, 0])), "JPEG-LS with a mapping table"),
        (uids::JPEG_LOSSLESS, process(0xCB, 8), "arithmetic or hierarchical JPEG"),
        (uids::JPEG_LOSSLESS, process(0xC1, 12), "12-bit lossy JPEG"),
    ] {
        label_map_in(syntax, 16, &frame)
            .fails(&format!("{words}, which is not supported. Export it"));
    }
}

#[test]
fn frames_that_are_longer_than_their_pixels_are_damaged() {
    let seg = with_values("LABELMAP", 16, [1, 1]);
    let frame = seg.packed(&pixels([1, 1]));
    label_map_in(uids::DEFLATED_IMAGE_FRAME_COMPRESSION, 8, &deflate(&frame)).fails("wrong length");
    label_map_in("1.2.840.10008.1.2.1.98", 8, &frame).fails("wrong length");
    read(&seg.set().short(tags::BITS_ALLOCATED, 8)).fails("wrong length");
    let mut coded = [1u32, 64].map(u32::to_le_bytes).concat();
    coded.resize(64, 0);
    label_map_in(uids::RLE_LOSSLESS, 8, &[&coded[..], &[237, 1]].concat()).fails("wrong length");
}

/// Part `number` of a concatenation, with two frames.
fn part(number: u16, total: Option<u16>) -> Vec<u8> {
    let low = 4.0 * f64::from(number);
    let set = Seg::new(&[low, low + 2.0]).set().with(tags::CONCATENATION_UID, "1.7");
    let set = set.short(tags::IN_CONCATENATION_NUMBER, number);
    total.map_or(set.clone(), |total| set.short(tags::IN_CONCATENATION_TOTAL_NUMBER, total)).file()
}

#[test]
fn a_concatenation_is_read_whole_from_its_folder_or_any_part() {
    let export = Export::new();
    let mut files =
        vec![export.add("seg/b", part(1, Some(3))), export.add("seg/a", part(2, Some(3)))];
    let paths = [export.root().to_owned(), files[0].clone(), files[1].clone()];
    for path in &paths {
        Outcome::of(&request(path, roi("Tumour"))).fails("parts are missing: 3");
    }
    files.push(export.add("seg/c", part(3, Some(3))));
    export.add("seg/d", part(3, Some(3)));
    for path in &paths {
        let request = request(path, roi("Tumour"));
        let outcome = Outcome::of(&request);
        outcome.has_mm3(24.0).lies_at([1.75, 4.0, 9.0]).is_quiet();
        assert_eq!(outcome.loaded().files, files);
        assert_eq!(survey(&request).unwrap().files, files);
    }
    assert_eq!(Contents::of(export.root()).unwrap().files.len(), 1);
}

#[test]
fn a_concatenation_need_not_count_its_parts_or_keep_them_together() {
    let export = Export::new();
    let outcome = || Outcome::of(&request(export.root(), roi("Tumour")));
    export.add("1/seg", part(1, None));
    outcome().fails("parts are missing: 2");
    export.add("2/seg", part(2, None));
    outcome().has_mm3(16.0).warns("how many parts");
    export.add("3/seg", part(2, Some(2)));
    outcome().fails("a number of their own");
}

#[test]
fn a_segmentation_with_no_place_in_the_patient_is_named_as_what_it_is() {
    let unplaced = Seg::new(&[0.0])
        .set()
        .items(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE, [])
        .each(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, |own| {
            own.without(tags::PLANE_POSITION_SEQUENCE)
        });
    read(&unplaced).fails("is a segmentation of a 2-D image");
    let tiled = unplaced.without(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE);
    read(&tiled.numbers(tags::IMAGE_ORIENTATION_SLIDE, [0.0, -1.0, 0.0, -1.0, 0.0, 0.0]))
        .fails("is a segmentation of a microscopy slide");
}

#[test]
fn a_single_frame_may_have_only_shared_groups() {
    let position = Set::default().numbers(tags::IMAGE_POSITION_PATIENT, [0.0, 0.0, 7.0]);
    let segment = Set::default().short(tags::REFERENCED_SEGMENT_NUMBER, 1);
    let set = Seg::new(&[0.0]).set().without(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE);
    let set = set.each(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE, |shared| {
        let shared = shared.items(tags::PLANE_POSITION_SEQUENCE, [position.clone()]);
        shared.items(tags::SEGMENT_IDENTIFICATION_SEQUENCE, [segment.clone()])
    });
    read(&set).has_mm3(4.0).lies_at([1.75, 4.0, 7.0]);
}
