//! Contours: their planes, their loops and their flaws.

use dicom_dictionary_std::tags;
use nalgebra::Rotation3;

use super::dicom_writer::{Set, blocks, closed, contour, corners, squares, structure_set};
use super::{Outcome, listing, roi};
use crate::geometry::Vec3;

pub fn read(contours: Vec<Set>) -> Outcome {
    Outcome::of_file(structure_set(&[("GTV", contours)]).file(), roi("GTV"))
}

/// An ROI with the same loops on the planes 0 and 1.
pub fn twice(loops: impl Fn(f64) -> Vec<Set>) -> Outcome {
    read([loops(0.0), loops(1.0)].concat())
}

#[test]
fn contours_alone_give_the_volume_in_floating_point() {
    let tiny = [0.0, 0.7, 1.4].map(|z| closed(&corners(100.13, 0.37, z)));
    read(tiny.into()).has_mm3(0.37 * 0.37 * 2.1).lies_at([100.13, 0.0, 0.7]).is_quiet();
}

#[test]
fn planes_may_be_sagittal_coronal_or_oblique() {
    let quarter = std::f64::consts::FRAC_PI_2;
    let shift = Vec3::new(80.0, -140.0, 33.0);
    for [roll, pitch, yaw] in
        [[0.0, quarter, 0.0], [quarter, 0.0, 0.0], [0.3, -0.7, 1.1], [3.0, 0.02, 0.0]]
    {
        let turn = Rotation3::from_euler_angles(roll, pitch, yaw);
        let turned = |z: f64| {
            let rounded = |point: Vec3| (turn * point + shift).map(|mm| (mm * 1e3).round() / 1e3);
            closed(&corners(0.0, 10.0, z).into_iter().map(rounded).collect::<Vec<_>>())
        };
        read([-2.0, 2.0, 0.0].map(turned).into()).has_mm3(600.0).lies_at(shift).is_quiet();
    }
}

#[test]
fn each_roi_has_its_own_normal() {
    let coronal =
        |y: f64| closed(&corners(0.0, 4.0, y).iter().map(|at| at.xzy()).collect::<Vec<_>>());
    let set = structure_set(&[("A", squares(&[0.0, 1.0])), ("B", [0.0, 3.0].map(coronal).into())]);
    assert_eq!(listing(set.file()), [(1, Some(200.0)), (2, Some(96.0))]);
}

#[test]
fn heights_that_differ_by_rounding_are_one_plane() {
    twice(|z| vec![closed(&corners(0.0, 10.0, z)), closed(&corners(0.0, 4.0, z + 0.01))])
        .has_mm3(168.0);
}

#[test]
fn nested_loops_combine_by_even_odd_whatever_their_type() {
    for kind in ["CLOSED_PLANAR", "CLOSEDPLANAR_XOR", "INTERPOLATED_PLANAR"] {
        let ring_and_island =
            |z| [10.0, 6.0, 2.0].map(|side| contour(kind, &corners(0.0, side, z))).into();
        twice(ring_and_island).has_mm3(2.0 * (100.0 - 36.0 + 4.0)).is_quiet();
    }
}

#[test]
fn a_keyhole_is_a_hole() {
    let keyhole = |z| {
        let (outer, inner) = (corners(0.0, 10.0, z), corners(0.0, 4.0, z));
        let back = [inner[0], inner[3], inner[2], inner[1], inner[0]];
        vec![closed(&[&outer[..], &outer[..1], &back].concat())]
    };
    let outcome = twice(keyhole);
    assert!(!outcome.has_mm3(168.0).solid().contains(Vec3::zeros()));
}

#[test]
fn a_figure_of_eight_has_both_lobes() {
    twice(|z| vec![closed(&[0, 2, 1, 3].map(|at| corners(0.0, 10.0, z)[at]))]).has_mm3(100.0);
}

#[test]
fn a_repeated_loop_counts_once() {
    for order in [&[0, 1, 2, 3][..], &[2, 3, 0, 1], &[1, 0, 3, 2], &[3, 0, 1, 2, 3]] {
        let loops = |z| {
            let points = corners(0.0, 10.0, z);
            vec![closed(&points), closed(&order.iter().map(|&at| points[at]).collect::<Vec<_>>())]
        };
        twice(loops).has_mm3(200.0);
    }
}

#[test]
fn sequences_are_joined_on_the_roi_number() {
    let reversed = |items: Vec<Set>| items.into_iter().rev().collect();
    let set = blocks(&["A", "B", "C"]).edit(tags::ROI_CONTOUR_SEQUENCE, reversed);
    Outcome::of_file(set.file(), roi("C")).lies_at([40.0, 0.0, 1.0]);
}

#[test]
fn an_roi_may_be_spread_over_several_items() {
    let set = blocks(&["A", "B"])
        .each(tags::ROI_CONTOUR_SEQUENCE, |item| item.with(tags::REFERENCED_ROI_NUMBER, "1"));
    assert_eq!(listing(set.file()), [(1, Some(600.0)), (2, None)]);
}

#[test]
fn rois_that_share_a_number_are_refused() {
    let set = blocks(&["A", "B"])
        .each(tags::STRUCTURE_SET_ROI_SEQUENCE, |item| item.with(tags::ROI_NUMBER, "1"));
    Outcome::of_file(set.file(), roi("A")).fails("another ROI has its number");
}

#[test]
fn rois_with_no_volume_are_listed_and_fail_only_when_asked_for() {
    let points = corners(0.0, 10.0, 0.0);
    let file = structure_set(&[
        ("GTV", squares(&[0.0, 1.0])),
        ("Nothing", Vec::new()),
        ("Isocentre", vec![contour("POINT", &points[..1])]),
        ("Wire", vec![contour("OPEN_PLANAR", &points), contour("OPEN_NONPLANAR", &points)]),
        ("Line", vec![closed(&[points[0], points[1], points[0]])]),
    ])
    .file();
    assert_eq!(listing(&file), [(1, Some(200.0)), (2, None), (3, None), (4, None), (5, None)]);
    Outcome::of_file(&file, roi("GTV")).is_quiet();
    for (name, cause) in
        [("Nothing", "empty"), ("Isocentre", "POINT"), ("Wire", "open"), ("Line", "no area")]
    {
        Outcome::of_file(&file, roi(name)).fails(name).fails(cause);
    }
}

#[test]
fn open_contours_among_closed_ones_draw_a_warning() {
    let open = contour("OPEN_PLANAR", &corners(0.0, 10.0, 2.0));
    read([squares(&[0.0, 1.0]), vec![open]].concat()).has_mm3(200.0).warns("1 open contours");
}

#[test]
fn a_set_of_empty_rois_may_leave_out_its_contour_sequence() {
    let set = blocks(&["A"]).without(tags::ROI_CONTOUR_SEQUENCE);
    Outcome::of_file(set.file(), roi("A")).fails("truncated");
    assert_eq!(listing(set.items(tags::RTROI_OBSERVATIONS_SEQUENCE, []).file()), [(1, None)]);
}

#[test]
fn the_stated_volume_and_type_are_not_trusted() {
    let observation = Set::default()
        .with(tags::REFERENCED_ROI_NUMBER, "1")
        .with(tags::RTROI_INTERPRETED_TYPE, "");
    let set = blocks(&["TV"])
        .each(tags::STRUCTURE_SET_ROI_SEQUENCE, |item| item.with(tags::ROI_VOLUME, "0"))
        .items(tags::RTROI_OBSERVATIONS_SEQUENCE, [observation]);
    Outcome::of_file(set.file(), roi("TV")).has_mm3(300.0).is_quiet();
}

fn triangle(data: &str) -> Set {
    closed(&corners(0.0, 1.0, 0.0)[..3]).with(tags::CONTOUR_DATA, data)
}

#[test]
fn numbers_may_be_spelled_in_any_way() {
    let spelled = triangle(r" 0\+0.0\-0 \1.05E+01\.0\0\0\10,0\0.\");
    read(vec![spelled, triangle(r"0\0\1\10.5\0\1\0\10\1")]).has_mm3(105.0);
}

#[test]
fn bad_coordinates_spoil_only_their_own_roi() {
    for (data, cause) in [
        (r"0\0\0\NaN\0\0\0\9\0", "not a finite number (NaN)"),
        (r"0\0\0\-inf\0\0\0\9\0", "not a finite number"),
        (r"0\0\0\1e30\0\0\0\9\0", "over the limit"),
        (r"0\0\0\\0\0\0\9\0", "not a number"),
        (r"0\0\0\9\0\0\0\9", "not three for each point"),
        ("", "claims 3 points and holds 0"),
    ] {
        let bad = [squares(&[1.0, 2.0]), vec![triangle(data)]].concat();
        let file = structure_set(&[("Good", squares(&[0.0, 1.0])), ("Bad", bad)]).file();
        Outcome::of_file(&file, roi("Bad")).fails("ROI \"Bad\"").fails(cause);
        Outcome::of_file(&file, roi("Good")).has_mm3(200.0);
    }
}

#[test]
fn contours_that_are_not_in_parallel_planes_are_refused() {
    let tilted: Vec<Vec3> =
        corners(0.0, 10.0, 2.0).iter().map(|at| at + Vec3::z() * at.x / 5.0).collect();
    read([squares(&[0.0, 1.0]), vec![closed(&tilted)]].concat()).fails("parallel planes");
}

#[test]
fn a_scribble_is_refused() {
    let zigzag = |z| {
        (0..3000)
            .map(|at| Vec3::new(f64::from(at) / 100.0, f64::from(at % 2), z))
            .collect::<Vec<_>>()
    };
    twice(|z| vec![closed(&zigzag(z))]).fails("more often than the limit");
}

#[test]
fn the_dicom_source_knows_every_plane_and_hides_the_patient() {
    let image = Set::default().with(tags::REFERENCED_SOP_INSTANCE_UID, "1.9");
    let top = closed(&corners(0.0, 10.0, 4.0)).items(tags::CONTOUR_IMAGE_SEQUENCE, [image]);
    let set = structure_set(&[("GTV", squares(&[0.0, 2.0])), ("Other", vec![top])]);
    let outcome = Outcome::of_file(set.file(), roi("GTV"));
    let source = outcome.loaded().dicom.as_ref().unwrap();
    let planes = source.planes.iter().map(|plane| (plane.height_mm, plane.image.is_some()));
    assert_eq!(planes.collect::<Vec<_>>(), [(0.0, false), (2.0, false), (4.0, true)]);
    assert_eq!(source.spacing_mm, 2.0);
    assert_eq!(source.header.get(tags::PATIENT_NAME).unwrap().to_str().unwrap(), "Phantom^Test");
    assert!(!format!("{:?}", outcome.loaded()).contains("Phantom"));
}
