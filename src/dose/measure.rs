//! The figures and histograms of a dose.

use super::distribution::Distribution;
use super::field::ShotField;
use super::figures::{Dvh, DvhPoint, Figures, LesionDose, StructureDose};
use super::parts::Parts;
use super::survey::{self, STRUCTURE_CELLS};
use super::{Error, LABEL};
use crate::geometry::{Anatomy, MM3_PER_CC};

/// The volume of the near-maximum dose, D0.035cc.
const NEAR_MAXIMUM_MM3: f64 = 35.0;

/// The dose whose volume predicts necrosis after a single fraction.
const NECROSIS_GY: f64 = 12.0;

/// A histogram takes the finest round step that needs no more rows than this.
const MOST_DVH_STEPS: f64 = 600.0;

pub(super) struct Measured {
    /// All but what is known of the weights alone.
    pub figures: Figures,
    pub dvhs: Vec<Dvh>,
    /// The highest prescription for which the goal would be met.
    pub goal_gy: f64,
}

pub(super) fn measure(
    field: &ShotField,
    anatomy: &Anatomy,
    target: &Parts,
    goal: f64,
    prescription_gy: f64,
) -> Result<Measured, Error> {
    let name = &anatomy.target.name;
    let too_thin = |name: &String| Error::TooThin(name.clone());
    let whole = target.whole.dose(field).ok_or_else(|| too_thin(name))?;
    let coverage = whole.share_from(prescription_gy);
    let mut goal_gy = whole.gy_to(goal);
    let mut lesions = Vec::new();
    for lesion in target.counted() {
        let mut coverage = coverage;
        if !target.is_single() {
            let dose = target.part(lesion).dose(field).ok_or_else(|| too_thin(name))?;
            (coverage, goal_gy) = (dose.share_from(prescription_gy), goal_gy.min(dose.gy_to(goal)));
        }
        let volume_cc = lesion.volume_mm3 / MM3_PER_CC;
        lesions.push(LesionDose { volume_cc, centroid_mm: lesion.centroid.into(), coverage });
    }

    let mut structures = vec![statistics(name, &whole, target.whole.volume_mm3, None)];
    let mut dvhs = vec![histogram(name, &whole, target.whole.volume_mm3)];
    for organ in &anatomy.organs {
        let (name, solid) = (&organ.structure.name, &organ.structure.solid);
        let dose = survey::in_solid(field, solid, STRUCTURE_CELLS).ok_or_else(|| too_thin(name))?;
        let volume_mm3 = solid.moments().volume_mm3;
        structures.push(statistics(name, &dose, volume_mm3, organ.limits.max_gy));
        dvhs.push(histogram(name, &dose, volume_mm3));
    }

    let peaks = field.peaks().into_iter().map(|peak| peak.gy);
    let mut max_gy = peaks.chain(structures.iter().map(|dose| dose.max_gy)).fold(0.0, f64::max);
    // The target's share is sampled more finely, and no isodose volume is smaller than that.
    let mut isodose_cc = |gy: f64| {
        let around = survey::around_isodose(field, gy);
        max_gy = around.as_ref().map_or(max_gy, |dose| dose.hottest.gy.max(max_gy));
        let volume_mm3 = around.map_or(0.0, |dose| dose.volume_mm3_from(gy));
        volume_mm3.max(whole.share_from(gy) * target.whole.volume_mm3) / MM3_PER_CC
    };
    let (full_cc, half_cc) = (isodose_cc(prescription_gy), isodose_cc(prescription_gy / 2.0));
    let v12gy_cc = if prescription_gy == NECROSIS_GY { full_cc } else { isodose_cc(NECROSIS_GY) };

    let ratio = |above: f64, below: f64| (below > 0.0).then(|| above / below);
    let selectivity = ratio(coverage * target.whole.volume_mm3 / MM3_PER_CC, full_cc);
    let figures = Figures {
        model: LABEL,
        prescription_gy,
        coverage,
        selectivity,
        paddick: coverage * selectivity.unwrap_or(0.0),
        gradient_index: ratio(half_cc, full_cc),
        prescription_isodose: ratio(prescription_gy, max_gy).filter(|&share| share <= 1.0),
        max_gy,
        prescription_volume_cc: full_cc,
        half_prescription_volume_cc: half_cc,
        v12gy_cc,
        beam_on_min: None,
        goal_met: goal_gy >= prescription_gy,
        limits_met: structures.iter().all(|dose| dose.limit_met != Some(false)),
        weights_given: false,
        structures,
        lesions,
    };
    Ok(Measured { figures, dvhs, goal_gy })
}

pub(super) fn statistics(
    name: &str,
    dose: &Distribution,
    volume_mm3: f64,
    limit_gy: Option<f64>,
) -> StructureDose {
    StructureDose {
        name: name.to_owned(),
        min_gy: dose.coldest.gy,
        mean_gy: dose.mean_gy(),
        max_gy: dose.hottest.gy,
        d98_gy: dose.gy_to(0.98),
        d95_gy: dose.gy_to(0.95),
        d50_gy: dose.gy_to(0.5),
        d2_gy: dose.gy_to(0.02),
        d0_035cc_gy: (volume_mm3 >= NEAR_MAXIMUM_MM3)
            .then(|| dose.gy_to(NEAR_MAXIMUM_MM3 / volume_mm3)),
        limit_gy,
        limit_met: limit_gy.map(|limit_gy| dose.hottest.gy <= limit_gy),
    }
}

pub(super) fn histogram(name: &str, dose: &Distribution, volume_mm3: f64) -> Dvh {
    // Steps are whole numbers of mGy, so that each row's dose prints short.
    const MILLI: f64 = 1000.0;
    let mut round_steps =
        (0..9).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
    let finest_mgy = dose.hottest.gy * MILLI / MOST_DVH_STEPS;
    let step_mgy = round_steps.find(|&step| step >= finest_mgy).unwrap_or(finest_mgy);
    let point = |(row, volume_share): (usize, f64)| DvhPoint {
        dose_gy: row as f64 * step_mgy / MILLI,
        volume_cc: volume_share * volume_mm3 / MM3_PER_CC,
        volume_share,
    };
    let points = dose.shares_by(step_mgy / MILLI).into_iter().enumerate().map(point).collect();
    Dvh { structure: name.to_owned(), points }
}
