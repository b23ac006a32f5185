//! What an RTDOSE says that it is the dose of.

use dicom_dictionary_std::tags;

use crate::read::{DataSet, printable};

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
