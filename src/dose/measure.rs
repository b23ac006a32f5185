//! The figures and histograms of a dose, wherever it came from.

use super::distribution::Distribution;
use super::field::Isodoses;
use super::figures::{Dvh, DvhPoint, Figures, LesionDose, LimitDose, StructureDose};
use super::objectives::{self, Verdict};
use super::setup_error::{self, Shifted};
use super::survey::STRUCTURE_CELLS;
use super::target::{Part, Target};
use super::volumes::{IsodoseVolumes, Volumes, ratio};
use super::{Error, Settings, limit, prior, report_progress, survey};
use crate::beams::Spot;
use crate::criteria::Subject;
use crate::finding::Finding;
use crate::geometry::{Anatomy, LimitKind, MM3_PER_CC, Organ};

/// The volume of the near-maximum dose, D0.035cc.
const NEAR_MAXIMUM_MM3: f64 = 35.0;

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
    /// Whether the target and its lesions meet their goals, whatever the boosts do.
    pub target_met: Option<bool>,
    pub verdicts: Vec<Verdict>,
    /// About the earlier dose.
    pub prior_findings: Vec<Finding>,
}

impl Measured {
    /// The figures under the case's `setup_error`, if it has one.
    pub fn shifted(
        &self,
        field: &impl Isodoses,
        case: (&Anatomy, &Target),
        settings: &Settings,
        findings: &mut Vec<Finding>,
    ) -> Option<Shifted> {
        let (shifted, found) =
            setup_error::measure(field, case, (&self.figures, &self.dvhs), &settings.setup_error?);
        findings.extend(found);
        Some(shifted)
    }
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
    let (mut goal_factor, mut verdicts, peaks_gy) = (0f64, Vec::new(), target.peaks_gy(field));
    for (at, (part, dose)) in target.parts.iter().zip(&doses).enumerate() {
        let is_speck = part.lesion.is_speck();
        let Some(dose) = dose else { if is_speck { continue } else { return Err(too_thin()) } };
        let volumes = Volumes::of(part, dose, |gy| isodoses.of_part(at, gy));
        let name = part.lesion.name.clone().unwrap_or_else(|| format!("Lesion {}", at + 1));
        let judged = objectives::judge(Subject::Lesion(at), part, dose, peaks_gy[at]);
        let is_told_apart = !is_speck && target.parts.len() > 1;
        let structure = if is_told_apart { &name } else { &anatomy.target.name };
        let number = is_told_apart.then_some(at + 1);
        verdicts.extend(Verdict::each(&judged, part, dose, structure, number));
        if !is_speck {
            goal_factor = goal_factor.max(part.prescription_gy / dose.gy_to(part.goal(goal)));
            lesion_dvhs.push(histogram(&name, dose, part.lesion.volume_mm3));
            let figures = lesion_figures(name, part, dose, &volumes, part.goal(goal));
            lesions.push(LesionDose { objectives: judged, ..figures });
        }
        all_volumes.push(volumes);
    }
    let mut boosts = Vec::new();
    for (at, part) in target.boosts.iter().enumerate() {
        let name = part.lesion.name.clone().unwrap_or_default();
        let dose = part.dose(field).ok_or_else(|| Error::TooThin(name.clone()))?;
        let alone = target.of_boost(part);
        let isodoses = IsodoseVolumes::of(field, &alone);
        let volumes = Volumes::of(&alone.parts[0], &dose, |gy| isodoses.of_part(0, gy));
        let judged = objectives::judge(Subject::Boost(at), part, &dose, 0.0);
        verdicts.extend(Verdict::each(&judged, part, &dose, &name, None));
        lesion_dvhs.push(histogram(&name, &dose, part.lesion.volume_mm3));
        let figures = lesion_figures(name, part, &dose, &volumes, part.goal(goal));
        boosts.push(LesionDose { objectives: judged, ..figures });
    }
    let goal = target.goal(goal);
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
    let (mut with_prior, mut prior_findings) = (Vec::new(), Vec::new());
    for (index, organ) in anatomy.organs.iter().enumerate() {
        let (mut figures, dvh) = measure_organ(field, index, organ)?;
        if let Some(prior) = anatomy.prior.as_deref().filter(|_| !figures.limits.is_empty()) {
            let found = prior::with_prior(field, prior, (index, organ), &figures);
            let (sum, findings) = found.ok_or_else(|| Error::TooThin(figures.name.clone()))?;
            (figures.limits, figures.limit_met) = (sum.limits.clone(), sum.limit_met);
            with_prior.push(sum);
            prior_findings.extend(findings);
        }
        structures.push(figures);
        dvhs.push(dvh);
    }

    let peaks = field.peaks().iter().map(|peak| (peak.gy, peak.point.into()));
    let spots = peaks.chain(structures.iter().filter_map(|of| of.max_gy.zip(of.max_point_mm)));
    let hottest = spots.max_by(|a, b| a.0.total_cmp(&b.0));
    // The hottest point may lie in what is cut off of the target or of its isodose.
    let (max_gy, max_point_mm) = coverage.and(volumes.full_cc()).and(hottest).unzip();
    let isodose = match target.shared_prescription_gy() {
        Some(gy) => ratio(Some(gy), max_gy),
        None => (lesions.iter().map(|of| ratio(Some(of.prescription_gy), of.max_gy)))
            .reduce(|a, b| Some(a?.min(b?)))
            .flatten(),
    };
    let target_met = all_hold(lesions.iter().map(|lesion| lesion.goal_met).chain([whole_met]));
    let figures = Figures {
        model: String::new(),
        prescription_gy: target.prescription_gy,
        coverage,
        selectivity: volumes.selectivity(),
        paddick: volumes.paddick(),
        gradient_index: volumes.gradient_index(),
        prescription_isodose: isodose.filter(|&share| share <= 1.0),
        max_gy,
        prescription_volume_cc: volumes.full_cc(),
        half_prescription_volume_cc: volumes.levels[1].cc,
        v12gy_cc: volumes.levels[2].cc,
        beam_on_min: None,
        goal_met: all_hold(boosts.iter().map(|boost| boost.goal_met).chain([target_met])),
        limits_met: all_hold(structures.iter().flat_map(|of| &of.limits).map(|limit| limit.met)),
        weights_given: false,
        structures,
        lesions,
        v12gy_outside_cc: volumes.levels[2].outside_cc,
        goal,
        fractions: 1,
        boosts,
        volumes: volumes.levels[3..].to_vec(),
        with_prior,
        max_point_mm,
    };
    let cut_off_isodoses_gy = isodoses.cut_off_gy(target);
    Ok(Measured {
        figures,
        dvhs,
        lesion_dvhs,
        goal_factor,
        cut_off_isodoses_gy,
        coldest,
        target_met,
        verdicts,
        prior_findings,
    })
}

/// False if any verdict is false, and otherwise unknown if any is unknown.
pub(crate) fn all_hold(verdicts: impl Iterator<Item = Option<bool>> + Clone) -> Option<bool> {
    match verdicts.clone().any(|verdict| verdict == Some(false)) {
        true => Some(false),
        false => verdicts.into_iter().all(|verdict| verdict.is_some()).then_some(true),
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
        goal,
        goal_met: dose.map(|dose| dose.covers(goal, part.prescription_gy)),
        selectivity: volumes.selectivity(),
        paddick: volumes.paddick(),
        gradient_index: volumes.gradient_index(),
        prescription_volume_cc: volumes.full_cc(),
        v12gy_cc: volumes.levels[2].cc,
        v12gy_outside_cc: volumes.levels[2].outside_cc,
        min_gy: dose.map(|dose| dose.coldest.gy),
        d98_gy: dose.map(|dose| dose.gy_to(0.98)),
        mean_gy: dose.map(Distribution::mean_gy),
        max_gy: dose.map(|dose| dose.hottest.gy),
        objectives: Vec::new(),
        min_point_mm: dose.map(|dose| dose.coldest.point.into()),
        max_point_mm: dose.map(|dose| dose.hottest.point.into()),
    }
}

fn measure_organ(
    field: &impl Isodoses,
    index: usize,
    organ: &Organ,
) -> Result<(StructureDose, Dvh), Error> {
    let (name, solid) = (&organ.structure.name, &organ.structure.solid);
    let dose = survey::in_solid(field, solid, &limit::judged_gy(organ), STRUCTURE_CELLS);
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
        min_point_mm: dose.map(|dose| dose.coldest.point.into()),
        max_point_mm: dose.map(|dose| dose.hottest.point.into()),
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
