//! Where the slice spacing comes from: what a structure states, its images, its own steps.

use dicom_core::Tag;
use dicom_dictionary_std::tags;

use super::dicom_writer::{Set, closed, corners, image, squares, structure_set};
use super::seg_writer::{Frame, Seg, pixels};
use super::slabs::{THIN_THEN_THICK, among, beside, every, in_export};
use super::{Outcome, roi};

fn alone(set: &Set) -> Outcome {
    in_export(set, [])
}

fn images(heights: Vec<f64>) -> impl Iterator<Item = Set> {
    heights.into_iter().map(image)
}

/// Squares of 100 mm², each with a height, a slab thickness and an offset.
fn slabs(each: &[[f64; 3]]) -> Set {
    let contour = |&[z, thickness, offset]: &[f64; 3]| {
        closed(&corners(0.0, 10.0, z))
            .numbers(Tag(0x3006, 0x0044), [thickness])
            .numbers(Tag(0x3006, 0x0045), [0.0, 0.0, offset])
    };
    structure_set(&[("GTV", each.iter().map(contour).collect())])
}

/// A segmentation of 2 mm² a frame that states its Spacing Between Slices.
fn spaced(seg: &Seg, mm: &str) -> Set {
    let measures = Seg::measures(mm).with(tags::SPACING_BETWEEN_SLICES, mm);
    seg.set().each(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE, |shared| {
        shared.items(tags::PIXEL_MEASURES_SEQUENCE, [measures.clone()])
    })
}

#[test]
fn the_source_of_the_spacing_is_recorded() {
    beside(&[0.0, 2.0, 4.0], &[]).is_spaced(2.0, "own planes");
    beside(&[5.0], &every(2.5, 0, 4)).is_spaced(2.5, "other structures");
    among(&[4.0], images(every(2.0, 0, 4))).is_spaced(2.0, "images");
    alone(&Seg::new(&[0.0, 2.0]).set()).is_spaced(2.0, "stated");
    let mask = super::nifti_writer::Nifti::new().file();
    Outcome::of_file(mask, crate::read::Select::NonZero).is_spaced(3.0, "stated");
}

#[test]
fn an_roi_may_state_the_spacing_of_its_source_planes() {
    let apart = [(0.0, 0.0), (20.0, 8.0)].map(|(x, z)| closed(&corners(x, 10.0, z)));
    let set = structure_set(&[("GTV", apart.into())]);
    alone(&set).warns("nothing tells");
    let planes = Set::default().with(tags::SPACING_BETWEEN_SLICES, "0.5");
    let set = set.each(tags::ROI_CONTOUR_SEQUENCE, |roi| {
        roi.items(tags::SOURCE_PIXEL_PLANES_CHARACTERISTICS_SEQUENCE, [planes.clone()])
    });
    alone(&set).has_mm3(100.0).is_spaced(0.5, "stated").is_quiet();
    in_export(&set, images(every(2.0, -2, 8))).has_mm3(100.0).is_quiet();
}

#[test]
fn contours_may_state_their_slabs() {
    alone(&slabs(&[[0.0, 2.0, 1.0]])).has_mm3(200.0).lies_at([0.0, 0.0, 1.0]).is_quiet();
    let uneven = slabs(&[[0.0, 1.0, 0.5], [1.0, 1.0, 0.5], [2.0, 3.0, 1.5], [5.0, 3.0, 1.5]]);
    alone(&uneven).has_mm3(800.0).lies_at([0.0, 0.0, 4.0]).is_quiet();
    let even = |thickness, offset| slabs(&[0.0, 3.0, 6.0].map(|z| [z, thickness, offset]));
    alone(&even(1.0, 0.0)).has_mm3(300.0).warns("stacked pieces");
    alone(&even(2.5, 0.0)).has_mm3(900.0).warns("thinner than a step");
    alone(&even(5.0, 0.0)).has_mm3(900.0).is_quiet();
    alone(&even(5.0, 1.0)).warns("offsets");
    in_export(&even(1.0, 0.0), images(every(3.0, 0, 4))).has_mm3(900.0).warns("thinner");
}

#[test]
fn slices_that_are_skipped_inside_a_lesion_are_bridged_with_a_warning() {
    let own = [0.0, 1.0, 2.0, 4.0, 6.0, 8.0, 10.0, 11.0, 12.0, 13.0];
    among(&own, images(every(1.0, -3, 16))).has_mm3(1400.0).warns("slices left out");
    beside(&own, &[]).warns("taken as a gap");
    among(&[0.0, 1.0, 3.0, 4.0], images(every(1.0, -3, 16))).has_mm3(400.0).warns("stacked");
    among(&every(8.0, 0, 3), images(every(1.0, -3, 30))).warns("stacked");
}

#[test]
fn other_rois_do_not_change_a_spacing_that_an_roi_shows() {
    let shifted = |by: f64, heights: Vec<f64>| heights.iter().map(|z| z + by).collect();
    for own in [every(1.0, 0, 4), every(3.0, 0, 3), every(8.0, 0, 3), vec![0.0, 3.0, 6.0, 30.0]] {
        let (spacing, top) = (own[1], own[own.len() - 1]);
        for other in [
            every(1.0, -9, 40),
            every(0.5, 0, 3),
            shifted(top, every(5.0, 0, 4)),
            shifted(top + 0.3, every(spacing, 0, 4)),
        ] {
            beside(&own, &other).has_mm3(100.0 * spacing * own.len() as f64);
        }
    }
}

#[test]
fn a_segment_takes_uneven_slices_from_its_images() {
    let set = spaced(&Seg::new(&THIN_THEN_THICK), "1");
    let series = || images([&[-1.0], &THIN_THEN_THICK[..], &[16.0]].concat());
    in_export(&set, series()).has_mm3(30.0).is_spaced(1.0, "images");
    in_export(&spaced(&Seg::new(&[10.0]), "1"), series()).has_mm3(6.0);
    alone(&set).has_mm3(16.0).warns("stacked pieces");
}

#[test]
fn frames_that_are_thinner_than_their_step_draw_a_warning() {
    alone(&Seg::new(&[0.0, 2.6, 5.2]).set()).has_mm3(15.6).warns("thinner than a step");
    alone(&Seg::new(&[0.0, 5.0, 10.0]).set()).has_mm3(12.0).warns("thinner than a step");
    let mut with_empty = Seg::new(&[0.0, 2.0, 4.0]);
    with_empty.frames[1].pixels = [0; 15];
    alone(&with_empty.set()).has_mm3(8.0).is_quiet();
}

#[test]
fn another_segment_changes_nothing() {
    let mut seg = Seg::new(&[0.0, 2.0, 4.0]);
    let offset = |z| Frame { segment: 2, position: [0.0, 0.0, z], pixels: pixels([1, 1]) };
    seg.frames.extend([0.3, 2.3, 4.3].map(offset));
    for set in [seg.set(), spaced(&seg, "2"), spaced(&seg, "")] {
        alone(&set).has_mm3(12.0).is_quiet();
        Outcome::of_file(set.file(), roi("Oedema")).has_mm3(12.0).lies_at([1.75, 4.0, 2.3]);
    }
}

#[test]
fn exports_get_the_planes_of_the_target_and_not_those_of_other_rois() {
    let shifted: Vec<f64> = every(2.0, -5, 1).iter().map(|z| z + 0.3).collect();
    let rois = [
        ("GTV", squares(&[0.0, 2.0, 4.0, 10.0])),
        ("A", squares(&shifted)),
        ("B", squares(&every(1.0, 0, 12))),
    ];
    let outcome = alone(&structure_set(&rois));
    let planes = &outcome.loaded().dicom.as_ref().unwrap().planes;
    let steps: Vec<f64> = planes.windows(2).map(|it| it[1].height_mm - it[0].height_mm).collect();
    assert_eq!((planes[0].height_mm, steps), (-10.0, vec![2.0; 11]));
}
