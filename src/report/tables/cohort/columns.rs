//! The columns of the cohort's tables, from which docs/outputs.md is written. New ones go at the end.

use serde_json::Value;

use crate::dose::bed::StructureBed;
use crate::dose::setup_error::ShiftedStructure;
use crate::dose::{Figures, LesionDose, LimitDose, StructureDose, all_hold};
use crate::finding;
use crate::geometry::LimitKind;
use crate::report::summary::{Delivery, Lesion, Structure, Summary};

/// What a row is about: a case, or the structure or lesion at a place in its lists.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a>(pub &'a Summary, pub usize);

/// A column's name, and its cell in a row.
pub(super) type Column = (&'static str, fn(Row) -> Option<Value>);

/// Neighbouring columns that the manual describes together.
pub(crate) struct Group {
    #[cfg(test)]
    pub meaning: &'static str,
    /// Whether a table leaves the columns out if none of its rows has a figure in them.
    pub is_optional: bool,
    pub columns: &'static [Column],
}

macro_rules! groups {
    (|$of:ident| $($need:ident $meaning:literal { $($name:ident: $cell:expr,)+ })+) => {
        &[$(Group {
            #[cfg(test)]
            meaning: $meaning,
            is_optional: groups!($need),
            columns: &[$((stringify!($name), |$of| Some(Value::from($cell)))),+],
        }),+]
    };
    (always) => { false };
    (optional) => { true };
}

/// Of cohort.csv and sweep.csv, after `case`, `status` and `error`.
pub(super) const CASE: &[Group] = groups! { |of|
    always "Of the balls, even where there is a delivery: see `plan` in the summary." {
        shots: of.0.plan.shots,
        coverage: of.0.plan.coverage,
        spill: of.0.plan.spill,
        overlap: of.0.plan.overlap,
        selectivity: of.0.plan.selectivity,
        paddick: of.0.plan.paddick,
        goal_met: of.0.plan.goal_met,
    }
    always "The target's volume, the numbers of lesions and of findings, and whether a time limit \
            stopped any stage." {
        target_cc: of.structure()?.volume_cc,
        lesions: of.0.lesions.len(),
        warnings: of.0.warnings.len(),
        time_limit_hit: of.0.time_limit_hit(),
    }
    always "Of the dose." {
        prescription_gy: of.dose()?.prescription_gy,
        dose_coverage: of.dose()?.coverage,
        dose_selectivity: of.dose()?.selectivity,
        dose_paddick: of.dose()?.paddick,
        gradient_index: of.dose()?.gradient_index,
        prescription_isodose: of.dose()?.prescription_isodose,
        dose_max_gy: of.dose()?.max_gy,
        v12gy_cc: of.dose()?.v12gy_cc,
        beam_on_min: of.dose()?.beam_on_min,
        dose_goal_met: of.dose()?.goal_met,
        dose_limits_met: of.dose()?.limits_met,
        dose_model: &*of.dose()?.model,
    }
    optional "V12 without the target." {
        v12gy_outside_cc: of.dose()?.v12gy_outside_cc,
    }
    optional "Of the delivery." {
        delivery_shots: of.delivery()?.shots,
        delivery_beam_on_min: of.delivery()?.beam_on_min,
        delivery_goal_met: of.delivery()?.goal_met,
    }
    optional "With `cover.bound`: no plan that meets the goal has fewer balls." {
        least_shots: of.0.plan.least_shots,
    }
    optional "Of the reference dose." {
        reference_coverage: of.reference()?.coverage,
        reference_selectivity: of.reference()?.selectivity,
        reference_paddick: of.reference()?.paddick,
        reference_gradient_index: of.reference()?.gradient_index,
        reference_prescription_isodose: of.reference()?.prescription_isodose,
        reference_max_gy: of.reference()?.max_gy,
        reference_v12gy_cc: of.reference()?.v12gy_cc,
        reference_v12gy_outside_cc: of.reference()?.v12gy_outside_cc,
        reference_goal_met: of.reference()?.goal_met,
        reference_limits_met: of.reference()?.limits_met,
    }
    optional "Of the dose sampled on the reference's grid: the figures to compare with the reference's." {
        on_grid_coverage: of.on_grid()?.coverage,
        on_grid_selectivity: of.on_grid()?.selectivity,
        on_grid_paddick: of.on_grid()?.paddick,
        on_grid_gradient_index: of.on_grid()?.gradient_index,
        on_grid_prescription_isodose: of.on_grid()?.prescription_isodose,
        on_grid_max_gy: of.on_grid()?.max_gy,
        on_grid_v12gy_cc: of.on_grid()?.v12gy_cc,
        on_grid_v12gy_outside_cc: of.on_grid()?.v12gy_outside_cc,
    }
};

/// Of deliveries.csv, after `case`.
pub(super) const DELIVERY: &[Group] = groups! { |of|
    always "The number of shots, and the sum of their minutes." {
        shots: of.delivery()?.shots,
        beam_on_min: of.delivery()?.beam_on_min,
    }
    always "Of its dose." {
        coverage: of.dose()?.coverage,
        paddick: of.dose()?.paddick,
        gradient_index: of.dose()?.gradient_index,
    }
    always "The target's least dose and D98, and the highest dose anywhere." {
        min_gy: of.gets()?.min_gy,
        d98_gy: of.gets()?.d98_gy,
        max_gy: of.dose()?.max_gy,
    }
    always "Of its dose." {
        selectivity: of.dose()?.selectivity,
        prescription_gy: of.dose()?.prescription_gy,
        prescription_isodose: of.dose()?.prescription_isodose,
        v12gy_cc: of.dose()?.v12gy_cc,
        v12gy_outside_cc: of.dose()?.v12gy_outside_cc,
    }
    always "Whether it keeps the coverage goal, the organs' limits, and the caps of `delivery`." {
        goal_met: of.dose()?.goal_met,
        limits_met: of.dose()?.limits_met,
        caps_met: of.delivery()?.caps.keeps_caps(),
    }
    always "The numbers of problems and of all findings, and whether a time limit stopped any stage." {
        problems: finding::problems(&of.0.findings).len(),
        warnings: of.0.warnings.len(),
        time_limit_hit: of.0.time_limit_hit(),
    }
    always "The target's volume, the number of its lesions, and the dose's model." {
        target_cc: of.structure()?.volume_cc,
        lesions: of.0.lesions.len(),
        dose_model: &*of.dose()?.model,
    }
    optional "The same figures of the reference dose." {
        reference_coverage: of.reference()?.coverage,
        reference_paddick: of.reference()?.paddick,
        reference_gradient_index: of.reference()?.gradient_index,
        reference_min_gy: of.got()?.min_gy,
        reference_d98_gy: of.got()?.d98_gy,
        reference_max_gy: of.reference()?.max_gy,
        reference_selectivity: of.reference()?.selectivity,
        reference_prescription_isodose: of.reference()?.prescription_isodose,
        reference_v12gy_cc: of.reference()?.v12gy_cc,
        reference_v12gy_outside_cc: of.reference()?.v12gy_outside_cc,
        reference_goal_met: of.reference()?.goal_met,
        reference_limits_met: of.reference()?.limits_met,
    }
    optional "Of the dose sampled on the reference's grid: the figures to compare with the reference's." {
        on_grid_coverage: of.on_grid()?.coverage,
        on_grid_paddick: of.on_grid()?.paddick,
        on_grid_gradient_index: of.on_grid()?.gradient_index,
        on_grid_min_gy: of.gets_on_grid()?.min_gy,
        on_grid_d98_gy: of.gets_on_grid()?.d98_gy,
        on_grid_max_gy: of.on_grid()?.max_gy,
        on_grid_selectivity: of.on_grid()?.selectivity,
        on_grid_prescription_isodose: of.on_grid()?.prescription_isodose,
        on_grid_v12gy_cc: of.on_grid()?.v12gy_cc,
        on_grid_v12gy_outside_cc: of.on_grid()?.v12gy_outside_cc,
    }
};

/// They follow those of [`CASE`] and of [`DELIVERY`]. A new column of either goes after them.
pub(super) const SHARED: &[Group] = groups! { |of|
    optional "With `gamma_index`: the share of the reference's tested voxels that pass." {
        gamma_pass_share: of.0.comparison.as_ref()?.gamma_pass_share,
    }
    optional "Of the reference plan." {
        reference_shots: of.0.reference_plan.as_ref()?.shots,
        reference_beam_on_min: of.0.reference_plan.as_ref()?.beam_on_min,
        reference_prescription_gy: of.0.reference_plan.as_ref()?.prescription_gy,
        reference_fractions: of.0.reference_plan.as_ref()?.fractions,
    }
    optional "The number of fractions, where there are several. Doses are their total, and shots and \
              minutes those of one." {
        fractions: Some(of.dose()?.fractions).filter(|&it| it > 1)?,
    }
    optional "With `bed`: the target's biologically effective dose." {
        bed_min_gy: of.bed()?.min_gy,
        bed_d98_gy: of.bed()?.d98_gy,
        bed_mean_gy: of.bed()?.mean_gy,
        bed_max_gy: of.bed()?.max_gy,
    }
    optional "With `setup_error`: the target's worst figures, and whether the organs' limits all hold." {
        worst_coverage: of.0.setup_error.as_ref()?.worst_coverage,
        least_d98_gy: of.shifted()?.least_d98_gy,
        shifted_limits_met: of.0.setup_error.as_ref()?.limits_met,
    }
};

/// Of organs.csv, after `case`.
pub(super) const ORGAN: &[Group] = groups! { |of|
    always "Its name, its volume, and its volume inside the balls." {
        organ: &*of.structure()?.name,
        volume_cc: of.structure()?.volume_cc,
        under_balls_cc: of.structure()?.covered_cc,
    }
    always "Its dose." {
        min_gy: of.gets()?.min_gy,
        mean_gy: of.gets()?.mean_gy,
        max_gy: of.gets()?.max_gy,
        d2_gy: of.gets()?.d2_gy,
        d0_035cc_gy: of.gets()?.d0_035cc_gy,
    }
    always "Its limits. The last reads `V10Gy <= 0.5 cc`." {
        max_limit_gy: of.gets()?.limit_gy,
        mean_limit_gy: of.gets()?.limits.iter().find(|it| it.kind == LimitKind::Mean)?.limit_gy,
        volume_limits: volume_limits(&of.gets()?.limits),
    }
    always "Whether it keeps to all of them. Empty if it has none." {
        limits_met: limits_met(&of.gets()?.limits),
    }
    always "The same in the reference dose." {
        reference_min_gy: of.got()?.min_gy,
        reference_mean_gy: of.got()?.mean_gy,
        reference_max_gy: of.got()?.max_gy,
        reference_d2_gy: of.got()?.d2_gy,
        reference_d0_035cc_gy: of.got()?.d0_035cc_gy,
        reference_limits_met: limits_met(&of.got()?.limits),
    }
    always "The model of the plan's dose." {
        dose_model: &*of.dose()?.model,
    }
    optional "Of the dose sampled on the reference's grid: the figures to compare with the reference's." {
        on_grid_min_gy: of.gets_on_grid()?.min_gy,
        on_grid_mean_gy: of.gets_on_grid()?.mean_gy,
        on_grid_max_gy: of.gets_on_grid()?.max_gy,
        on_grid_d2_gy: of.gets_on_grid()?.d2_gy,
        on_grid_d0_035cc_gy: of.gets_on_grid()?.d0_035cc_gy,
    }
    optional "With a `prior_dose`: the sum of both courses, by which the limits are judged." {
        with_prior_mean_gy: of.sum()?.mean_gy,
        with_prior_max_gy: of.sum()?.max_gy,
        with_prior_d0_035cc_gy: of.sum()?.d0_035cc_gy,
    }
    optional "With `bed`: its biologically effective dose." {
        bed_min_gy: of.bed()?.min_gy,
        bed_d98_gy: of.bed()?.d98_gy,
        bed_mean_gy: of.bed()?.mean_gy,
        bed_max_gy: of.bed()?.max_gy,
    }
    optional "With `bed.order`: the same in the order before." {
        bed_mean_before_gy: of.0.bed.as_ref()?.before_order.get(of.1)?.mean_gy,
        bed_max_before_gy: of.0.bed.as_ref()?.before_order.get(of.1)?.max_gy,
    }
    optional "With `setup_error`: its worst doses, and whether its limits all hold." {
        highest_mean_gy: of.shifted()?.highest_mean_gy,
        highest_max_gy: of.shifted()?.highest_max_gy,
        shifted_limits_met: limits_met(&of.shifted()?.limits),
    }
};

/// Of lesions.csv, after `case`.
pub(super) const LESION: &[Group] = groups! { |of|
    always "Its number, from 1 for the largest, its name, its volume and its centroid." {
        lesion: of.lesion()?.lesion,
        name: of.place()?.0,
        volume_cc: of.place()?.1,
        x_mm: of.place()?.2[0],
        y_mm: of.place()?.2[1],
        z_mm: of.place()?.2[2],
    }
    always "Its share inside the balls." {
        ball_coverage: of.lesion()?.coverage,
    }
    always "Its dose, judged at its own prescription." {
        prescription_gy: of.lesion_gets()?.prescription_gy,
        dose_coverage: of.lesion_gets()?.coverage,
        dose_goal_met: of.lesion_gets()?.goal_met,
        paddick: of.lesion_gets()?.paddick,
        gradient_index: of.lesion_gets()?.gradient_index,
        v12gy_cc: of.lesion_gets()?.v12gy_cc,
        v12gy_outside_cc: of.lesion_gets()?.v12gy_outside_cc,
        d98_gy: of.lesion_gets()?.d98_gy,
        mean_gy: of.lesion_gets()?.mean_gy,
        max_gy: of.lesion_gets()?.max_gy,
    }
    always "The same in the reference dose." {
        reference_coverage: of.lesion_got()?.coverage,
        reference_goal_met: of.lesion_got()?.goal_met,
        reference_paddick: of.lesion_got()?.paddick,
        reference_gradient_index: of.lesion_got()?.gradient_index,
        reference_v12gy_cc: of.lesion_got()?.v12gy_cc,
        reference_v12gy_outside_cc: of.lesion_got()?.v12gy_outside_cc,
        reference_d98_gy: of.lesion_got()?.d98_gy,
        reference_mean_gy: of.lesion_got()?.mean_gy,
        reference_max_gy: of.lesion_got()?.max_gy,
    }
    always "The model of the plan's dose." {
        dose_model: &*of.dose()?.model,
    }
    always "Its least dose, in the plan and in the reference dose." {
        min_gy: of.lesion_gets()?.min_gy,
        reference_min_gy: of.lesion_got()?.min_gy,
    }
    optional "Of the dose sampled on the reference's grid: the figures to compare with the reference's." {
        on_grid_coverage: of.lesion_on_grid()?.coverage,
        on_grid_paddick: of.lesion_on_grid()?.paddick,
        on_grid_gradient_index: of.lesion_on_grid()?.gradient_index,
        on_grid_v12gy_cc: of.lesion_on_grid()?.v12gy_cc,
        on_grid_v12gy_outside_cc: of.lesion_on_grid()?.v12gy_outside_cc,
        on_grid_min_gy: of.lesion_on_grid()?.min_gy,
        on_grid_d98_gy: of.lesion_on_grid()?.d98_gy,
        on_grid_mean_gy: of.lesion_on_grid()?.mean_gy,
        on_grid_max_gy: of.lesion_on_grid()?.max_gy,
    }
    always "Its goal, and whether it keeps to its `min_gy`, `min_isodose` and `isodose`." {
        goal: of.lesion_gets()?.goal,
        objectives_met: all_met(of.lesion_gets()?.objectives.iter().map(|it| it.met)),
    }
    optional "True for a boost. The boosts follow a case's lesions, and have no number." {
        boost: of.lesion().is_none().then_some(true)?,
    }
    optional "With `bed`: its biologically effective dose." {
        bed_min_gy: of.lesion_bed()?.min_gy,
        bed_d98_gy: of.lesion_bed()?.d98_gy,
        bed_mean_gy: of.lesion_bed()?.mean_gy,
        bed_max_gy: of.lesion_bed()?.max_gy,
    }
    optional "With `setup_error`: its worst figures." {
        worst_coverage: of.0.setup_error.as_ref()?.lesions.get(of.1)?.worst_coverage,
        least_d98_gy: of.0.setup_error.as_ref()?.lesions.get(of.1)?.least_d98_gy,
    }
};

/// A structure or a lesion *gets* the plan's dose, and *got* the reference dose. The structure of
/// a case's own row is the target.
impl<'a> Row<'a> {
    fn delivery(self) -> Option<&'a Delivery> {
        self.0.delivery.as_ref()
    }

    fn dose(self) -> Option<&'a Figures> {
        self.0.dose.as_ref()
    }

    fn reference(self) -> Option<&'a Figures> {
        self.0.reference_dose.as_ref()
    }

    fn on_grid(self) -> Option<&'a Figures> {
        self.0.on_reference_grid()
    }

    fn gets_on_grid(self) -> Option<&'a StructureDose> {
        self.on_grid()?.structures.get(self.1)
    }

    fn lesion_on_grid(self) -> Option<&'a LesionDose> {
        self.on_grid()?.lesions_and_boosts().nth(self.1)
    }

    fn structure(self) -> Option<&'a Structure> {
        self.0.structures.get(self.1)
    }

    fn gets(self) -> Option<&'a StructureDose> {
        self.dose()?.structures.get(self.1)
    }

    fn got(self) -> Option<&'a StructureDose> {
        self.reference()?.structures.get(self.1)
    }

    fn lesion(self) -> Option<&'a Lesion> {
        self.0.lesions.get(self.1)
    }

    fn lesion_gets(self) -> Option<&'a LesionDose> {
        self.dose()?.lesions_and_boosts().nth(self.1)
    }

    fn lesion_got(self) -> Option<&'a LesionDose> {
        self.reference()?.lesions_and_boosts().nth(self.1)
    }

    /// The name, volume and centroid of a lesion or a boost.
    fn place(self) -> Option<(&'a str, f64, [f64; 3])> {
        let of_boost = || self.lesion_gets().map(|it| (&*it.name, it.volume_cc, it.centroid_mm));
        self.lesion().map(|it| (&*it.name, it.volume_cc, it.centroid_mm)).or_else(of_boost)
    }

    fn bed(self) -> Option<&'a StructureBed> {
        self.0.bed.as_ref()?.structures.get(self.1)
    }

    fn lesion_bed(self) -> Option<&'a StructureBed> {
        self.0.bed.as_ref()?.lesions.get(self.1)
    }

    fn shifted(self) -> Option<&'a ShiftedStructure> {
        self.0.setup_error.as_ref()?.structures.get(self.1)
    }

    fn sum(self) -> Option<&'a StructureDose> {
        self.dose()?.with_prior_in(self.1)
    }
}

/// "V10Gy <= 0.5 cc and V12Gy <= 0.1 cc".
fn volume_limits(limits: &[LimitDose]) -> String {
    let words =
        |limit: &LimitDose| Some(format!("V{}Gy <= {} cc", limit.limit_gy, limit.limit_cc?));
    limits.iter().filter_map(words).collect::<Vec<_>>().join(" and ")
}

fn limits_met(limits: &[LimitDose]) -> Option<bool> {
    all_met(limits.iter().map(|limit| limit.met))
}

/// `None` without verdicts, and where none is false but one is unknown.
fn all_met(verdicts: impl Iterator<Item = Option<bool>> + Clone) -> Option<bool> {
    verdicts.clone().next().and(all_hold(verdicts))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_that_cannot_be_checked_is_neither_met_nor_missed() {
        let limit = |&met| LimitDose {
            kind: LimitKind::Volume,
            limit_gy: 10.0,
            limit_cc: Some(0.5),
            value_gy: None,
            prior_gy: None,
            value_cc: None,
            met,
        };
        let organs = [&[][..], &[Some(true)], &[Some(true), None], &[None, Some(false)]];
        let organs = organs.map(|met| met.iter().map(limit).collect::<Vec<_>>());
        assert_eq!(
            organs.each_ref().map(|it| limits_met(it)),
            [None, Some(true), None, Some(false)]
        );
        assert_eq!(volume_limits(&organs[1]), "V10Gy <= 0.5 cc");
    }
}
