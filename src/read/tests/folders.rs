//! Export folders.

use dicom_dictionary_std::{tags, uids};

use super::dicom_writer::{EXPLICIT, Set, Style, blocks, image, object};
use super::nifti_writer::Nifti;
use super::seg_writer::Seg;
use super::{Export, Outcome, gzip, organ, request, roi};
use crate::read::{Contents, Select, survey};

/// An export with everything but structures.
fn clutter() -> Export {
    let export = Export::new();
    for z in 0..5 {
        export.add(&format!("ST0/SE0/IM{z}"), image(z.into()).file());
    }
    export.add("ST0/SE1/IM0", object(uids::RT_PLAN_STORAGE, "RTPLAN").file());
    export.add("ST0/SE2/IM0", object(uids::RT_DOSE_STORAGE, "RTDOSE").file());
    let directory = Set::default()
        .with(tags::MEDIA_STORAGE_SOP_CLASS_UID, uids::MEDIA_STORAGE_DIRECTORY_STORAGE);
    let directory = directory.items(tags::DIRECTORY_RECORD_SEQUENCE, [blocks(&["GTV"])]);
    export.add("DICOMDIR", directory.bare(Style { syntax: EXPLICIT, delimited: true }));
    export.add("README.dcm", "Not DICOM at all");
    export.add("viewer/empty", "");
    export
}

fn find(export: &Export, select: Select) -> Outcome {
    Outcome::of(&request(export.root(), select))
}

#[test]
fn the_structure_set_is_found_among_everything_else() {
    let export = clutter();
    let file = export.add("ST0/SE3/a b/IM0", blocks(&["GTV"]).file());
    assert_eq!(find(&export, roi("GTV")).has_mm3(300.0).is_quiet().loaded().files, [file]);
    let contents = Contents::of(export.root()).unwrap();
    let counts: Vec<_> =
        contents.others.iter().map(|(kind, &count)| (kind.as_str(), count)).collect();
    assert_eq!(counts, [("DICOMDIR", 1), ("MR", 5), ("RTDOSE", 1), ("RTPLAN", 1), ("other", 2)]);
    assert_eq!(contents.files[0].images, 5);
}

#[test]
fn a_folder_with_no_structures_says_what_it_has() {
    find(&clutter(), roi("GTV")).fails("has no structure set").fails("5 MR");
    Outcome::of(&request(&Export::new().root().join("gone"), roi("GTV"))).fails("does not exist");
}

#[test]
fn several_files_with_the_name_are_listed() {
    let export = clutter();
    export.add("old", blocks(&["GTV", "Eye"]).file());
    export.add("new", blocks(&["Lens", "GTV"]).file());
    find(&export, roi("GTV")).fails("ambiguous: new, old").fails("`file:`");
    find(&export, Select::RoiRegex("Eye|Lens".into())).fails("ambiguous");
    find(&export, roi("Lens")).is_quiet();
    find(&export, roi("PTV")).fails("It has: new (Lens, GTV), old (GTV, Eye)");
}

#[test]
fn a_closer_match_is_taken_but_never_silently() {
    let export = Export::new();
    export.add("loose", blocks(&["gtv"]).file());
    export.add("exact", blocks(&["GTV"]).file());
    find(&export, roi("GTV")).took(&["GTV"]).warns("could mean one in loose");
}

#[test]
fn structures_may_come_from_different_files_of_one_folder() {
    let export = clutter();
    export.add("set", blocks(&["GTV"]).file());
    export.add("seg", Seg::new(&[0.0, 2.0]).set().file());
    export.add("mask", gzip(&Nifti::new().file()));
    let mut request = request(export.root(), roi("GTV"));
    request.organs = [roi("tumour"), Select::Labels(vec![1])]
        .map(|select| organ(export.root(), select, false))
        .into();
    assert_eq!(Outcome::of(&request).is_quiet().loaded().files.len(), 3);
    export.add("mask2", Nifti::new().file());
    Outcome::of(&request).fails("ambiguous: mask, mask2");
}

#[test]
fn only_the_headers_of_other_files_are_read() {
    let export = Export::new();
    export.add("wanted", blocks(&["GTV"]).file());
    for (name, file) in [("set", blocks(&["Eye"]).file()), ("image", image(0.0).file())] {
        export.add(name, &file[..file.len() - 20]);
    }
    find(&export, roi("GTV")).is_quiet();
    find(&export, roi("Eye")).fails("truncated");
}

#[test]
fn a_structure_set_whose_names_cannot_be_read_is_reported() {
    let export = Export::new();
    let file = blocks(&["GTV"]).file();
    export.add("cut", &file[..320]);
    find(&export, roi("GTV")).fails("cut is truncated");
    export.add("whole", &file);
    find(&export, roi("GTV")).warns("cut is truncated");
}

#[test]
fn earlier_results_inside_the_folder_are_not_inputs() {
    let export = Export::new();
    for name in ["mask.nii", "out/case/export/target.nii", "out/.shotplan/work/target.nii"] {
        export.add(name, Nifti::new().file());
    }
    export.add("out/case/.shotplan.json", "{}");
    find(&export, Select::NonZero).is_quiet();
}

#[cfg(unix)]
#[test]
fn links_are_followed_once() {
    let (export, archive) = (Export::new(), Export::new());
    let file = archive.add("set", blocks(&["GTV"]).file());
    for (name, to) in [("folder", archive.root()), ("file", &file), ("loop", export.root())] {
        std::os::unix::fs::symlink(to, export.root().join(name)).unwrap();
    }
    find(&export, roi("GTV")).is_quiet();
}

#[test]
fn folder_depth_is_limited() {
    let export = Export::new();
    export.add(&format!("{}set", "d/".repeat(65)), blocks(&["GTV"]).file());
    find(&export, roi("GTV")).fails("nested folders than the limit of 64");
}

#[test]
fn a_survey_notices_moved_images_and_new_competitors_but_not_pixels() {
    let export = clutter();
    let file = export.add("set", blocks(&["GTV"]).file());
    let mut request = request(export.root(), roi("GTV"));
    request.organs.push(organ(&export.root().join("absent.nii"), Select::NonZero, true));
    let first = survey(&request).unwrap();
    assert_eq!(first.files, [file]);
    export.add("ST0/SE0/IM0", image(0.0).with(tags::PIXEL_DATA, [9; 64]).file());
    assert_eq!(survey(&request).unwrap().image_planes, first.image_planes);
    export.add(
        "ST0/SE0/IM0",
        image(0.0).numbers(tags::IMAGE_POSITION_PATIENT, [0.0, 0.0, -1.0]).file(),
    );
    assert_ne!(survey(&request).unwrap().image_planes, first.image_planes);
    export.add("second", blocks(&["GTV", "Eye"]).file());
    assert!(survey(&request).unwrap_err().to_string().contains("ambiguous"));
}

#[test]
fn identical_files_count_as_one() {
    let export = Export::new();
    for folder in ["a", "b"] {
        export.add(&format!("{folder}/set"), blocks(&["GTV"]).file());
        export.add(&format!("{folder}/mask"), Nifti::new().file());
        export.add(&format!("{folder}/image"), image(0.0).file());
    }
    let first = [export.root().join("a/set")];
    assert_eq!(find(&export, roi("GTV")).has_mm3(300.0).is_quiet().loaded().files, first);
    find(&export, Select::Labels(vec![1])).has_mm3(Nifti::MM3).is_quiet();
    let contents = Contents::of(export.root()).unwrap();
    assert_eq!((contents.others["identical copy"], contents.files[1].images), (1, 1));
    export.add("c/set", blocks(&["GTV"]).with(tags::PATIENT_NAME, "Phantom^Tess").file());
    find(&export, roi("GTV")).fails("ambiguous");
}

#[test]
fn images_and_doses_in_the_format_of_a_mask_do_not_compete_with_it() {
    let filled = |value: fn(u32) -> f64| {
        let values = (0..8000).map(value).collect();
        Nifti { dim: vec![20; 3], datatype: 16, values, ..Nifti::new() }.file()
    };
    let export = clutter();
    export.add("dose.nii", filled(|at| f64::from(at) / 333.0));
    export.add("t1.nii", filled(|at| f64::from(at * at % 251)));
    find(&export, Select::NonZero).fails("images, not masks: dose.nii, t1.nii");
    export.add("mask.nii", Nifti::new().file());
    find(&export, Select::Labels(vec![1])).has_mm3(Nifti::MM3).warns("over: dose.nii, t1.nii");
    export.add("set", blocks(&["GTV"]).file());
    find(&export, roi("GTV")).is_quiet();
}
