//! The figures and histograms of a dose, wherever it came from.

use super::distribution::Distribution;
use super::field::Isodoses;
use super::figures::{Dvh, DvhPoint, Figures, LesionDose, LimitDose, StructureDose};
use super::target::{Part, Target};
use super::{Error, isodose, limit, report_progress, survey};
use crate::beams::Spot;
use crate::geometry::LimitKind;
use crate::geometry::{Anatomy, MM3_PER_CC, Organ};
use crate::order;

/// The volume of the near-maximum dose, D0.035cc.
const NEAR_MAXIMUM_MM3: f64 = 35.0;

/// The dose whose volume predicts necrosis after a single fraction.
pub(super) const NECROSIS_GY: f64 = 12.0;

/// A histogram takes the finest round step that needs no more rows than this.
const MOST_DVH_STEPS: f64 = 600.0;

pub(super) struct Measured {
    /// With no `model`, and nothing that is known of the shots alone.
    pub figures: Figures,
    pub dvhs: Vec<Dvh>,
    pub lesion_dvhs: Vec<Dvh>,
    /// What the dose would have to be multiplied by to just meet the goal.
    pub goal_factor: f64,
    /// The doses whose isodoses run on into space where the dose is not known.
    pub cut_off_isodoses_gy: Vec<f64>,
    /// The least dose in each part of the target, if it is known.
    pub coldest: Vec<Option<Spot>>,
}

/// `doses` is the field's in each part of the target.
pub(super) fn measure(
    field: &impl Isodoses,
    anatomy: &Anatomy,
    target: &Target,
    doses: Vec<Option<Distribution>>,
    goal: f64,
) -> Result<Measured, Error> {
    let too_thin = || Error::TooThin(anatomy.target.name.clone());
    report_progress(0.75);
    let isodoses = IsodoseVolumes::of(field, target);
    report_progress(0.9);
    let (mut lesions, mut lesion_dvhs, mut all_volumes) = (Vec::new(), Vec::new(), Vec::new());
    let mut goal_factor = 0f64;
    for (at, (part, dose)) in target.parts.iter().zip(&doses).enumerate() {
        let Some(dose) = dose else {
            if part.lesion.is_speck() { continue } else { return Err(too_thin()) }
        };
        let volumes = Volumes::of(part, dose, |gy| isodoses.of_part(at, gy));
        if !part.lesion.is_speck() {
            let name = part.lesion.name.clone().unwrap_or_else(|| format!("Lesion {}", at + 1));
            goal_factor = goal_factor.max(part.prescription_gy / dose.gy_to(goal));
            lesion_dvhs.push(histogram(&name, dose, part.lesion.volume_mm3));
            lesions.push(lesion_figures(name, part, dose, &volumes, goal));
        }
        all_volumes.push(volumes);
    }
    let volumes = Volumes::sum(&all_volumes);
    let coverage = volumes.coverage();
    let all_covered = target.parts.iter().zip(&doses).all(|(part, dose)| {
        dose.as_ref().is_none_or(|dose| dose.covers(1.0, part.prescription_gy))
    });
    let whole_met = coverage.map(|share| if goal < 1.0 { share >= goal } else { all_covered });

    let coldest = doses.iter().map(|dose| Some(dose.as_ref()?.complete()?.coldest)).collect();
    let whole = Distribution::merge(doses.into_iter().flatten()).ok_or_else(too_thin)?;
    if let Some(gy) = target.shared_prescription_gy() {
        goal_factor = goal_factor.max(gy / whole.gy_to(goal));
    }
    let (name, volume_mm3) = (&anatomy.target.name, target.volume_mm3());
    let mut structures = vec![statistics(name, &whole, volume_mm3, Vec::new())];
    let mut dvhs = vec![histogram(name, &whole, volume_mm3)];
    drop(whole);
    for (index, organ) in anatomy.organs.iter().enumerate() {
        let (figures, dvh) = measure_organ(field, index, organ)?;
        structures.push(figures);
        dvhs.push(dvh);
    }

    let peaks = field.peaks().iter().map(|peak| peak.gy);
    let hottest_gy = peaks.chain(structures.iter().filter_map(|of| of.max_gy)).fold(0.0, f64::max);
    // The hottest point may lie in what is cut off of the target or of its isodose.
    let max_gy = coverage.and(volumes.full_cc).map(|_| hottest_gy);
    let isodose = match target.shared_prescription_gy() {
        Some(gy) => ratio(Some(gy), max_gy),
        None => (lesions.iter().map(|of| ratio(Some(of.prescription_gy), of.max_gy)))
            .reduce(|a, b| Some(a?.min(b?)))
            .flatten(),
    };
    let figures = Figures {
        model: String::new(),
        prescription_gy: target.prescription_gy,
        coverage,
        selectivity: volumes.selectivity(),
        paddick: volumes.paddick(),
        gradient_index: volumes.gradient_index(),
        prescription_isodose: isodose.filter(|&share| share <= 1.0),
        max_gy,
        prescription_volume_cc: volumes.full_cc,
        half_prescription_volume_cc: volumes.half_cc,
        v12gy_cc: volumes.v12gy_cc,
        beam_on_min: None,
        goal_met: all_hold(lesions.iter().map(|lesion| lesion.goal_met).chain([whole_met])),
        limits_met: all_hold(structures.iter().flat_map(|of| &of.limits).map(|limit| limit.met)),
        weights_given: false,
        structures,
        lesions,
        v12gy_outside_cc: volumes.v12gy_outside_cc,
        goal,
    };
    let cut_off_isodoses_gy = isodoses.cut_off_gy(target);
    Ok(Measured { figures, dvhs, lesion_dvhs, goal_factor, cut_off_isodoses_gy, coldest })
}

/// False if any verdict is false, and otherwise unknown if any is unknown.
fn all_hold(verdicts: impl Iterator<Item = Option<bool>> + Clone) -> Option<bool> {
    match verdicts.clone().any(|verdict| verdict == Some(false)) {
        true => Some(false),
        false => verdicts.into_iter().all(|verdict| verdict.is_some()).then_some(true),
    }
}

fn ratio(above: Option<f64>, below: Option<f64>) -> Option<f64> {
    Some(above? / below.filter(|&below| below > 0.0)?)
}

/// Each isodose that a part of the target is judged by, with each part's share of it in mm³.
struct IsodoseVolumes(Vec<(f64, Vec<Option<f64>>)>);

impl IsodoseVolumes {
    fn levels_gy(part: &Part) -> [f64; 3] {
        [part.prescription_gy, part.prescription_gy / 2.0, NECROSIS_GY]
    }

    fn of(field: &impl Isodoses, target: &Target) -> Self {
        let mut levels: Vec<f64> = target.parts.iter().flat_map(Self::levels_gy).collect();
        order::sort_by(&mut levels, |&gy| gy);
        levels.dedup();
        let volumes = |gy: f64| {
            let is_wanted = |part: &Part| Self::levels_gy(part).contains(&gy);
            (gy, isodose::volumes_mm3(field, target, gy, is_wanted))
        };
        Self(levels.into_iter().map(volumes).collect())
    }

    fn of_part(&self, part: usize, gy: f64) -> Option<f64> {
        self.0.iter().find(|(level_gy, _)| *level_gy == gy)?.1[part]
    }

    fn cut_off_gy(&self, target: &Target) -> Vec<f64> {
        let is_cut_off = |(gy, shares): &&(f64, Vec<Option<f64>>)| {
            let mut each = target.parts.iter().zip(shares);
            each.any(|(part, share)| share.is_none() && Self::levels_gy(part).contains(gy))
        };
        self.0.iter().filter(is_cut_off).map(|(gy, _)| *gy).collect()
    }
}

/// The volumes that the indices are made of, for one part of the target or summed over several.
struct Volumes {
    target_cc: f64,
    /// The target at or above its prescription.
    covered_cc: Option<f64>,
    /// All at or above the prescription, and at or above half of it.
    full_cc: Option<f64>,
    half_cc: Option<f64>,
    v12gy_cc: Option<f64>,
    v12gy_outside_cc: Option<f64>,
}

impl Volumes {
    fn of(part: &Part, dose: &Distribution, isodose_mm3: impl Fn(f64) -> Option<f64>) -> Self {
        let target_cc = part.lesion.volume_mm3 / MM3_PER_CC;
        let inside_cc = |gy: f64| dose.complete().map(|dose| dose.share_from(gy) * target_cc);
        // The part's own share is sampled more finely, and no isodose volume is smaller than that.
        let all_cc = |gy: f64| Some((isodose_mm3(gy)? / MM3_PER_CC).max(inside_cc(gy)?));
        let [full_cc, half_cc, v12gy_cc] = IsodoseVolumes::levels_gy(part).map(all_cc);
        let outside_cc = v12gy_cc.zip(inside_cc(NECROSIS_GY)).map(|(all, inside)| all - inside);
        let covered_cc = inside_cc(part.prescription_gy);
        Self { target_cc, covered_cc, full_cc, half_cc, v12gy_cc, v12gy_outside_cc: outside_cc }
    }

    fn sum(parts: &[Self]) -> Self {
        let sum = |of: fn(&Self) -> Option<f64>| parts.iter().map(of).sum();
        Self {
            target_cc: parts.iter().map(|part| part.target_cc).sum(),
            covered_cc: sum(|part| part.covered_cc),
            full_cc: sum(|part| part.full_cc),
            half_cc: sum(|part| part.half_cc),
            v12gy_cc: sum(|part| part.v12gy_cc),
            v12gy_outside_cc: sum(|part| part.v12gy_outside_cc),
        }
    }

    fn coverage(&self) -> Option<f64> {
        ratio(self.covered_cc, Some(self.target_cc))
    }

    fn selectivity(&self) -> Option<f64> {
        ratio(self.covered_cc, self.full_cc)
    }

    fn paddick(&self) -> Option<f64> {
        self.full_cc.and(self.coverage()).map(|share| share * self.selectivity().unwrap_or(0.0))
    }

    fn gradient_index(&self) -> Option<f64> {
        ratio(self.half_cc, self.full_cc)
    }
}

fn lesion_figures(
    name: String,
    part: &Part,
    dose: &Distribution,
    volumes: &Volumes,
    goal: f64,
) -> LesionDose {
    let dose = dose.complete();
    LesionDose {
        volume_cc: volumes.target_cc,
        centroid_mm: part.lesion.centroid.into(),
        coverage: volumes.coverage(),
        name,
        prescription_gy: part.prescription_gy,
        goal_met: dose.map(|dose| dose.covers(goal, part.prescription_gy)),
        selectivity: volumes.selectivity(),
        paddick: volumes.paddick(),
        gradient_index: volumes.gradient_index(),
        prescription_volume_cc: volumes.full_cc,
        v12gy_cc: volumes.v12gy_cc,
        v12gy_outside_cc: volumes.v12gy_outside_cc,
        min_gy: dose.map(|dose| dose.coldest.gy),
        d98_gy: dose.map(|dose| dose.gy_to(0.98)),
        mean_gy: dose.map(Distribution::mean_gy),
        max_gy: dose.map(|dose| dose.hottest.gy),
    }
}

fn measure_organ(
    field: &impl Isodoses,
    index: usize,
    organ: &Organ,
) -> Result<(StructureDose, Dvh), Error> {
    let (name, solid) = (&organ.structure.name, &organ.structure.solid);
    let dose = survey::in_solid(field, solid, &limit::judged_gy(organ));
    let dose = dose.ok_or_else(|| Error::TooThin(name.clone()))?;
    let volume_mm3 = solid.moments().volume_mm3;
    let limits = limit::verdicts(index, organ, &dose, volume_mm3);
    Ok((statistics(name, &dose, volume_mm3, limits), histogram(name, &dose, volume_mm3)))
}

pub(super) fn statistics(
    name: &str,
    dose: &Distribution,
    volume_mm3: f64,
    limits: Vec<LimitDose>,
) -> StructureDose {
    let dose = dose.complete();
    let gy_to = |share: f64| dose.map(|dose| dose.gy_to(share));
    let on_maximum = limits.iter().find(|limit| limit.kind == LimitKind::Max);
    StructureDose {
        name: name.to_owned(),
        min_gy: gy_to(1.0),
        mean_gy: dose.map(Distribution::mean_gy),
        max_gy: gy_to(0.0),
        d98_gy: gy_to(0.98),
        d95_gy: gy_to(0.95),
        d50_gy: gy_to(0.5),
        d2_gy: gy_to(0.02),
        d0_035cc_gy: gy_to(NEAR_MAXIMUM_MM3 / volume_mm3)
            .filter(|_| volume_mm3 >= NEAR_MAXIMUM_MM3),
        limit_gy: on_maximum.map(|limit| limit.limit_gy),
        limit_met: on_maximum.and_then(|limit| limit.met),
        volume_cc: volume_mm3 / MM3_PER_CC,
        limits,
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
    let shares = dose.complete().map(|dose| dose.shares_by(step_mgy / MILLI)).unwrap_or_default();
    Dvh { structure: name.to_owned(), points: shares.into_iter().enumerate().map(point).collect() }
}
