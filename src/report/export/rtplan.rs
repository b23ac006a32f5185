//! The delivery as an unapproved RT Plan, laid out as GammaPlan 11 lays out its own.
//!
//! Each shot is a static beam in minutes, with dummy jaws. The standard has no place for sectors,
//! so they are [private attributes](crate::read::rtplan), and words in the beam's description.

use std::path::Path;

use dicom_dictionary_std::{tags, uids};

use super::descriptions::{RESEARCH_ONLY, describe_delivered};
use super::dicom::{DataSet, fresh_uid};
use super::error::Error;
use super::source::Source;
use crate::beams::SectorShot;
use crate::dose::Dose;
use crate::read::rtplan::{CREATOR, CREATOR_TAG, LEKSELL_TAG, SECTORS_TAG};
use crate::report::PlannedCase;

const COBALT_MEV: f64 = 1.25;
const JAWS: [&str; 2] = ["X", "Y"];
const DUMMY_JAWS_MM: [f64; 2] = [-10.0, 10.0];

/// `dose` is that of the case's delivery. Returns the plan's UID.
pub(super) fn save(
    source: &Source,
    case: &PlannedCase,
    dose: &Dose,
    dir: &Path,
) -> Result<String, Error> {
    let (shots, uid) = (case.delivered(), fresh_uid());
    let (mut angles_deg, mut counts) = (Vec::new(), vec![0; case.lesions.len() + 1]);
    let (mut beams, mut used) = (Vec::new(), Vec::new());
    for (at, shot) in shots.iter().enumerate() {
        if !angles_deg.contains(&shot.gamma_angle.0) {
            angles_deg.push(shot.gamma_angle.0);
        }
        let setup = angles_deg.iter().take_while(|&&deg| deg != shot.gamma_angle.0).count() + 1;
        let lesion = case.lesion_at(shot.centre);
        counts[lesion] += 1;
        let leksell = case.frame.map(|frame| frame.leksell(shot.centre));
        let beam = beam(shot, dose.weights[at], dose.figures.fractions)
            .text(tags::BEAM_NUMBER, at + 1)
            .text(tags::BEAM_NAME, format!("{}{}", letters(lesion), counts[lesion]))
            .text(tags::REFERENCED_PATIENT_SETUP_NUMBER, setup);
        beams
            .push(leksell.iter().fold(beam, |it, mm| it.decimals(LEKSELL_TAG, [mm.x, mm.y, mm.z])));
        used.push(
            DataSet::new()
                .decimals(tags::BEAM_METERSET, [shot.minutes])
                .text(tags::REFERENCED_BEAM_NUMBER, at + 1),
        );
    }
    let group = DataSet::new()
        .text(tags::FRACTION_GROUP_NUMBER, 1)
        .text(tags::NUMBER_OF_FRACTIONS_PLANNED, dose.figures.fractions)
        .text(tags::NUMBER_OF_BEAMS, shots.len())
        .text(tags::NUMBER_OF_BRACHY_APPLICATION_SETUPS, 0)
        .items(tags::REFERENCED_BEAM_SEQUENCE, used);
    let structures = source.structure_set_uid();
    let structures = structures.map(|uid| DataSet::reference(uids::RT_STRUCTURE_SET_STORAGE, &uid));
    DataSet::series(source, "RTPLAN", "delivery")
        .text(tags::SOP_INSTANCE_UID, &uid)
        .text(tags::RT_PLAN_LABEL, "RESEARCH ONLY")
        .text(tags::RT_PLAN_NAME, format!("shotplan: {RESEARCH_ONLY}"))
        .text(tags::RT_PLAN_DESCRIPTION, format!("{RESEARCH_ONLY}; dose: {}", dose.figures.model))
        .text(tags::RT_PLAN_DATE, "")
        .text(tags::RT_PLAN_TIME, "")
        .text(tags::PLAN_INTENT, "RESEARCH")
        // A plan in the patient's geometry must name a structure set.
        .text(
            tags::RT_PLAN_GEOMETRY,
            if structures.is_some() { "PATIENT" } else { "TREATMENT_DEVICE" },
        )
        .items(tags::REFERENCED_STRUCTURE_SET_SEQUENCE, structures)
        .items(tags::DOSE_REFERENCE_SEQUENCE, targets(dose))
        .items(tags::FRACTION_GROUP_SEQUENCE, [group])
        .items(tags::BEAM_SEQUENCE, beams)
        .items(tags::PATIENT_SETUP_SEQUENCE, (1..).zip(angles_deg).map(setup))
        .save(uids::RT_PLAN_STORAGE, &dir.join("rtplan.dcm"))?;
    Ok(uid)
}

/// An entry for each lesion, or for a target that is only specks.
fn targets(dose: &Dose) -> Vec<DataSet> {
    let mut each_gy: Vec<f64> = dose.figures.lesions.iter().map(|it| it.prescription_gy).collect();
    each_gy.resize(each_gy.len().max(1), dose.figures.prescription_gy);
    let target = |(number, gy): (usize, f64)| {
        DataSet::new()
            .text(tags::DOSE_REFERENCE_NUMBER, number)
            .text(tags::DOSE_REFERENCE_STRUCTURE_TYPE, "SITE")
            .text(tags::DOSE_REFERENCE_DESCRIPTION, format!("{}:Lesion {number}", letters(number)))
            .text(tags::DOSE_REFERENCE_TYPE, "TARGET")
            .decimals(tags::TARGET_PRESCRIPTION_DOSE, [gy])
    };
    (1..).zip(each_gy).map(target).collect()
}

/// `centre_gy` is the dose that the shot alone gives at its centre, in all `fractions`.
fn beam(shot: &SectorShot, centre_gy: f64, fractions: u32) -> DataSet {
    let jaw = |name| DataSet::new().text(tags::RT_BEAM_LIMITING_DEVICE_TYPE, name);
    let point = |index: u8, minutes: f64| {
        (DataSet::new().text(tags::CONTROL_POINT_INDEX, index))
            .decimals(tags::CUMULATIVE_METERSET_WEIGHT, [minutes])
    };
    let mut first = point(0, 0.0)
        .decimals(tags::NOMINAL_BEAM_ENERGY, [COBALT_MEV])
        .decimals(
            tags::DOSE_RATE_SET,
            (shot.minutes > 0.0).then(|| centre_gy / f64::from(fractions) / shot.minutes),
        )
        .decimals(tags::ISOCENTER_POSITION, shot.centre.iter().copied())
        .items(
            tags::BEAM_LIMITING_DEVICE_POSITION_SEQUENCE,
            JAWS.map(|name| jaw(name).decimals(tags::LEAF_JAW_POSITIONS, DUMMY_JAWS_MM)),
        );
    for (angle, direction) in [
        (tags::GANTRY_ANGLE, tags::GANTRY_ROTATION_DIRECTION),
        (tags::BEAM_LIMITING_DEVICE_ANGLE, tags::BEAM_LIMITING_DEVICE_ROTATION_DIRECTION),
        (tags::PATIENT_SUPPORT_ANGLE, tags::PATIENT_SUPPORT_ROTATION_DIRECTION),
        (tags::TABLE_TOP_ECCENTRIC_ANGLE, tags::TABLE_TOP_ECCENTRIC_ROTATION_DIRECTION),
    ] {
        first = first.text(angle, 0).text(direction, "NONE");
    }
    let table = [
        tags::TABLE_TOP_VERTICAL_POSITION,
        tags::TABLE_TOP_LONGITUDINAL_POSITION,
        tags::TABLE_TOP_LATERAL_POSITION,
    ];
    let first = table.into_iter().fold(first, |set, tag| set.text(tag, ""));
    let absent = [
        tags::NUMBER_OF_WEDGES,
        tags::NUMBER_OF_COMPENSATORS,
        tags::NUMBER_OF_BOLI,
        tags::NUMBER_OF_BLOCKS,
    ];
    (absent.into_iter().fold(DataSet::new(), |set, tag| set.text(tag, 0)))
        .text(tags::TREATMENT_MACHINE_NAME, "RESEARCH")
        .text(tags::PRIMARY_DOSIMETER_UNIT, "MINUTE")
        .items(
            tags::BEAM_LIMITING_DEVICE_SEQUENCE,
            JAWS.map(|name| jaw(name).text(tags::NUMBER_OF_LEAF_JAW_PAIRS, 1)),
        )
        .text(tags::BEAM_DESCRIPTION, describe_delivered(shot, fractions))
        .text(tags::BEAM_TYPE, "STATIC")
        .text(tags::RADIATION_TYPE, "PHOTON")
        .text(tags::TREATMENT_DELIVERY_TYPE, "TREATMENT")
        .decimals(tags::FINAL_CUMULATIVE_METERSET_WEIGHT, [shot.minutes])
        .text(tags::NUMBER_OF_CONTROL_POINTS, 2)
        .items(tags::CONTROL_POINT_SEQUENCE, [first, point(1, shot.minutes)])
        .text(CREATOR_TAG, CREATOR)
        .decimals(SECTORS_TAG, shot.sectors_mm().map(f64::from))
}

fn setup((number, gamma_angle_deg): (usize, f64)) -> DataSet {
    let frame = DataSet::new()
        .text(tags::FIXATION_DEVICE_TYPE, "HEADFRAME")
        .text(tags::FIXATION_DEVICE_LABEL, "")
        .value(tags::FIXATION_DEVICE_PITCH_ANGLE, (gamma_angle_deg as f32).into());
    DataSet::new()
        .text(tags::PATIENT_POSITION, "HFS")
        .text(tags::PATIENT_SETUP_NUMBER, number)
        .items(tags::FIXATION_DEVICE_SEQUENCE, [frame])
        .text(tags::SETUP_TECHNIQUE, "ISOCENTRIC")
}

/// A to Z for the lesions 1 to 26, and then AA.
fn letters(lesion: usize) -> String {
    let Some(at) = lesion.checked_sub(1) else { return String::new() };
    format!("{}{}", letters(at / 26), char::from(b'A' + (at % 26) as u8))
}
