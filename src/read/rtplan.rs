//! An RT Plan's prescriptions, fractions and beams (PS3.3 C.8.8.9 to C.8.8.14).
//!
//! GammaPlan 11 writes each shot as a beam in minutes, with no collimators. GammaPlan 10 writes one
//! dummy beam in MU. shotplan's own export adds private attributes to each beam.

use std::collections::BTreeMap;
use std::path::Path;

use dicom_core::Tag;
use dicom_dictionary_std::tags;

use super::{DataSet, DicomFile, Header, Opened, Problem};

/// The private block of shotplan's beams.
pub(crate) const CREATOR: &str = "SHOTPLAN";
pub(crate) const CREATOR_TAG: Tag = Tag(0x300B, 0x0010);
/// Eight decimal strings: each sector's collimator in mm, or 0.
pub(crate) const SECTORS_TAG: Tag = Tag(0x300B, 0x1001);
/// Three decimal strings: the centre in Leksell coordinates, if the case has a frame.
pub(crate) const LEKSELL_TAG: Tag = Tag(0x300B, 0x1002);

/// Cobalt-60's two lines lie in this range.
const COBALT_MEV: std::ops::RangeInclusive<f64> = 1.1..=1.4;
/// A gantry's source is further from its axis than this, and a Gamma Knife's are not.
const GANTRY_MM: f64 = 600.0;

#[derive(Debug, Default)]
pub(crate) struct RtPlan {
    pub uid: Option<String>,
    pub frame_of_reference: Option<String>,
    /// The different doses prescribed to its targets, for all fractions together.
    pub prescriptions_gy: Vec<f64>,
    /// For each fraction group, the number of its fractions, or 0 if it does not say.
    pub fractions: Vec<i64>,
    /// Those that give dose, in the order of the fraction groups.
    pub beams: Vec<Beam>,
}

#[derive(Debug)]
pub(crate) struct Beam {
    pub number: i64,
    /// Present if the beam is a Gamma Knife shot.
    pub shot: Option<PlanShot>,
}

#[derive(Clone, Debug)]
pub(crate) struct PlanShot {
    /// In one fraction.
    pub minutes: f64,
    /// The dose rate at its centre.
    pub gy_per_min: Option<f64>,
    /// In LPS.
    pub centre_mm: Option<[f64; 3]>,
    pub gamma_angle_deg: Option<f64>,
    pub sectors_mm: Option<[f64; 8]>,
    pub leksell_mm: Option<[f64; 3]>,
}

impl RtPlan {
    /// The file, if it is an RTPLAN.
    pub fn open(file: Opened) -> Option<DicomFile> {
        match file {
            Opened::Dicom(file, Header::Other(modality)) if modality == "RTPLAN" => Some(file),
            _ => None,
        }
    }

    /// `None` if the file at `path` is something else.
    pub fn at(path: &Path) -> Result<Option<Self>, Problem> {
        Self::open(Opened::at(path)?).map(|mut file| Self::of(&file.whole()?)).transpose()
    }

    fn of(set: &DataSet) -> Result<Self, Problem> {
        let mut plan = Self {
            uid: set.text(tags::SOP_INSTANCE_UID),
            frame_of_reference: set.text(tags::FRAME_OF_REFERENCE_UID),
            ..Self::default()
        };
        for reference in set.items(tags::DOSE_REFERENCE_SEQUENCE) {
            let reference = reference?;
            let is_target = reference.bytes(tags::DOSE_REFERENCE_TYPE) != b"ORGAN_AT_RISK";
            let gy = positive(&reference, tags::TARGET_PRESCRIPTION_DOSE).filter(|_| is_target);
            plan.prescriptions_gy.extend(gy);
        }
        crate::order::sort_by(&mut plan.prescriptions_gy, |&gy| gy);
        plan.prescriptions_gy.dedup();
        let described = numbered(set, tags::BEAM_SEQUENCE, tags::BEAM_NUMBER)?;
        let setups = numbered(set, tags::PATIENT_SETUP_SEQUENCE, tags::PATIENT_SETUP_NUMBER)?;
        for group in set.items(tags::FRACTION_GROUP_SEQUENCE) {
            let group = group?;
            plan.fractions.push(group.integer(tags::NUMBER_OF_FRACTIONS_PLANNED).unwrap_or(0));
            for used in group.items(tags::REFERENCED_BEAM_SEQUENCE) {
                let used = used?;
                let Some(number) = used.integer(tags::REFERENCED_BEAM_NUMBER) else { continue };
                let beam = described.get(&number);
                // Fields for setup and imaging have no dose.
                let purpose = beam.map_or(&b""[..], |it| it.bytes(tags::TREATMENT_DELIVERY_TYPE));
                if matches!(purpose, b"" | b"TREATMENT")
                    && used.numbers(tags::BEAM_METERSET) != Some([0.0])
                {
                    let shot = beam.and_then(|beam| PlanShot::of(beam, &used, &setups));
                    plan.beams.push(Beam { number, shot });
                }
            }
        }
        Ok(plan)
    }

    /// The fractions of all its groups.
    pub fn all_fractions(&self) -> i64 {
        self.fractions.iter().fold(0, |all, &count| all.saturating_add(count))
    }

    /// The shots of a session, or what the plan has in their place.
    pub fn shots(&self) -> Result<Vec<&PlanShot>, &'static str> {
        let shots: Option<Vec<_>> = self.beams.iter().map(|beam| beam.shot.as_ref()).collect();
        match shots {
            _ if self.beams.is_empty() => {
                Err("gives no beam a time or a dose, as GammaPlan 10 does with its dummy beam")
            }
            None => {
                Err("has beams that are not Gamma Knife shots in minutes, as a linac's are not")
            }
            Some(_) if self.fractions.len() > 1 => Err("has several fraction groups"),
            Some(shots) => Ok(shots),
        }
    }
}

impl PlanShot {
    /// `used` is the fraction group's entry for `beam`.
    fn of(beam: &DataSet, used: &DataSet, setups: &BTreeMap<i64, DataSet>) -> Option<Self> {
        let first = beam.item(tags::CONTROL_POINT_SEQUENCE).ok()?;
        // TomoTherapy and cobalt gantries are timed in minutes too.
        let is_shot = beam.bytes(tags::PRIMARY_DOSIMETER_UNIT) == b"MINUTE"
            && beam.bytes(tags::BEAM_TYPE) != b"DYNAMIC"
            && positive(beam, tags::SOURCE_AXIS_DISTANCE).is_none_or(|mm| mm < GANTRY_MM)
            && positive(&first, tags::GANTRY_ANGLE).is_none()
            && positive(&first, tags::NOMINAL_BEAM_ENERGY)
                .is_none_or(|it| COBALT_MEV.contains(&it));
        let minutes = positive(used, tags::BEAM_METERSET).filter(|_| is_shot)?;
        let setup =
            beam.integer(tags::REFERENCED_PATIENT_SETUP_NUMBER).and_then(|it| setups.get(&it));
        let device = setup.and_then(|setup| setup.item(tags::FIXATION_DEVICE_SEQUENCE).ok());
        let own = Some(beam).filter(|beam| beam.bytes(CREATOR_TAG) == CREATOR.as_bytes());
        Some(Self {
            minutes,
            gy_per_min: positive(&first, tags::DOSE_RATE_SET),
            centre_mm: first.numbers(tags::ISOCENTER_POSITION),
            gamma_angle_deg: device.and_then(|it| it.float(tags::FIXATION_DEVICE_PITCH_ANGLE)),
            sectors_mm: own.and_then(|beam| beam.numbers(SECTORS_TAG)),
            leksell_mm: own.and_then(|beam| beam.numbers(LEKSELL_TAG)),
        })
    }
}

/// The items of a `sequence`, by their `number`.
fn numbered<'a>(
    set: &DataSet<'a>,
    sequence: Tag,
    number: Tag,
) -> Result<BTreeMap<i64, DataSet<'a>>, Problem> {
    let items = set.items(sequence).collect::<Result<Vec<_>, _>>()?;
    Ok(items.into_iter().filter_map(|item| Some((item.integer(number)?, item))).collect())
}

fn positive(set: &DataSet, tag: Tag) -> Option<f64> {
    set.numbers(tag).map(|[value]| value).filter(|&value| value > 0.0)
}
