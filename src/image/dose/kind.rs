//! What an RTDOSE says that it is the dose of, and what its RT Plan adds.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use dicom_dictionary_std::tags;

use crate::parallel;
use crate::read::{DataSet, Header, Opened, Problem, printable};

/// What the values of a dose mean. The default is for a file that does not say.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DoseKind {
    /// Dose Type: PHYSICAL, EFFECTIVE or ERROR.
    pub dose_type: String,
    /// Dose Summation Type, such as PLAN or BEAM.
    pub summation: String,
    /// Tissue Heterogeneity Correction.
    pub heterogeneity: Option<String>,
    /// The UIDs of its plans.
    pub plans: Vec<String>,
    /// The numbers of its fraction groups, each with those of its beams, as far as it names them.
    pub groups: Vec<(i64, Vec<i64>)>,
    pub may_be_lossy: bool,
}

impl Default for DoseKind {
    fn default() -> Self {
        Self {
            dose_type: "PHYSICAL".into(),
            summation: "PLAN".into(),
            heterogeneity: None,
            plans: Vec::new(),
            groups: Vec::new(),
            may_be_lossy: false,
        }
    }
}

impl DoseKind {
    pub(super) fn of(set: &DataSet) -> Self {
        let code = |tag| set.text(tag).map(|text| printable(&text.to_uppercase()));
        let plans: Vec<_> = set.items(tags::REFERENCED_RT_PLAN_SEQUENCE).flatten().collect();
        let groups = plans.iter().flat_map(|it| it.items(tags::REFERENCED_FRACTION_GROUP_SEQUENCE));
        let group = |group: DataSet| {
            let beams = group.items(tags::REFERENCED_BEAM_SEQUENCE).flatten();
            let beams = beams.filter_map(|beam| beam.integer(tags::REFERENCED_BEAM_NUMBER));
            (group.integer(tags::REFERENCED_FRACTION_GROUP_NUMBER).unwrap_or(1), beams.collect())
        };
        let usual = Self::default();
        Self {
            dose_type: code(tags::DOSE_TYPE).unwrap_or(usual.dose_type),
            summation: code(tags::DOSE_SUMMATION_TYPE).unwrap_or(usual.summation),
            heterogeneity: code(tags::TISSUE_HETEROGENEITY_CORRECTION),
            plans: plans
                .iter()
                .filter_map(|it| it.text(tags::REFERENCED_SOP_INSTANCE_UID))
                .collect(),
            groups: groups.flatten().map(group).collect(),
            may_be_lossy: set.bytes(tags::LOSSY_IMAGE_COMPRESSION) == b"01",
        }
    }

    /// How small a part of its plan it is, from 0 for the whole.
    pub(super) fn depth(&self) -> u8 {
        match self.summation.as_str() {
            "PLAN" | "MULTI_PLAN" => 0,
            "FRACTION" => 1,
            "BEAM" => 2,
            _ => 3,
        }
    }

    /// Each beam's fraction group and number.
    pub(super) fn beams(&self) -> impl Iterator<Item = (i64, i64)> {
        self.groups.iter().flat_map(|(group, beams)| beams.iter().map(|&beam| (*group, beam)))
    }
}

/// What matters to a dose of the RT Fraction Scheme module (PS3.3 C.8.8.13).
pub(super) struct Plan {
    pub fractions: i64,
    /// The numbers of the beams that give dose. Empty if it lists none.
    pub beams: BTreeSet<i64>,
}

impl Plan {
    /// The plan with this UID, if it is among `files` and can be read.
    pub fn among(files: &[PathBuf], uid: &str) -> Option<Self> {
        let each = parallel::map(files.len(), |at| Self::in_file(&files[at], uid).ok().flatten());
        each.into_iter().flatten().next()
    }

    fn in_file(path: &Path, uid: &str) -> Result<Option<Self>, Problem> {
        let mut file = match Opened::at(path)? {
            Opened::Dicom(file, Header::Other(kind)) if kind == "RTPLAN" => file,
            _ => return Ok(None),
        };
        if file.until(tags::MODALITY)?.bytes(tags::SOP_INSTANCE_UID) != uid.as_bytes() {
            return Ok(None);
        }
        let set = file.whole()?;
        let mut plan = Self { fractions: 0, beams: BTreeSet::new() };
        for group in set.items(tags::FRACTION_GROUP_SEQUENCE) {
            let group = group?;
            let fractions = group.integer(tags::NUMBER_OF_FRACTIONS_PLANNED).unwrap_or(0);
            plan.fractions = plan.fractions.saturating_add(fractions);
            for beam in group.items(tags::REFERENCED_BEAM_SEQUENCE) {
                let beam = beam?;
                let is_on = beam.numbers(tags::BEAM_METERSET) != Some([0.0]);
                plan.beams.extend(beam.integer(tags::REFERENCED_BEAM_NUMBER).filter(|_| is_on));
            }
        }
        // Fields for setup and imaging have no dose.
        for beam in set.items(tags::BEAM_SEQUENCE) {
            let beam = beam?;
            let treats = matches!(beam.bytes(tags::TREATMENT_DELIVERY_TYPE), b"" | b"TREATMENT");
            plan.beams.retain(|&number| treats || beam.integer(tags::BEAM_NUMBER) != Some(number));
        }
        Ok(Some(plan))
    }
}
