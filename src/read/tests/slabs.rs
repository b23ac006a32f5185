//! Slab thickness: gaps, changes of thickness and lone planes. Every contour is 100 mm².

use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};

use super::dicom_writer::{Set, closed, corners, image, object, squares, structure_set};
use super::{Export, Outcome, request, roi};
use crate::geometry::Vec3;

pub const THIN_THEN_THICK: [f64; 8] = [0.0, 1.0, 2.0, 3.0, 4.0, 7.0, 10.0, 13.0];
const MOSTLY_THICK: [f64; 7] = [0.0, 1.0, 2.0, 5.0, 8.0, 11.0, 14.0];

pub fn every(step: f64, from: i32, to: i32) -> Vec<f64> {
    (from..=to).map(|at| f64::from(at) * step).collect()
}

/// The ROI on the planes `own`, beside another on the planes `other`.
pub fn beside(own: &[f64], other: &[f64]) -> Outcome {
    let set = structure_set(&[("GTV", squares(own)), ("Other", squares(other))]);
    Outcome::of_file(set.file(), roi("GTV"))
}

fn export(set: &Set, images: impl IntoIterator<Item = Set>) -> Export {
    let export = Export::new();
    export.add("rt/set", set.file());
    for (at, image) in images.into_iter().enumerate() {
        export.add(&format!("mr/{at}"), image.file());
    }
    export
}

pub fn among(own: &[f64], images: impl IntoIterator<Item = Set>) -> Outcome {
    in_export(&structure_set(&[("GTV", squares(own))]), images)
}

/// The first structure of `set`, from a folder with `images`.
pub fn in_export(set: &Set, images: impl IntoIterator<Item = Set>) -> Outcome {
    Outcome::of(&request(export(set, images).root(), roi("#1")))
}

#[test]
fn a_slab_reaches_half_way_to_each_neighbour_and_half_a_spacing_past_the_ends() {
    let outcome = beside(&[0.0, 2.0, 4.0, 6.9, 8.9], &[]);
    let bounds = outcome.has_mm3(1090.0).is_quiet().solid().bounds();
    assert_eq!([bounds.min.z, bounds.max.z], [-1.0, 9.9]);
}

#[test]
fn a_step_of_over_one_and_a_half_spacings_is_a_gap() {
    beside(&[0.0, 1.0, 2.0, 3.5, 4.5], &[]).has_mm3(550.0).is_quiet();
    let outcome = beside(&[0.0, 1.0, 2.0, 3.6, 4.6], &[]);
    assert!(!outcome.has_mm3(500.0).warns("taken as a gap").solid().contains(Vec3::z() * 2.8));
    beside(&[0.0, 1.0, 20.0, 40.0, 60.0], &[]).has_mm3(500.0);
}

#[test]
fn other_planes_inside_a_gap_confirm_it() {
    let lesions = [0.0, 1.0, 2.0, 5.0, 6.0, 30.0];
    let images = || every(1.0, -5, 40).into_iter().map(image);
    beside(&lesions, &every(1.0, -5, 40)).has_mm3(600.0).warns("stacked pieces");
    among(&lesions, images()).has_mm3(600.0).warns("stacked pieces");
    let aside = lesions.map(|z| closed(&corners(if z < 3.0 { 20.0 } else { 0.0 }, 10.0, z)));
    let set = structure_set(&[("GTV", aside.into()), ("Other", squares(&every(1.0, -5, 40)))]);
    Outcome::of_file(set.file(), roi("GTV")).has_mm3(600.0).is_quiet();
    in_export(&set, images()).has_mm3(600.0).is_quiet();
}

#[test]
fn a_gap_that_another_roi_shares_or_whose_images_are_missing_is_not_bridged() {
    let lesions = [0.0, 1.0, 2.0, 8.0, 9.0];
    beside(&lesions, &lesions).has_mm3(500.0);
    beside(&lesions, &[-4.0, 2.0, 8.0, 14.0]).has_mm3(500.0);
    among(&lesions, lesions.map(image)).has_mm3(500.0);
}

#[test]
fn lesions_of_one_plane_each_are_not_joined() {
    beside(&[0.0, 20.0, 40.0], &every(2.0, -5, 30)).has_mm3(600.0).is_quiet();
    beside(&[0.0, 20.0], &every(2.0, 50, 55)).has_mm3(400.0);
    beside(&[0.0, 3.0], &every(1.0, -5, 10)).has_mm3(200.0);
}

#[test]
fn a_change_of_thickness_is_told_from_gaps_by_images_or_other_rois() {
    for (planes, length_mm) in [(&THIN_THEN_THICK[..], 15.0), (&MOSTLY_THICK, 16.0)] {
        let series = [&[-1.0], planes, &[planes[planes.len() - 1] + 3.0]].concat();
        for known in [&series[..], planes] {
            beside(planes, known).has_mm3(100.0 * length_mm).is_quiet();
            among(planes, known.iter().map(|&z| image(z))).has_mm3(100.0 * length_mm).is_quiet();
        }
    }
}

#[test]
fn a_gap_among_the_thin_slices_of_a_mostly_thick_series_is_a_gap() {
    let series = [every(1.0, -6, 1), every(3.0, 1, 6)].concat();
    beside(&[-5.0, -4.0, -1.0, 0.0, 1.0, 3.0, 6.0, 9.0, 12.0, 15.0], &series).has_mm3(2000.0);
}

#[test]
fn a_change_of_thickness_that_nothing_confirms_draws_a_warning() {
    beside(&THIN_THEN_THICK, &[]).has_mm3(800.0).warns("change of slice thickness");
    beside(&MOSTLY_THICK, &[]).warns("nothing tells");
    beside(&[0.0, 30.0], &[]).warns("nothing tells");
}

#[test]
fn an_roi_drawn_on_every_other_slice_is_whole() {
    beside(&every(2.0, 0, 4), &every(1.0, -5, 15)).has_mm3(1000.0).warns("slices left out");
}

#[test]
fn an_roi_from_another_series_changes_nothing() {
    let offset: Vec<f64> = every(0.6, -10, 20).iter().map(|z| z + 0.1).collect();
    beside(&every(3.0, 0, 1), &offset).has_mm3(600.0).is_quiet();
}

#[test]
fn a_lone_plane_takes_its_spacing_from_other_rois_or_images() {
    beside(&[5.0], &every(2.5, 0, 4)).has_mm3(250.0).lies_at([0.0, 0.0, 5.0]);
    beside(&[50.0], &every(2.5, 0, 4)).has_mm3(250.0);
    beside(&[10.0], &THIN_THEN_THICK).has_mm3(300.0);
    among(&[4.0], every(2.0, 0, 4).into_iter().map(image)).has_mm3(200.0).is_quiet();
    among(&[4.0], [image(4.0).with(tags::SLICE_THICKNESS, "1.5")]).has_mm3(150.0);
    beside(&[5.0], &[]).fails("single plane");
}

#[test]
fn a_lone_plane_may_state_its_thickness() {
    let contour = squares(&[0.0]).remove(0).with(Tag(0x3006, 0x0044), "2");
    Outcome::of_file(structure_set(&[("GTV", vec![contour])]).file(), roi("GTV")).has_mm3(200.0);
}

#[test]
fn image_positions_count_for_more_than_their_stated_thickness() {
    let thin = |z| image(z).with(tags::SLICE_THICKNESS, "4");
    among(&[5.0], every(5.0, 0, 3).into_iter().map(thin)).has_mm3(500.0);
}

#[test]
fn images_that_are_not_referenced_are_not_used() {
    let foreign = |z| image(z).with(tags::SERIES_INSTANCE_UID, "9.9");
    let images =
        every(1.0, 0, 8).into_iter().map(foreign).chain(every(4.0, 0, 2).into_iter().map(image));
    among(&[4.0], images).has_mm3(400.0);
}

#[test]
fn the_frames_of_an_enhanced_image_are_slices() {
    let group = |tag, item| Set::default().items(tag, [item]);
    let frames =
        every(2.0, 0, 4).into_iter().map(|z| group(tags::PLANE_POSITION_SEQUENCE, image(z)));
    let enhanced = object(uids::ENHANCED_MR_IMAGE_STORAGE, "MR")
        .with(tags::SOP_INSTANCE_UID, "1.5")
        .with(tags::SERIES_INSTANCE_UID, "1.2.4")
        .items(
            tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE,
            [group(tags::PLANE_ORIENTATION_SEQUENCE, image(0.0))],
        )
        .items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, frames);
    among(&[4.0], [enhanced]).has_mm3(200.0);
}

#[test]
fn a_file_that_is_named_directly_finds_images_beside_it_or_in_the_input() {
    let set = structure_set(&[("GTV", squares(&[4.0]))]);
    let export = export(&set, every(2.0, 0, 4).into_iter().map(image));
    let mut named = request(&export.root().join("rt/set"), roi("GTV"));
    Outcome::of(&named).fails("single plane");
    named.input = Some(export.root().into());
    Outcome::of(&named).has_mm3(200.0);
    let moved = export.add("mr/set", std::fs::read(export.root().join("rt/set")).unwrap());
    Outcome::of(&request(&moved, roi("GTV"))).has_mm3(200.0);
}

#[test]
fn images_that_the_file_does_not_name_settle_a_doubt_or_the_advice_says_why_not() {
    let renamed = |step: f64, uid: &'static str| {
        every(step, 0, 8).into_iter().map(move |z| image(z).with(tags::SERIES_INSTANCE_UID, uid))
    };
    let settled = among(&[4.0], renamed(2.0, "8"));
    settled.has_mm3(200.0).warns("to which its file does not refer");
    assert!(settled.loaded().dicom.as_ref().unwrap().planes.iter().all(|it| it.image.is_none()));
    among(&[0.0, 2.0, 4.0], renamed(1.0, "8")).has_mm3(600.0).is_quiet();
    among(&[4.0], []).fails("Add the DICOM images");
    among(&[4.0], renamed(2.0, "8").chain(renamed(1.0, "9"))).fails("keep only the one");
    among(&[4.0], renamed(2.0, "8").map(|it| it.with(tags::FRAME_OF_REFERENCE_UID, "9")))
        .fails("are in another frame of reference");
    let elsewhere = || every(3.0, 7, 12).into_iter().map(image);
    among(&[4.0], elsewhere()).fails("Its images were found");
    among(&THIN_THEN_THICK, elsewhere()).warns("Its images were found");
}
