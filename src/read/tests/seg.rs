//! DICOM segmentations.

use dicom_dictionary_std::{tags, uids};

use super::dicom_writer::{Set, Style, image};
use super::seg_writer::{Frame, Seg, pixels};
use super::{Export, Outcome, deflate, listing, request, roi};

pub fn read(set: &Set) -> Outcome {
    Outcome::of_file(set.file(), roi("Tumour"))
}

pub fn with_values(kind: &'static str, bits: u16, values: [u16; 2]) -> Seg {
    let mut seg = Seg { kind, bits, ..Seg::new(&[0.0, 2.0]) };
    seg.frames.iter_mut().for_each(|frame| frame.pixels = pixels(values));
    seg
}

pub fn compressed(seg: &Seg, syntax: &'static str, frame: &[u8]) -> Vec<u8> {
    seg.set().fragments(vec![frame.to_vec(); 2]).file_in(Style { syntax, delimited: true })
}

/// A label map of 16 bits with one pixel of each segment in each frame, run-length coded.
pub fn run_length_coded() -> Vec<u8> {
    let mut frame: Vec<u8> = [2u32, 64, 66].iter().flat_map(|field| field.to_le_bytes()).collect();
    frame.resize(64, 0);
    frame.extend([242, 0, 244, 0, 1, 1, 2]);
    compressed(&with_values("LABELMAP", 16, [1, 2]), uids::RLE_LOSSLESS, &frame)
}

#[test]
fn one_bit_frames_run_on_without_padding_in_every_syntax() {
    for style in super::syntax::styles() {
        let file = Seg::new(&[0.0, 2.0, 4.0]).set().file_in(style);
        Outcome::of_file(file, roi("Tumour")).has_mm3(12.0).lies_at([1.75, 4.0, 2.0]).is_quiet();
    }
}

#[test]
fn frames_are_placed_by_position_and_omitted_ones_are_background() {
    read(&Seg::new(&[20.0, 0.0, 10.0]).set()).has_mm3(12.0).lies_at([1.75, 4.0, 10.0]);
    read(&Seg::new(&[0.0, 4.0, 8.0]).set()).has_mm3(12.0);
    read(&Seg::new(&[7.0]).set()).has_mm3(4.0);
}

#[test]
fn frames_may_be_cropped_tilted_or_off_any_grid() {
    for shifts in [[0.0, 5.0, -2.0], [0.0, 0.3, 0.6], [0.0, 0.2, 3.1]] {
        let mut seg = Seg::new(&[0.0, 2.0, 4.0]);
        seg.frames.iter_mut().zip(shifts).for_each(|(frame, x)| frame.position[0] = x);
        read(&seg.set()).has_mm3(12.0).lies_at([1.75 + shifts.iter().sum::<f64>() / 3.0, 4.0, 2.0]);
    }
    read(&Seg::new(&[0.0, 2.0, 30.7]).set()).has_mm3(12.0).lies_at([1.75, 4.0, 10.9]);
}

#[test]
fn frames_may_be_sagittal() {
    let mut seg = Seg { orientation: [0.0, 1.0, 0.0, 0.0, 0.0, -1.0], ..Seg::new(&[0.0, 0.0]) };
    seg.frames[1].position[0] = 2.0;
    read(&seg.set()).has_mm3(8.0).lies_at([1.0, 1.75, -4.0]);
}

#[test]
fn the_distance_between_frames_counts_for_more_than_their_thickness() {
    read(&Seg::new(&[0.0, 2.6, 5.2]).set()).has_mm3(15.6);
    read(&Seg::new(&[0.0, 1.0, 2.0]).set()).has_mm3(6.0);
}

#[test]
fn frames_may_differ_in_thickness() {
    let mut thicknesses = ["1", "1", "3", "3"].into_iter();
    let set = Seg::new(&[0.0, 1.0, 3.0, 6.0])
        .set()
        .each(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, |own| {
            own.items(tags::PIXEL_MEASURES_SEQUENCE, thicknesses.next().map(Seg::measures))
        });
    read(&set).has_mm3(16.0);
}

#[test]
fn referenced_images_give_the_spacing_unless_the_segmentation_was_resampled() {
    let among = |frames: &[f64], step: f64| {
        let export = Export::new();
        export.add("seg", Seg::new(frames).set().file());
        for at in 0..6 {
            export.add(&at.to_string(), image(step * f64::from(at)).file());
        }
        Outcome::of(&request(export.root(), roi("Tumour")))
    };
    among(&[4.0], 4.0).has_mm3(8.0);
    among(&[0.0, 2.0, 4.0], 4.0).has_mm3(12.0);
    among(&[0.0, 2.0, 4.0], 1.0).has_mm3(12.0);
}

#[test]
fn segments_may_overlap_or_be_empty() {
    let mut seg = Seg::new(&[0.0, 2.0]);
    assert_eq!(listing(seg.set().file()), [(1, Some(8.0)), (2, None)]);
    Outcome::of_file(seg.set().file(), roi("Oedema")).fails("segment \"Oedema\" no volume");
    seg.frames.push(Frame { segment: 2, position: [0.0; 3], pixels: [1; 15] });
    assert_eq!(listing(seg.set().file()), [(1, Some(8.0)), (2, Some(30.0))]);
}

#[test]
fn a_fractional_segment_is_cut_at_half_of_its_maximum() {
    read(&with_values("FRACTIONAL", 8, [127, 128]).set()).has_mm3(4.0).warns("fractional");
    let out_of_100 =
        with_values("FRACTIONAL", 8, [50, 100]).set().short(tags::MAXIMUM_FRACTIONAL_VALUE, 100);
    read(&out_of_100).has_mm3(8.0);
}

#[test]
fn a_label_map_holds_all_its_segments() {
    let background =
        Set::default().short(tags::SEGMENT_NUMBER, 0).with(tags::SEGMENT_LABEL, "Background");
    for bits in [8, 16] {
        let set = with_values("LABELMAP", bits, [1, 2]).set();
        let set =
            set.edit(tags::SEGMENT_SEQUENCE, |items| [vec![background.clone()], items].concat());
        assert_eq!(listing(set.file()), [(1, Some(4.0)), (2, Some(4.0))]);
    }
}

#[test]
fn frames_may_be_run_length_coded_or_deflated() {
    assert_eq!(listing(run_length_coded()), [(1, Some(4.0)), (2, Some(4.0))]);
    let seg = Seg::new(&[0.0, 2.0]);
    let frame = deflate(&seg.packed(&pixels([1, 1])));
    assert_eq!(listing(compressed(&seg, "1.2.840.10008.1.2.8.1", &frame))[0], (1, Some(8.0)));
    Outcome::of_file(compressed(&seg, uids::MPEG2MPML, &frame), roi("Tumour"))
        .fails("not supported");
    Outcome::of_file(compressed(&seg, uids::JPEG2000_LOSSLESS, &frame), roi("Tumour"))
        .fails("cannot be decompressed");
    Outcome::of_file(compressed(&seg, uids::RLE_LOSSLESS, &frame), roi("Tumour"))
        .fails("cannot be decompressed");
}

#[test]
fn inconsistent_segmentations_are_refused() {
    let set = || Seg::new(&[0.0, 2.0]).set();
    read(&set().without(tags::PIXEL_DATA)).fails("truncated");
    read(&set().with(tags::PIXEL_DATA, [0; 2])).fails("truncated");
    read(&set().with(tags::NUMBER_OF_FRAMES, "2000000000"))
        .fails("claims 2000000000 frames and places 2");
    read(&set().short(tags::ROWS, 65_535).short(tags::COLUMNS, 65_535)).fails("over the limit");
    read(&Seg::new(&[0.0, f64::NAN]).set()).fails("frame 2 has no valid, finite position");
    read(&with_values("LABELMAP", 8, [1, 7]).set()).fails("no listed segment");
}
