//! NIfTI label images.

use super::nifti_writer::Nifti;
use super::{Export, Outcome, gzip, listing, request};
use crate::read::Select;

const OFFSET_ONLY: [f64; 6] = [0.0, 0.0, 0.0, 10.0, 20.0, 30.0];

fn changed(change: impl FnOnce(&mut Nifti)) -> Nifti {
    let mut image = Nifti::new();
    change(&mut image);
    image
}

fn read(change: impl FnOnce(&mut Nifti)) -> Outcome {
    Outcome::of_file(changed(change).file(), Select::NonZero)
}

#[track_caller]
fn is_the_mask(outcome: &Outcome) -> &Outcome {
    outcome.has_mm3(Nifti::MM3).lies_at(Nifti::CENTROID)
}

#[test]
fn every_version_byte_order_and_data_type_reads_the_same() {
    for (version, big_endian) in [(1, false), (1, true), (2, false), (2, true)] {
        for datatype in [2, 4, 8, 16, 64, 256, 512, 768, 1024, 1280] {
            let image = Nifti { version, big_endian, datatype, ..Nifti::new() };
            is_the_mask(&Outcome::of_file(image.file(), Select::Labels(vec![1]))).is_quiet();
        }
    }
}

#[test]
fn gzip_is_told_by_content() {
    let (export, file) = (Export::new(), Nifti::new().file());
    let in_two_members = [gzip(&file[..100]), gzip(&file[100..])].concat();
    for (name, bytes) in
        [("a.nii", gzip(&file)), ("b.nii.gz", file), ("c.1.nii.gz", in_two_members)]
    {
        is_the_mask(&Outcome::of(&request(&export.add(name, bytes), Select::NonZero)));
    }
}

#[test]
fn a_pair_is_read_from_either_half_or_its_folder() {
    for (version, names) in
        [(1, ["a.b.hdr", "a.b.img"]), (2, ["A.HDR", "A.IMG"]), (1, ["a.hdr", "a.img.gz"])]
    {
        let (export, image) =
            (Export::new(), Nifti { version, is_pair: true, padding: 0, ..Nifti::new() });
        let header = export.add(names[0], image.header());
        Outcome::of(&request(&header, Select::NonZero)).fails(".img file is missing");
        let is_packed = names[1].ends_with("gz");
        let voxels =
            export.add(names[1], if is_packed { gzip(&image.voxels()) } else { image.voxels() });
        for path in [&header, &voxels, export.root()] {
            let outcome = Outcome::of(&request(path, Select::NonZero));
            assert_eq!(is_the_mask(&outcome).loaded().files, [header.clone(), voxels.clone()]);
        }
    }
}

#[test]
fn padding_before_the_voxels_is_skipped() {
    is_the_mask(&read(|image| image.padding = 36));
}

#[test]
fn the_sform_is_preferred_and_a_disagreement_draws_a_warning() {
    is_the_mask(&read(|image| image.qform = Some(OFFSET_ONLY))).is_quiet();
    is_the_mask(&read(|image| image.qform = Some([0.0; 6]))).warns("disagree");
    is_the_mask(&read(|image| {
        (image.qform, image.sform) = (Some(OFFSET_ONLY), Some([[0.0; 4]; 3]))
    }))
    .warns("qform is used");
}

#[test]
fn the_qform_turns_and_flips() {
    let with = |pixdim, qform| {
        read(|image| (image.sform, image.qform, image.pixdim) = (None, Some(qform), pixdim))
    };
    is_the_mask(&with([0.0, 1.0, 2.0, 3.0], OFFSET_ONLY)).is_quiet();
    is_the_mask(&with([1.0, -1.0, 2.0, 3.0], OFFSET_ONLY));
    with([-1.0, 1.0, 2.0, 3.0], OFFSET_ONLY).lies_at([-11.5, -24.0, 27.0]);
    with([1.0, 1.0, 2.0, 3.0], [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]).lies_at([1.5, 4.0, 3.0]);
    with([1.0, 1.0, 2.0, 3.0], [0.0, 0.0, 0.5f64.sqrt(), 0.0, 0.0, 0.0]).lies_at([4.0, -1.5, 3.0]);
}

#[test]
fn with_no_transform_the_position_is_index_times_pixdim() {
    read(|image| image.sform = None)
        .has_mm3(Nifti::MM3)
        .lies_at([-1.5, -4.0, 3.0])
        .warns("neither an sform nor a qform");
}

#[test]
fn shear_is_kept() {
    let sheared = read(|image| image.sform.as_mut().unwrap()[0][2] = 0.7);
    sheared.has_mm3(Nifti::MM3).lies_at([-12.2, -24.0, 33.0]).is_quiet();
}

#[test]
fn units_may_be_metres_or_microns() {
    // Seconds, in the higher bits, say nothing about space.
    for (units, per_mm) in [(1, 1e-3), (3 | 8, 1e3), (0, 1.0)] {
        let scaled = Nifti::new().sform.map(|rows| rows.map(|row| row.map(|mm| mm * per_mm)));
        is_the_mask(&read(|image| (image.units, image.sform) = (units, scaled)));
    }
}

#[test]
fn labels_may_be_floats_scaled_or_255() {
    let floats =
        changed(|image| (image.datatype, image.values) = (16, Nifti::mask(0.004, [0.988, 2.024])));
    assert_eq!(listing(floats.file()), [(1, Some(6.0)), (2, Some(6.0))]);
    let scaled = changed(|image| {
        (image.scaling, image.values) = ([0.004, 0.0], Nifti::mask(0.0, [247.0, 250.0]))
    });
    assert_eq!(listing(scaled.file()), [(1, Some(12.0))]);
    let shifted = changed(|image| {
        (image.scaling, image.values) = ([-1.0, 3.0], Nifti::mask(3.0, [0.0, 1.0]))
    });
    assert_eq!(listing(shifted.file()), [(2, Some(6.0)), (3, Some(6.0))]);
    is_the_mask(&read(|image| image.values = Nifti::mask(0.0, [255.0; 2]))).took(&["label 255"]);
}

#[test]
fn one_foreground_value_is_a_mask_whatever_it_is() {
    is_the_mask(&read(|image| image.scaling = [1.0 / 255.0, 0.0])).warns("taken as label 1");
    is_the_mask(&read(|image| image.scaling = [0.5, 0.0]));
}

#[test]
fn a_slope_of_zero_or_nan_means_no_scaling() {
    for scaling in [[0.0, 5.0], [f64::NAN, f64::NAN]] {
        is_the_mask(&read(|image| image.scaling = scaling)).took(&["label 1"]);
    }
}

#[test]
fn nan_voxels_are_background() {
    is_the_mask(&read(|image| {
        (image.datatype, image.values) = (64, Nifti::mask(f64::NAN, [1.0; 2]))
    }))
    .warns("22 voxels");
}

#[test]
fn labels_are_chosen_singly_or_together() {
    let file = changed(|image| image.values = Nifti::mask(0.0, [1.0, 4.0])).file();
    let with = |labels: &[i64]| Outcome::of_file(&file, Select::Labels(labels.into()));
    with(&[4]).has_mm3(6.0).lies_at([-12.0, -24.0, 33.0]);
    is_the_mask(&with(&[1, 4])).is_quiet();
    with(&[2, 4]).has_mm3(6.0).warns("no label 2");
    with(&[2]).fails("has no label 2. It has: 1, 4");
    read(|image| image.values = vec![0.0; 24]).fails("the mask is empty");
}

#[test]
fn a_fourth_dimension_must_have_size_one() {
    is_the_mask(&read(|image| image.dim = vec![4, 3, 2, 1, 1]));
    read(|image| image.dim = vec![4, 3, 1, 2]).fails("4 dimensions");
}

#[test]
fn intensity_images_and_probability_maps_are_refused() {
    let filled = |value: fn(u32) -> f64| {
        read(|image| {
            (image.dim, image.datatype, image.values) =
                (vec![20; 3], 16, (0..8000).map(value).collect())
        })
    };
    filled(|at| f64::from(at * at % 251)).fails("intensity image");
    filled(|at| f64::from(at / 2)).fails("intensity image");
    filled(|at| f64::from(at / 40) - 100.0).fails("intensity image");
    filled(|at| f64::from(at) / 8000.0).fails("probability map");
    filled(|at| f64::from(at / 5 % 200 + 1)).has_mm3(48_000.0);
    filled(|at| if at == 0 { 0.6 } else { 1.0 }).has_mm3(48_000.0).warns("nearest label");
    let chequered = (0..101 * 101 * 101).map(|at| f64::from(at % 2)).collect();
    read(|image| (image.dim, image.values) = (vec![101; 3], chequered)).fails("noise");
    read(|image| image.datatype = 128).fails("colours");
}

#[test]
fn impossible_headers_are_refused() {
    read(|image| image.dim = vec![32_000; 3])
        .fails("claims 32000 x 32000 x 32000 voxels, over the limit");
    read(|image| (image.version, image.dim) = (2, vec![1 << 62; 3])).fails("over the limit");
    read(|image| (image.datatype, image.dim) = (64, vec![1000; 3]))
        .fails("MiB of decompressed data");
    read(|image| image.dim = vec![1000; 3]).fails("truncated");
    read(|image| image.dim = vec![4, -3, 2]).fails("dimensions");
    read(|image| image.dim.clear()).fails("dimensions");
    read(|image| image.sform.as_mut().unwrap()[1][3] = f64::NAN).fails("NaN");
    read(|image| image.sform.as_mut().unwrap()[1][1] = 0.0).fails("singular");
    read(|image| image.sform.as_mut().unwrap()[1][3] = 1e9).fails("far from the origin");
    read(|image| (image.sform, image.pixdim) = (None, [0.0; 4])).fails("pixdim");
}

#[test]
fn a_file_that_is_cut_anywhere_or_fails_its_checksum_is_refused() {
    let plain = Nifti::new().file();
    for file in [gzip(&plain), plain] {
        for length in 1..file.len() {
            Outcome::of_file(&file[..length], Select::NonZero).fails("truncated");
        }
    }
    let mut large =
        gzip(&changed(|image| (image.dim, image.values) = (vec![30; 3], vec![1.0; 27_000])).file());
    let checksum = large.len() - 6;
    large[checksum] ^= 1;
    Outcome::of_file(large, Select::NonZero).fails("corrupt");
}

/// A cube of 13 voxels whose value is `value` of each axis's distance from the middle.
fn cube(value: impl Fn([i32; 3]) -> f64) -> Outcome {
    let distances = |at: i32| [at % 13, at / 13 % 13, at / 169].map(|index| (index - 6).abs());
    let values = (0..13 * 13 * 13).map(|at| value(distances(at)).round()).collect();
    read(|image| (image.dim, image.values) = (vec![13; 3], values))
}

#[test]
fn an_interpolated_mask_draws_a_warning_and_nested_labels_do_not() {
    let share = |distance: i32| (5.5 - f64::from(distance)).clamp(0.0, 1.0);
    for peak in [255.0, 100.0, 2.0] {
        cube(|at| peak * at.map(share).iter().product::<f64>()).warns("interpolated mask");
    }
    cube(|[i, j, k]| if j.max(k) < 5 { 255.0 * share(i) } else { 0.0 }).warns("interpolated mask");
    for labels in [[1.0, 4.0, 2.0], [3.0, 2.0, 1.0]] {
        let shell = |[i, j, k]: [i32; 3]| labels.get(i.max(j).max(k) as usize / 2).copied();
        cube(|at| shell(at).unwrap_or(0.0)).is_quiet();
    }
}
