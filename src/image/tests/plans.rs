//! Clinical RT Plans: what is read from them, and which of a folder's is taken.

use dicom_dictionary_std::{tags, uids};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::finding::messages;
use crate::image::{PlanFile, ReferencePlan};
use crate::read::tests::dicom_writer::{Set, object};

/// As GammaPlan 11 writes it, with a beam for each of `minutes`.
fn plan(prescriptions_gy: &[f64], minutes: &[f64]) -> Set {
    let target = |&gy: &f64| Set::default().numbers(tags::TARGET_PRESCRIPTION_DOSE, [gy]);
    let used = (1..).zip(minutes).map(|(number, &minutes): (u8, _)| {
        (Set::default().numbers(tags::BEAM_METERSET, [minutes]))
            .with(tags::REFERENCED_BEAM_NUMBER, number.to_string())
    });
    let beam = |number: usize| {
        let first = Set::default().with(tags::NOMINAL_BEAM_ENERGY, "1.25");
        (Set::default().with(tags::BEAM_NUMBER, number.to_string()))
            .with(tags::PRIMARY_DOSIMETER_UNIT, "MINUTE")
            .items(tags::CONTROL_POINT_SEQUENCE, [first])
    };
    let group = Set::default().with(tags::NUMBER_OF_FRACTIONS_PLANNED, "1");
    object(uids::RT_PLAN_STORAGE, "RTPLAN")
        .items(tags::DOSE_REFERENCE_SEQUENCE, prescriptions_gy.iter().map(target))
        .items(tags::FRACTION_GROUP_SEQUENCE, [group.items(tags::REFERENCED_BEAM_SEQUENCE, used)])
        .items(tags::BEAM_SEQUENCE, (1..=minutes.len()).map(beam))
}

/// The figures and the warnings of the plan that is chosen among `files`, or the error.
fn chosen(
    files: &[(&str, Vec<u8>)],
    frame: Option<&str>,
) -> Result<(ReferencePlan, String), String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let file = PlanFile::choose(folder.path(), Some(folder.path()), frame);
    let file = file.map_err(|error| error.to_string())?;
    Ok((file.figures(), messages(&file.warnings()).join("\n")))
}

fn read(plan: Set) -> (ReferencePlan, String) {
    chosen(&[("RP", plan.file())], None).unwrap()
}

#[test]
fn shots_with_a_time_are_counted_and_only_one_prescription_is_taken() {
    let (figures, warnings) = read(plan(&[18.0, 18.0], &[2.5, 0.0, 4.0]));
    assert_eq!((&*figures.words(), &*warnings), ("18 Gy in 1 fraction, 2 shots in 6.5 min", ""));
    let (figures, warnings) = read(plan(&[20.0, 18.0], &[2.5]));
    assert!(figures.prescription_gy.is_none() && warnings.contains("(18, 20 Gy)"), "{warnings}");
}

#[test]
fn no_other_machines_beam_is_a_shot() {
    let in_beams = |tag, value: &'static str| {
        plan(&[18.0], &[2.5, 4.0]).each(tags::BEAM_SEQUENCE, |beam| beam.with(tag, value))
    };
    let in_points = |tag, value: &'static str| {
        plan(&[18.0], &[2.5]).each(tags::BEAM_SEQUENCE, |beam| {
            beam.each(tags::CONTROL_POINT_SEQUENCE, |point| point.with(tag, value))
        })
    };
    let two_phases = plan(&[18.0], &[2.5])
        .edit(tags::FRACTION_GROUP_SEQUENCE, |groups| [groups.clone(), groups].concat());
    for other in [
        in_beams(tags::PRIMARY_DOSIMETER_UNIT, "MU"),
        in_beams(tags::BEAM_TYPE, "DYNAMIC"),
        in_beams(tags::SOURCE_AXIS_DISTANCE, "800"),
        in_points(tags::NOMINAL_BEAM_ENERGY, "6"),
        in_points(tags::GANTRY_ANGLE, "270"),
        plan(&[18.0], &[2.5, -1.0]),
        plan(&[18.0], &[2.5]).without(tags::BEAM_SEQUENCE),
        plan(&[18.0], &[]),
        two_phases,
    ] {
        let (figures, warnings) = read(other);
        assert_eq!((figures.prescription_gy, figures.shots), (Some(18.0), None));
        assert!(
            figures.beam_on_min.is_none() && warnings.contains("shots and minutes are unknown")
        );
    }
}

#[test]
fn of_several_plans_the_frame_and_then_the_dose_decide() {
    let named = |name, uid: &str, frame: &str, gy| {
        let plan = plan(&[gy], &[1.0]).with(tags::SOP_INSTANCE_UID, uid);
        (name, plan.with(tags::FRAME_OF_REFERENCE_UID, frame).file())
    };
    let dose = |uid: &str| {
        let reference = Set::default().with(tags::REFERENCED_SOP_INSTANCE_UID, uid);
        let dose = object(uids::RT_DOSE_STORAGE, "RTDOSE").with(tags::NUMBER_OF_FRAMES, "2");
        ("RD", dose.items(tags::REFERENCED_RT_PLAN_SEQUENCE, [reference]).file())
    };
    let [a, b, c] =
        [("a", "1.1", "2.1", 12.0), ("b", "1.2", "2.1", 13.0), ("c", "1.3", "2.2", 14.0)]
            .map(|(name, uid, frame, gy)| named(name, uid, frame, gy));
    let copy = ("copy", a.1.clone());
    let (figures, warnings) = chosen(&[a.clone(), copy, c.clone()], Some("2.1")).unwrap();
    assert_eq!(figures.prescription_gy, Some(12.0));
    assert!(warnings.ends_with("passed over: c (in another frame of reference)"), "{warnings}");
    let (figures, _) = chosen(&[a.clone(), b.clone(), c, dose("1.2")], Some("2.1")).unwrap();
    assert_eq!(figures.prescription_gy, Some(13.0));

    assert!(
        chosen(&[a.clone(), b], None).unwrap_err().contains("2 plans, which is ambiguous: a, b")
    );
    assert!(chosen(&[a, dose("1.2")], None).unwrap().1.contains("not the one plan that the"));
    assert!(chosen(&[dose("1.2")], None).unwrap_err().contains("has no RTPLAN"));
}

#[test]
fn a_damaged_plan_never_panics_and_a_cut_one_never_has_fewer_shots() {
    let whole = plan(&[18.0], &[2.5, 4.0, 1.0]).file();
    for length in 0..whole.len() {
        let shots =
            chosen(&[("RP", whole[..length].to_vec())], None).ok().and_then(|it| it.0.shots);
        assert_eq!(shots, None, "cut to {length} bytes");
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..300 {
        let mut bytes = whole.clone();
        bytes[rng.random_range(0..whole.len())] = rng.random();
        let minutes = chosen(&[("RP", bytes)], None).ok().and_then(|it| it.0.beam_on_min);
        assert!(minutes.is_none_or(|minutes| minutes > 0.0));
    }
}
