use std::f64::consts::PI;
use std::path::Path;

use dicom_dictionary_std::{tags, uids};

use super::{Export, Raster, as_nrrd, assert_has, ramp};
use crate::finding::messages;
use crate::geometry::Vec3;
use crate::image::{Image, SURROUNDINGS_MM, Tone, fingerprint, has_series, read_image};
use crate::read::tests::dicom_writer::{EXPLICIT, Set, Style, image};
use crate::read::tests::nifti_writer::Nifti;

/// Stored numbers are signed, and mean this slope and intercept.
const RESCALE: [f64; 2] = [0.025, 60.0];
/// Points in and around the first block.
const PROBES: [[f64; 3]; 3] = [[0.0, 0.0, 1.0], [6.3, -4.1, 3.7], [-9.0, 8.2, -5.5]];

fn heights() -> impl DoubleEndedIterator<Item = f64> {
    (-20..=20).map(|slice| 2.0 * f64::from(slice))
}

/// Twelve bits, under four that hold an overlay.
fn pixels(points: impl Iterator<Item = Vec3>) -> Vec<u8> {
    let stored = points.map(|point| ((ramp(point) - RESCALE[1]) / RESCALE[0]).round() as i16);
    stored.flat_map(|stored| (stored & 0x0FFF | 0x5000).to_le_bytes()).collect()
}

fn rescaled(set: Set) -> Set {
    set.numbers(tags::RESCALE_SLOPE, [RESCALE[0]]).numbers(tags::RESCALE_INTERCEPT, [RESCALE[1]])
}

fn signed(raster: Raster, set: Set) -> Set {
    raster.sized(set, 16).short(tags::BITS_STORED, 12).short(tags::PIXEL_REPRESENTATION, 1)
}

/// A slice of the series that the structures refer to.
fn slice(raster: Raster, height: f64) -> Set {
    rescaled(signed(raster, raster.placed(image(height), height)))
        .with(tags::PIXEL_DATA, pixels(raster.points(height)))
}

impl Export {
    fn series(&self, folder: &str, slices: impl Iterator<Item = Set>) {
        slices
            .enumerate()
            .for_each(|(at, it)| drop(self.write(&format!("{folder}/{at:02}"), it.file())));
    }

    /// What `path` shows around the first block, and the warnings.
    fn shown_by(&self, path: &Path) -> (Option<Image>, String) {
        let (inputs, mut warnings) = (self.inputs("a"), Vec::new());
        (
            read_image(path, &inputs, &inputs.anatomy.lesions(), &mut warnings),
            messages(&warnings).join("\n"),
        )
    }

    /// Checks that the folder shows the ramp, and returns the warnings.
    #[track_caller]
    fn shows_ramp(&self) -> String {
        let (image, warnings) = self.shown_by(&self.root());
        let volume = &image.expect(&warnings).patches[0].volume;
        for point in PROBES.map(Vec3::from) {
            assert!((volume.at(point).unwrap() - ramp(point)).abs() < 0.02, "at {point}");
        }
        warnings
    }
}

fn with_series(slices: impl Iterator<Item = Set>) -> Export {
    let export = Export::new();
    export.series("mr", slices);
    export
}

fn axial() -> impl Iterator<Item = Set> {
    heights().map(|height| slice(Raster::axial(), height))
}

#[test]
fn a_series_lies_in_place_on_any_grid_and_in_any_order() {
    for angles in [[0.0; 3], [0.3, -0.2, 1.0], [0.0, PI, 0.0], [PI / 2.0, 0.0, PI / 2.0]] {
        let raster = Raster::axial().turned(angles);
        assert_eq!(with_series(heights().rev().map(|it| slice(raster, it))).shows_ramp(), "");
    }
}

#[test]
fn a_tilted_gantrys_slices_are_sheared() {
    let raster = Raster::axial().turned([0.3, 0.0, 0.0]);
    let tilted = heights().map(|z| {
        let first = raster.point(0, 0, 0.0) + z * Vec3::z();
        (slice(raster, z).numbers(tags::IMAGE_POSITION_PATIENT, first.iter().copied()))
            .with(tags::PIXEL_DATA, pixels(raster.points(0.0).map(|it| it + z * Vec3::z())))
    });
    assert_eq!(with_series(tilted).shows_ramp(), "");
}

#[test]
fn an_enhanced_image_places_each_frame() {
    let raster = Raster::axial().turned([0.3, -0.2, 1.0]);
    let group = |set: Set, tag, height| set.items(tag, [raster.placed(Set::default(), height)]);
    let shared = group(Set::default(), tags::PLANE_ORIENTATION_SEQUENCE, 0.0);
    let own = heights().rev().map(|height| {
        group(Set::default(), tags::PLANE_POSITION_SEQUENCE, height)
            .items(tags::PIXEL_VALUE_TRANSFORMATION_SEQUENCE, [rescaled(Set::default())])
    });
    let enhanced = signed(raster, image(0.0).without(tags::IMAGE_POSITION_PATIENT))
        .with(tags::NUMBER_OF_FRAMES, heights().count().to_string())
        .items(
            tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE,
            [group(shared, tags::PIXEL_MEASURES_SEQUENCE, 0.0)],
        )
        .items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE, own)
        .with(tags::PIXEL_DATA, pixels(heights().rev().flat_map(|height| raster.points(height))));
    let export = Export::new();
    export.write("mr", enhanced.file_in(Style { syntax: EXPLICIT, delimited: true }));
    assert_eq!(export.shows_ramp(), "");
}

#[test]
fn a_nifti_image_is_taken_when_there_is_no_series() {
    let export = Export::new();
    export.write("t1.nii", Raster::axial().turned([0.3, -0.2, 1.0]).nifti(40).file());
    assert_eq!(export.shows_ramp(), "");
}

#[test]
fn an_nrrd_image_is_taken_and_a_slicer_segmentation_is_not() {
    let export = Export::new();
    let image = as_nrrd(Raster::axial().turned([0.3, -0.2, 1.0]).nifti(40));
    export.write("mr.nrrd", &image);
    export.write("a.seg.nrrd", [&image[..9], b"Segment0_Name:=A\n", &image[9..]].concat());
    assert_eq!(export.shows_ramp(), "");
}

#[test]
fn a_localizer_series_is_passed_over() {
    let export = with_series(axial().map(|it| it.with(tags::SERIES_INSTANCE_UID, "8.1")));
    let blank = |uid| {
        axial().map(move |it| {
            it.with(tags::SERIES_INSTANCE_UID, uid).with(tags::PIXEL_DATA, [0; 1320])
        })
    };
    export.series("scout", blank("8.2").take(3));
    export.series(
        "marked",
        blank("8.3").map(|it| it.with(tags::IMAGE_TYPE, r"ORIGINAL\PRIMARY\LOCALIZER")),
    );
    assert_eq!(export.shows_ramp(), "");
}

#[test]
fn a_slice_that_the_first_echo_lacks_is_missing() {
    let first = heights().filter(|&z| z != 10.0).map(|z| slice(Raster::axial(), z));
    let export = with_series(first.map(|it| it.with(tags::ECHO_NUMBERS, "1")));
    let second =
        axial().map(|it| it.with(tags::ECHO_NUMBERS, "2").with(tags::SOP_INSTANCE_UID, "7"));
    export.series("a", second.map(|it| it.with(tags::PIXEL_DATA, [0; 1320])));
    assert_has(&export.shows_ramp(), "lacks slices near the target");
}

#[test]
fn padding_is_blank_and_only_hounsfield_units_are_shown_as_such() {
    let padded = |z: f64| match slice(Raster::axial(), z)
        .short(tags::PIXEL_PADDING_VALUE, -2048i16 as u16)
    {
        set if z == 10.0 => set.with(tags::PIXEL_DATA, [0x00, 0x08].repeat(660)),
        set => set,
    };
    let ct = heights().map(|z| padded(z).with(tags::MODALITY, "CT").with(tags::RESCALE_TYPE, "US"));
    let export = with_series(ct);
    let image = export.shown_by(&export.root()).0.unwrap();
    assert_eq!((image.tone, export.shows_ramp().as_str()), (Tone::Plain, ""));
    assert!(image.patches[0].volume.at(Vec3::z() * 10.0).unwrap().is_nan());
}

#[test]
fn nifti_pairs_with_the_same_header_are_not_copies() {
    let export = Export::new();
    let mut pair = Nifti { is_pair: true, padding: 0, ..Raster::axial().nifti(40) };
    for name in ["t1", "t2"] {
        export.write(&format!("{name}.hdr"), pair.header());
        export.write(&format!("{name}.img"), pair.voxels());
        pair.values.reverse();
    }
    assert_has(&export.shown_by(&export.root()).1, "ambiguous: t1.hdr, t2.hdr");
}

#[test]
fn thicker_slices_are_no_gap_but_missing_ones_are() {
    let thickening = (-20..0).map(|z| (z, 1)).chain((0..7).map(|at| (3 * at, 3)));
    let slices = thickening.map(|(z, mm): (i32, i32)| {
        slice(Raster::axial(), z.into()).numbers(tags::SLICE_THICKNESS, [mm.into()])
    });
    assert_eq!(with_series(slices).shows_ramp(), "");

    let kept = heights().filter(|z| ![2.0, 4.0].contains(z));
    let export = with_series(kept.map(|z| slice(Raster::axial(), z)));
    let (image, warnings) = export.shown_by(&export.root());
    assert_has(&warnings, "lacks slices near the target");
    // The slices at 0 and 6 mm each reach 1 mm into the gap.
    let short = image.unwrap().patches[0].reach.concat().into_iter().filter(|&it| it < 0.5);
    assert_eq!(short.map(|share| (600.0 * share).round()).collect::<Vec<_>>(), [100.0; 2]);
}

#[test]
fn localizers_echoes_and_copies_do_not_disturb_a_series() {
    let export = with_series(axial().map(|it| it.with(tags::INSTANCE_NUMBER, "1")));
    export.series("copy", axial().map(|it| it.with(tags::INSTANCE_NUMBER, "1")));
    assert_eq!(export.shows_ramp(), "");
    let other =
        |set: Set, uid| set.with(tags::SOP_INSTANCE_UID, uid).with(tags::PIXEL_DATA, [0; 1320]);
    export.write("a", other(slice(Raster::axial().turned([1.5, 0.0, 0.0]), 0.0), "7.1").file());
    export.write(
        "b",
        other(slice(Raster::axial(), 2.0), "7.2").with(tags::INSTANCE_NUMBER, "2").file(),
    );
    let warnings = export.shows_ramp();
    assert_has(&warnings, "another size or direction than the rest, which are left out (1)");
    assert_has(&warnings, "several images in one place");
}

#[test]
fn the_referenced_series_is_taken_or_else_the_only_one_in_the_frame() {
    let export = Export::new();
    let series = |uid: &'static str| axial().map(move |it| it.with(tags::SERIES_INSTANCE_UID, uid));
    let warning = || export.shown_by(&export.root()).1;
    assert!(!has_series(&export.root()));
    assert_has(&warning(), "has no MR or CT image");
    export.series("elsewhere", series("8.1").map(|it| it.with(tags::FRAME_OF_REFERENCE_UID, "9")));
    assert!(has_series(&export.root()));
    assert_has(&warning(), "has no image in the structures' frame of reference");
    export.series("t1", series("8.2"));
    assert_eq!(export.shows_ramp(), "");
    export.series("ct", series("8.3").map(|it| it.with(tags::MODALITY, "CT")));
    assert_has(&warning(), "ambiguous: ct/00 (CT, 41 slices), t1/00 (MR, 41 slices)");
    let tone = |path: &str| export.shown_by(&export.root().join(path)).0.unwrap().tone;
    assert_eq!(tone("ct/00"), Tone::Hounsfield);
    export.series(".", axial().map(|it| it.with(tags::PHOTOMETRIC_INTERPRETATION, "MONOCHROME1")));
    assert_eq!(
        [tone(""), tone("rs.dcm"), tone("t1")],
        [Tone::Inverted, Tone::Inverted, Tone::Plain]
    );
}

#[test]
fn only_the_needed_slices_are_read_and_a_bad_one_is_a_warning() {
    let cut = |z: f64| slice(Raster::axial(), z).with(tags::PIXEL_DATA, [0; 2]);
    let near = |z: f64| if z.abs() > 18.0 { cut(z) } else { slice(Raster::axial(), z) };
    let export = with_series(heights().map(near));
    assert_eq!(export.shows_ramp(), "");
    let corrupt = slice(Raster::axial(), 0.0).fragments([vec![0xFF, 0xD8, 0xFF, 0]]);
    for (bytes, words) in [
        (cut(0.0).file(), "truncated"),
        (
            corrupt.file_in(Style { syntax: uids::JPEG_LOSSLESS_SV1, delimited: false }),
            "cannot be decompressed",
        ),
        (
            corrupt.file_in(Style { syntax: "1.2.840.10008.1.2.4.100", delimited: false }),
            "not supported",
        ),
    ] {
        export.write("mr/20", bytes);
        let (image, warning) = export.shown_by(&export.root());
        assert!(image.is_none() && warning.starts_with("the report shows no image"));
        assert_has(&warning, words);
    }
    let far = with_series(heights().map(|z| slice(Raster::axial(), z + 100.0)));
    assert_has(&far.shown_by(&far.root()).1, "does not reach the target");
}

#[test]
fn only_the_surroundings_of_lesions_are_kept_and_fine_voxels_are_averaged_in_place() {
    let raster = Raster { pixel_mm: [0.2, 0.25], size: [1100, 200], ..Raster::axial() };
    let export = with_series((-16..=18).map(|z| slice(raster.turned([0.0, 0.0, 0.1]), z.into())));
    let inputs = export.inputs("[ae]");
    let image = read_image(&export.root(), &inputs, &inputs.anatomy.lesions(), &mut Vec::new());
    let patches = image.unwrap().patches;
    assert!(patches.len() == 2 && patches[0].volume.lattice.voxel_mm().x > 0.39);
    for patch in patches {
        let kept = patch.volume.values.indexed_iter().filter(|(_, value)| value.is_finite());
        assert!(kept.clone().count() > 50_000);
        for ((k, j, i), &value) in kept.step_by(41) {
            let point = patch.volume.lattice.patient(Vec3::new(i as f64, j as f64, k as f64));
            assert!(inputs.anatomy.target.solid.distance(point, SURROUNDINGS_MM + 0.01).is_some());
            assert!((f64::from(value) - ramp(point)).abs() < 0.014, "at {point}");
        }
    }
}

#[test]
fn the_fingerprint_follows_the_images_and_not_their_names() {
    let (export, moved) = (with_series(axial()), Export::new());
    moved.series("elsewhere", axial());
    assert_eq!(fingerprint(&export.root()), fingerprint(&moved.root()));
    std::fs::remove_file(moved.root().join("elsewhere/07")).unwrap();
    assert_ne!(fingerprint(&export.root()), fingerprint(&moved.root()));
}
