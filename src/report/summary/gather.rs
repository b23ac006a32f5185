//! A summary, gathered from what the stages found.

use std::path::Path;

use serde_json::Value;

use super::{
    BallFigures, Delivery, Graph, Leksell, Lesion, NOTICE, Pack, Provenance, SliceSpacing,
    Structure, Summary, Violation,
};
use crate::dose::Compared;
use crate::finding;
use crate::measure::Rule;
use crate::report::{BrokenRule, Clique, PlannedCase, lesion_names};

const SCHEMA_VERSION: u32 = 1;

impl Summary {
    /// `settings` are the case's resolved settings, and `shown` writes a path as users see it.
    pub fn of(
        case: &PlannedCase,
        settings: Value,
        provenance: Provenance,
        shown: &dyn Fn(&Path) -> String,
    ) -> Self {
        let [dose, reference_dose] =
            [&case.dose, &case.reference_dose].map(|it| it.as_ref().map(|it| it.figures.clone()));
        Self {
            schema_version: SCHEMA_VERSION,
            case: case.id.clone(),
            kind: if case.clique.is_some() { "planned" } else { "evaluated" }.into(),
            notice: NOTICE.into(),
            warnings: finding::messages(&case.findings),
            findings: case.findings.clone(),
            structures: structures(case, shown),
            lesions: lesions(case),
            graph: case.clique.as_ref().map(|clique| Graph {
                candidates: clique.candidates,
                conflicts: clique.packing.conflicts,
            }),
            pack: case.clique.as_ref().map(pack),
            plan: BallFigures::of(case),
            violations: violations(case),
            delivery: case.delivery.as_ref().map(|delivery| Delivery {
                shots: delivery.shots.len(),
                beam_on_min: delivery.beam_on_min(),
                goal_met: dose.as_ref().and_then(|dose| dose.goal_met),
                time_limit_hit: delivery.timed_out,
                caps: case.compliance.clone(),
            }),
            leksell: case.frame.map(|frame| Leksell {
                matrix: frame.matrix(),
                residual_mm: frame.fit.map(|fit| fit.residual_mm),
                turn_deg: frame.turn_deg(),
            }),
            dose,
            reference_dose,
            reference_plan: case.reference_plan.clone(),
            comparison: case.compared.as_ref().map(Compared::figures),
            bed: case.bed().map(|bed| bed.figures.clone()),
            setup_error: case.shifted().map(|shifted| shifted.figures.clone()),
            settings,
            provenance,
            seconds: case.seconds,
        }
    }
}

impl BallFigures {
    pub(crate) fn of(case: &PlannedCase) -> Self {
        let (figures, goal) = (&case.figures, case.ball_goal);
        if !case.has_balls() {
            return Self { goal, ..Self::default() };
        }
        Self {
            shots: Some(case.shots.len()),
            coverage: Some(figures.coverage),
            spill: Some(figures.spill),
            overlap: Some(figures.overlap),
            selectivity: Some(figures.selectivity),
            paddick: Some(figures.paddick),
            goal,
            goal_met: Some(figures.meets(goal)),
            time_limit_hit: Some(case.cover_timed_out),
            least_shots: case.least_shots,
        }
    }
}

fn structures(case: &PlannedCase, shown: &dyn Fn(&Path) -> String) -> Vec<Structure> {
    let roles = std::iter::once("target").chain(std::iter::repeat("organ"));
    let named = case.inputs.anatomy.structures().zip(roles);
    let measured = case.figures.structures.iter().zip(&case.inputs.origins);
    let entries = named.zip(measured).map(|((structure, role), (exposure, origin))| {
        let spacings: Vec<SliceSpacing> = (origin.spacings.iter())
            .map(|it| SliceSpacing { mm: it.rounded_mm(), from: it.source.name().into() })
            .collect();
        Structure {
            name: structure.name.clone(),
            role: role.into(),
            volume_cc: exposure.volume_cc,
            centroid_mm: exposure.centroid.into(),
            covered_cc: case.has_balls().then(|| exposure.covered_cc()),
            covered_share: case.has_balls().then(|| exposure.covered_share()),
            file: origin.file.as_deref().map(shown),
            taken: origin.taken.clone(),
            slice_spacing_mm: spacings.first().map(|it| it.mm),
            slice_spacing_from: spacings.first().map(|it| it.from.clone()),
            slice_spacings: spacings,
        }
    });
    entries.collect()
}

fn lesions(case: &PlannedCase) -> Vec<Lesion> {
    let named = case.figures.lesions.iter().zip(lesion_names(&case.lesions));
    let entries = (1..).zip(named).map(|(lesion, (exposure, name))| Lesion {
        lesion,
        volume_cc: exposure.volume_cc,
        centroid_mm: exposure.centroid.into(),
        covered_cc: case.has_balls().then(|| exposure.covered_cc()),
        coverage: case.has_balls().then(|| exposure.covered_share()),
        name,
    });
    entries.collect()
}

fn pack(Clique { packing, shots, .. }: &Clique) -> Pack {
    let gap = |bound: f64| if bound > packing.weight { 1.0 - packing.weight / bound } else { 0.0 };
    Pack {
        weight: packing.weight,
        bound: packing.bound,
        gap: packing.bound.map(gap),
        optimal: packing.optimal,
        shots: shots.len(),
        time_limit_hit: packing.timed_out,
    }
}

fn violations(case: &PlannedCase) -> Vec<Violation> {
    let of_balls = case.violations.iter().map(|it| {
        let (rule, organ) = match &it.rule {
            Rule::Centre => ("centre", None),
            Rule::Margin => ("margin", None),
            Rule::Avoid(organ) => ("avoid", Some(organ.clone())),
        };
        Violation { shot: it.shot, rule: rule.into(), organ, excess_mm: Some(it.excess_mm) }
    });
    let of_delivery = case.compliance.broken_rules.iter().map(|it| {
        let rule = match it {
            BrokenRule::TooShort { .. } => "too_short",
            BrokenRule::Sectors { .. } => "sectors",
            BrokenRule::CentreInOrgan { .. } => "centre_in_organ",
        };
        let organ = it.organ().map(str::to_owned);
        Violation { shot: it.shot(), rule: rule.into(), organ, excess_mm: None }
    });
    of_balls.chain(of_delivery).collect()
}
