//! Choosing structures by name, and putting a case together from several sources.

use dicom_dictionary_std::tags;

use super::dicom_writer::{Set, blocks, squares, structure_set};
use super::nifti_writer::Nifti;
use super::{Export, Outcome, organ, request, roi};
use crate::read::Select;

fn choose(names: &[&str], select: Select) -> Outcome {
    Outcome::of_file(blocks(names).file(), select)
}

fn aliases(names: &[&str]) -> Select {
    Select::Roi(names.iter().map(|&name| name.into()).collect())
}

/// A case whose target is the block "GTV", with one organ from a file of its own.
fn with_organ(bytes: Vec<u8>, select: Select, optional: bool) -> Outcome {
    let export = Export::new();
    let mut request = request(&export.add("target", blocks(&["GTV"]).file()), roi("GTV"));
    request.organs.push(organ(&export.add("organ", bytes), select, optional));
    Outcome::of(&request)
}

#[test]
fn an_exact_name_comes_before_a_loose_one() {
    choose(&["gtv 1", "GTV_1", "GTV-1"], roi("GTV_1")).took(&["GTV_1"]).is_quiet();
    let outcome = choose(&["GTV", "BRAIN STEM"], roi("brain-_stem"));
    assert_eq!(outcome.took(&["BRAIN STEM"]).loaded().anatomy.target.name, "BRAIN STEM");
    choose(&["NERF OPTIQUE É"], roi("nerf optique e\u{301}")).took(&["NERF OPTIQUE É"]);
}

#[test]
fn names_may_hold_any_punctuation() {
    let names = ["*Skull", "L/R lens", "Neoplasm, Primary", "a\\b", "GTV (old)"];
    for name in names {
        choose(&names, roi(name)).took(&[name]);
    }
}

#[test]
fn a_missing_name_lists_what_the_file_has() {
    choose(&["TV", "Cochlea", "*Skull"], roi("GTV"))
        .fails("has no ROI named \"GTV\". It has: TV, Cochlea, *Skull");
    choose(&["TV"], Select::RoiRegex("^G".into())).fails("It has: TV");
    choose(&["\x1b[2J"], roi("GTV")).fails(r"It has: \u{1b}[2J");
}

#[test]
fn an_ambiguous_name_lists_the_choices_and_a_number_settles_it() {
    choose(&["gtv 1", "GTV_1"], roi("GTV1")).fails(r#"ambiguous: "gtv 1" (#1), "GTV_1" (#2)"#);
    choose(&["GTV", "GTV"], roi("GTV")).fails("ambiguous");
    choose(&["GTV", "GTV"], roi("#2")).lies_at([20.0, 0.0, 1.0]);
}

#[test]
fn the_first_alias_that_is_present_is_used() {
    choose(&["PTV", "TV"], aliases(&["GTV", "TV", "PTV"])).took(&["TV"]);
    choose(&["PTV", "gtv"], aliases(&["GTV", "PTV"])).took(&["gtv"]);
    choose(&["PTV"], aliases(&["GTV", "TV"])).fails(r#""GTV" or "TV""#);
}

#[test]
fn a_list_of_names_that_finds_several_structures_points_to_union() {
    let both = choose(&["GTV_1", "GTV_2"], aliases(&["GTV_1", "GTV_2"]));
    both.took(&["GTV_1"]).warns("also has ROI \"GTV_2\"").warns("`union`");
    choose(&["GTV_1", "Eye"], aliases(&["GTV_1", "gtv 1", "GTV_2"])).is_quiet();
}

#[test]
fn rois_in_clashing_frames_of_reference_are_named() {
    let mut uids = ["1.2.3", "7.7"].into_iter();
    let set = blocks(&["GTV 1", "GTV 2"]).each(tags::STRUCTURE_SET_ROI_SEQUENCE, |item| {
        item.with(tags::REFERENCED_FRAME_OF_REFERENCE_UID, uids.next().unwrap())
    });
    Outcome::of_file(set.file(), Select::RoiRegex("GTV".into()))
        .fails(r#"(ROI "GTV 2") in another frame of reference than the target (ROI "GTV 1")"#);
}

#[test]
fn a_pattern_takes_the_union_of_all_that_match() {
    let pattern = || Select::RoiRegex(r"^GTV_\d$".into());
    choose(&["GTV_1", "GTV_ALL", "GTV_2"], pattern()).took(&["GTV_1", "GTV_2"]).has_mm3(600.0);
    let rois =
        [("GTV_1", squares(&[0.0, 1.0])), ("GTV_2", squares(&[1.0, 2.0])), ("GTV_3", Vec::new())];
    let outcome = Outcome::of_file(structure_set(&rois).file(), pattern());
    outcome.took(&["GTV_1", "GTV_2"]).has_mm3(300.0).warns("\"GTV_3\"");
}

#[test]
fn the_wrong_kind_of_selector_says_which_to_use() {
    choose(&["GTV"], Select::Labels(vec![1])).fails("use `roi`");
    choose(&["GTV", "PTV"], Select::NonZero).fails("It has: GTV, PTV");
    choose(&["GTV"], Select::NonZero).took(&["GTV"]);
    Outcome::of_file(Nifti::new().file(), roi("GTV")).fails("use `label`");
}

#[test]
fn an_optional_organ_may_be_absent_or_empty_but_not_ambiguous_or_damaged() {
    let empty = structure_set(&[("Lens", Vec::new())]).file();
    for file in [blocks(&["Eye"]).file(), empty] {
        with_organ(file.clone(), roi("Lens"), false).fails("Lens");
        let outcome = with_organ(file, roi("Lens"), true);
        let loaded = outcome.warns("is optional and is left out").loaded();
        assert_eq!((loaded.anatomy.organs.len(), loaded.origins.len()), (0, 1));
    }
    with_organ(Nifti::new().file(), Select::Labels(vec![9]), true).warns("no label 9");
    with_organ(blocks(&["Lens", "Lens"]).file(), roi("Lens"), true).fails("ambiguous");
    with_organ(blocks(&["Lens"]).file()[..400].into(), roi("Lens"), true).fails("truncated");
}

#[test]
fn a_case_may_mix_formats_and_grids() {
    let outcome = with_organ(Nifti::new().file(), Select::NonZero, false);
    let loaded = outcome.is_quiet().loaded();
    assert_eq!(loaded.anatomy.organs[0].structure.solid.moments().volume_mm3, Nifti::MM3);
    assert_eq!(
        (loaded.files.len(), &loaded.origins[1].taken[..]),
        (2, &["label 1".to_owned()][..])
    );
}

#[test]
fn dicom_sources_must_share_a_frame_of_reference() {
    let in_frame = |uid: &'static str| {
        let move_roi = |item: Set| item.with(tags::REFERENCED_FRAME_OF_REFERENCE_UID, uid);
        let set = blocks(&["Eye"]).without(tags::FRAME_OF_REFERENCE_UID);
        with_organ(set.each(tags::STRUCTURE_SET_ROI_SEQUENCE, move_roi).file(), roi("Eye"), true)
    };
    in_frame("1.2.3").is_quiet();
    in_frame("7.7").fails("another frame of reference than the target");
    in_frame("").warns("taken to share a frame of reference");
}

#[test]
fn an_organ_that_is_implausibly_far_draws_a_warning() {
    let at = |z: f64| {
        with_organ(structure_set(&[("Eye", squares(&[z, z + 1.0]))]).file(), roi("Eye"), false)
    };
    at(120.0).is_quiet();
    at(403.0).warns("400 mm from the target");
}
