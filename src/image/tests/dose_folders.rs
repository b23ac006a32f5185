//! Exports with more than one RTDOSE.

use dicom_dictionary_std::{tags, uids};

use super::doses::{EVEN, plain, rtdose};
use super::{Export, Raster, assert_has, ramp};
use crate::finding::messages;
use crate::geometry::Vec3;
use crate::image::{dose_files, read_dose};
use crate::read::tests::dicom_writer::{Set, object};

fn numbered(tag: dicom_core::Tag, number: u8) -> Set {
    Set::default().with(tag, number.to_string())
}

fn reference(plan: &str) -> Set {
    Set::default().with(tags::REFERENCED_SOP_INSTANCE_UID, plan)
}

fn total(plan: &str) -> Set {
    plain().items(tags::REFERENCED_RT_PLAN_SEQUENCE, [reference(plan)])
}

/// A tenth of the ramp, times `number`.
fn beam(plan: &str, number: u8) -> Set {
    let group = numbered(tags::REFERENCED_FRACTION_GROUP_NUMBER, 1)
        .items(tags::REFERENCED_BEAM_SEQUENCE, [numbered(tags::REFERENCED_BEAM_NUMBER, number)]);
    let plan = reference(plan).items(tags::REFERENCED_FRACTION_GROUP_SEQUENCE, [group]);
    (plain().with(tags::DOSE_SUMMATION_TYPE, "BEAM"))
        .numbers(tags::DOSE_GRID_SCALING, [0.0002 * f64::from(number)])
        .items(tags::REFERENCED_RT_PLAN_SEQUENCE, [plan])
}

/// The plan 5.1, whose beam 9 is for setup.
fn plan(fractions: u8, beams: &[u8]) -> Set {
    let beams = beams.iter().chain(&[9]).map(|&it| numbered(tags::REFERENCED_BEAM_NUMBER, it));
    let group = numbered(tags::NUMBER_OF_FRACTIONS_PLANNED, fractions)
        .items(tags::REFERENCED_BEAM_SEQUENCE, beams);
    let setup = numbered(tags::BEAM_NUMBER, 9).with(tags::TREATMENT_DELIVERY_TYPE, "SETUP");
    (object(uids::RT_PLAN_STORAGE, "RTPLAN").with(tags::SOP_INSTANCE_UID, "5.1"))
        .items(tags::FRACTION_GROUP_SEQUENCE, [group])
        .items(tags::BEAM_SEQUENCE, [setup])
}

fn planes(heights: &[f64]) -> Vec<Set> {
    let plane = |&height: &f64| {
        (rtdose(Raster::axial(), &[height], 16).with(tags::SERIES_INSTANCE_UID, "6"))
            .without(tags::NUMBER_OF_FRAMES)
            .without(tags::GRID_FRAME_OFFSET_VECTOR)
    };
    heights.iter().map(plane).collect()
}

/// Reads `path` in a folder of files called 0, 1 and so on. Returns the warnings once the dose is
/// found to be the ramp, or the error.
#[track_caller]
fn read(path: &str, sets: impl IntoIterator<Item = Set>) -> Result<String, String> {
    let export = Export::new();
    sets.into_iter()
        .enumerate()
        .for_each(|(at, set)| drop(export.write(&at.to_string(), set.file())));
    let path = export.root().join(path);
    let dose = read_dose(&path, &export.inputs("a")).map_err(|error| error.to_string())?;
    for point in [[3.0, -7.0, 7.5], [-20.0, 1.0, -5.0]].map(Vec3::from) {
        assert!((dose.gy.at(point).unwrap() - ramp(point)).abs() < 0.002, "at {point}");
    }
    assert_ne!(dose_files(&path).len(), 0);
    Ok(messages(&dose.warnings).join("\n"))
}

#[test]
fn the_plans_physical_dose_in_the_structures_frame_is_chosen_and_the_rest_are_named() {
    let other = |set: Set| set.with(tags::DOSE_GRID_SCALING, "0.001");
    let histograms = total("5.1").without(tags::PIXEL_DATA).items(tags::DVH_SEQUENCE, []);
    for (set, reason) in [
        (beam("5.1", 1), "a part of the same plan"),
        (total("5.1").with(tags::DOSE_SUMMATION_TYPE, "FRACTION"), "a part of the same plan"),
        (total("5.2").with(tags::FRAME_OF_REFERENCE_UID, "9"), "in another frame of reference"),
        (planes(&[0.0]).remove(0), "a single plane"),
        (histograms.clone(), "only histograms"),
        (histograms.without(tags::ROWS), "only histograms"),
        (total("5.1").with(tags::DOSE_TYPE, "EFFECTIVE"), "not physical dose"),
        (total("5.1").with(tags::DOSE_UNITS, "RELATIVE"), "in relative units"),
    ] {
        let warning = read("", [other(set), total("5.1")]).unwrap();
        assert_has(
            &warning,
            &format!("1 (PLAN) is chosen, and these are passed over: 0 ({reason})"),
        );
    }
    assert_eq!(read("", [total("5.1"), total("5.1")]).unwrap(), "");
}

#[test]
fn doses_of_several_plans_are_listed() {
    assert_has(&read("", []).unwrap_err(), "has no RTDOSE");
    let sets = [total("5.1"), beam("5.2", 1), beam("5.2", 2)];
    assert_has(
        &read("", sets.clone()).unwrap_err(),
        "2 doses, which is ambiguous: 0 (PLAN), 1 + 2 (BEAM)",
    );
    assert_eq!(read("0", sets).unwrap(), "");
    let elsewhere = ["5.1", "5.2"].map(|it| total(it).with(tags::FRAME_OF_REFERENCE_UID, "9"));
    assert_has(&read("", elsewhere).unwrap_err(), "1 (in another frame of reference)");
}

#[test]
fn a_plans_beams_are_summed_if_each_is_there_once() {
    let beams = || (1..=4).map(|number| beam("5.1", number));
    let alone = read("", beams()).unwrap();
    assert_has(&alone, "the sum of the doses of 4 beams: 0, 1, 2, 3");
    assert_has(&alone, "no RTPLAN was found");
    assert_eq!(read("", beams().chain([plan(1, &[1, 2, 3, 4])])).unwrap().lines().count(), 1);
    for (added, words) in [
        (plan(1, &[1, 2, 3, 4, 5]), "no dose for these beams of its plan: 5"),
        (beam("5.1", 2).with(tags::SOP_INSTANCE_UID, "7"), "cannot be summed"),
        (total("5.1").with(tags::DOSE_SUMMATION_TYPE, "BEAM"), "cannot be summed"),
        (beam("5.1", 5).with(tags::PIXEL_SPACING, r"2\2"), "another grid"),
    ] {
        assert_has(&read("", beams().chain([added])).unwrap_err(), words);
    }
}

#[test]
fn a_file_for_each_plane_is_stacked_from_the_folder_or_from_any_plane() {
    for path in ["", "3"] {
        let warnings = read(path, planes(&[4.0, -8.0, 8.0, 0.0, -4.0])).unwrap();
        assert!(warnings.ends_with("is stacked from 5 files, each with one plane"), "{warnings}");
    }
    assert_has(&read("", planes(&[-8.0, -7.0, -6.0, 1.0, 8.0])).unwrap(), "unevenly spaced");
    assert_has(&read("", planes(&[-8.0, -4.0, 4.0, 8.0])).unwrap_err(), "lacks planes");
    let again = planes(&[0.0]).remove(0).with(tags::DOSE_GRID_SCALING, "0.001");
    assert_has(&read("", planes(&EVEN).into_iter().chain([again])).unwrap_err(), "repeat");
}

#[test]
fn a_plan_of_several_fractions_draws_a_warning() {
    for path in ["", "0"] {
        assert_has(&read(path, [total("5.1"), plan(3, &[])]).unwrap(), "the total of 3 fractions");
        assert_eq!(read(path, [total("5.1"), plan(1, &[])]).unwrap(), "");
        assert_eq!(read(path, [total("5.2"), plan(3, &[])]).unwrap(), "");
    }
}
