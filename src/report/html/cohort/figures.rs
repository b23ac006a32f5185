//! The figures of a summary that the cohort's and the sweep's pages show.

use crate::numbers::{cc, coverage, fixed, percent};
use crate::order;
use crate::report::html::chart::Axis;
use crate::report::summary::Summary;

/// A column of a table, or an axis of a plot.
#[derive(Clone, Copy)]
pub(super) struct Figure {
    pub title: &'static str,
    pub read: fn(&Summary) -> Option<f64>,
    pub unit: Unit,
    /// `None` if neither direction is better in itself.
    pub higher_is_better: Option<bool>,
}

#[derive(Clone, Copy)]
pub(super) enum Unit {
    Cc,
    /// With the goal that it is held to.
    Coverage(fn(&Summary) -> f64),
    Percent,
    /// A count or a time, plotted from zero.
    Amount {
        decimals: usize,
    },
    /// Plotted over its own range.
    Index {
        decimals: usize,
    },
}

const COUNT: Unit = Unit::Amount { decimals: 0 };
const DOSE_GOAL: Unit = Unit::Coverage(|of| of.dose.as_ref().map_or(0.0, |dose| dose.goal));
const CONFORMITY: Unit = Unit::Index { decimals: 3 };
const FALL_OFF: Unit = Unit::Index { decimals: 2 };

const fn figure(title: &'static str, read: fn(&Summary) -> Option<f64>, unit: Unit) -> Figure {
    Figure { title, read, unit, higher_is_better: None }
}

const HIGHER: bool = true;
const LOWER: bool = false;

impl Figure {
    const fn better(self, higher: bool) -> Self {
        Self { higher_is_better: Some(higher), ..self }
    }
}

pub(super) const VOLUME: Figure =
    figure("Target (cc)", |of| Some(of.structures.first()?.volume_cc), Unit::Cc);

pub(super) const BALLS: Figure =
    figure("Balls", |of| Some(of.plan.shots? as f64), COUNT).better(LOWER);
pub(super) const LEAST_BALLS: Figure =
    figure("Fewest possible", |of| Some(of.plan.least_shots? as f64), COUNT);
pub(super) const BALL_COVERAGE: Figure =
    figure("Ball coverage (%)", |of| of.plan.coverage, Unit::Coverage(|of| of.plan.goal))
        .better(HIGHER);
pub(super) const BALL_SELECTIVITY: Figure =
    figure("Ball selectivity", |of| of.plan.selectivity, CONFORMITY);
pub(super) const BALL_PADDICK: Figure =
    figure("Ball Paddick index", |of| of.plan.paddick, CONFORMITY).better(HIGHER);
pub(super) const SPILL: Figure = figure("Spill of balls (%)", |of| of.plan.spill, Unit::Percent);
pub(super) const IN_ORGANS: Figure = figure("Organs under balls (cc)", organs_covered_cc, Unit::Cc);

pub(super) const SHOTS: Figure =
    figure("Delivery shots", |of| Some(of.delivery.as_ref()?.shots as f64), COUNT).better(LOWER);
pub(super) const MINUTES: Figure =
    figure("Beam-on (min)", |of| of.dose.as_ref()?.beam_on_min, Unit::Amount { decimals: 1 })
        .better(LOWER);
pub(super) const DOSE_COVERAGE: Figure =
    figure("Dose coverage (%)", |of| of.dose.as_ref()?.coverage, DOSE_GOAL).better(HIGHER);
pub(super) const DOSE_PADDICK: Figure =
    figure("Dose Paddick index", |of| of.dose.as_ref()?.paddick, CONFORMITY).better(HIGHER);
pub(super) const GRADIENT: Figure =
    figure("Gradient index", |of| of.dose.as_ref()?.gradient_index, FALL_OFF).better(LOWER);
pub(super) const V12: Figure =
    figure("V12Gy (cc)", |of| of.dose.as_ref()?.v12gy_cc, Unit::Cc).better(LOWER);
pub(super) const BED_MEAN: Figure = figure(
    "Mean BED (Gy)",
    |of| of.bed.as_ref()?.structures.first()?.mean_gy,
    Unit::Index { decimals: 1 },
);
pub(super) const WORST_COVERAGE: Figure =
    figure("Worst shifted coverage (%)", |of| of.setup_error.as_ref()?.worst_coverage, DOSE_GOAL)
        .better(HIGHER);

/// A figure of the plan's dose on the reference's grid, or of its delivery, and the clinic's.
pub(super) struct Comparison {
    /// What is compared.
    pub title: &'static str,
    pub plan: Figure,
    pub clinic: Figure,
}

macro_rules! of_doses {
    ($title:literal, $key:ident, $unit:expr, $better:expr) => {
        Comparison {
            title: $title,
            plan: figure(concat!($title, ", same grid"), |of| of.beside_reference()?.$key, $unit)
                .better($better),
            clinic: figure(
                concat!($title, ", clinic"),
                |of| of.reference_dose.as_ref()?.$key,
                $unit,
            ),
        }
    };
}

pub(super) const COMPARISONS: [Comparison; 6] = [
    of_doses!("Coverage (%)", coverage, DOSE_GOAL, HIGHER),
    of_doses!("Paddick index", paddick, CONFORMITY, HIGHER),
    of_doses!("Gradient index", gradient_index, FALL_OFF, LOWER),
    of_doses!("V12Gy (cc)", v12gy_cc, Unit::Cc, LOWER),
    Comparison {
        title: "Shots",
        plan: SHOTS,
        clinic: figure(
            "Shots, clinic",
            |of| Some(of.reference_plan.as_ref()?.shots? as f64),
            COUNT,
        ),
    },
    Comparison {
        title: "Beam-on (min)",
        plan: MINUTES,
        clinic: figure("Beam-on (min), clinic", clinic_minutes, MINUTES.unit),
    },
];

pub(super) const GAMMA: Figure = figure(
    "Gamma pass rate (%)",
    |of| of.comparison.as_ref()?.gamma_pass_share,
    Unit::Coverage(|_| 1.0),
);

/// The minutes of one session, if the case's are of as many sessions.
fn clinic_minutes(summary: &Summary) -> Option<f64> {
    let plan = summary.reference_plan.as_ref()?;
    let own = summary.dose.as_ref()?.fractions as usize;
    plan.beam_on_min.filter(|_| plan.fractions.is_none_or(|count| count == own))
}

/// The sum over the organs; `None` for a case that has none.
fn organs_covered_cc(summary: &Summary) -> Option<f64> {
    let organs = summary.structures.iter().skip(1);
    organs.filter_map(|organ| organ.covered_cc).reduce(|sum, cc| sum + cc)
}

impl Unit {
    /// The goal that a case's value is held to, if it is a coverage.
    pub fn goal(self, case: &Summary) -> Option<f64> {
        if let Self::Coverage(goal) = self { Some(goal(case)) } else { None }
    }

    /// A coverage never rounds up to one of `goals` that it misses.
    pub fn show(self, value: f64, goals: &[f64]) -> String {
        let missed = goals.iter().copied().filter(|&goal| value < goal).reduce(f64::min);
        match self {
            Self::Cc => cc(value),
            Self::Coverage(_) => coverage(value, missed.or(goals.first().copied()).unwrap_or(0.0)),
            Self::Percent => percent(value),
            Self::Amount { decimals } | Self::Index { decimals } => fixed(value, decimals),
        }
    }

    /// The median of an even number of counts may end in a half.
    pub fn of_medians(self) -> Self {
        if let Self::Amount { decimals: 0 } = self { Self::Amount { decimals: 1 } } else { self }
    }

    /// A difference of two values, with its sign.
    pub fn show_change(self, change: f64) -> String {
        let decimals = match self {
            Self::Cc => 3,
            Self::Coverage(_) | Self::Percent => 1,
            Self::Amount { decimals } | Self::Index { decimals } => decimals,
        };
        let digits = fixed(change * self.scale(), decimals);
        if digits.parse().is_ok_and(|shown: f64| shown > 0.0) {
            format!("+{digits}")
        } else {
            digits
        }
    }

    /// What a summary's value is multiplied by on an axis.
    pub fn scale(self) -> f64 {
        if matches!(self, Self::Coverage(_) | Self::Percent) { 100.0 } else { 1.0 }
    }

    /// An axis for values that have been scaled.
    pub fn axis(self, title: &str, values: impl Iterator<Item = f64>) -> Axis {
        match self {
            Self::Cc => Axis::holding(title, values.chain([0.0]), 0.01),
            Self::Amount { .. } => Axis::holding(title, values.chain([0.0]), 1.0),
            Self::Coverage(_) | Self::Percent => Axis::holding(title, values, 0.2),
            Self::Index { .. } => Axis::holding(title, values, 0.02),
        }
    }
}

/// `None` if there are no values.
pub(super) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    order::sort_by(&mut values, |&value| value);
    let last = values.len().checked_sub(1)?;
    Some(values[last / 2].midpoint(values[last.div_ceil(2)]))
}
