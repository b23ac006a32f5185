//! Plan against clinic, patient by patient: wins, losses, and the median difference with its
//! confidence interval.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::figures::{COMPARISONS, Unit, median};
use super::row::Row;
use crate::numbers::{UNDEFINED, counted};
use crate::order;
use crate::report::html::page;

/// The chance that a 95 % interval may leave on each side.
const TAIL: f64 = 0.025;
const GY: Unit = Unit::Amount { decimals: 2 };

/// One figure of the cases that have it in both doses.
struct Pairs {
    title: String,
    unit: Unit,
    higher_is_better: bool,
    /// The plan's and the clinic's.
    values: Vec<[f64; 2]>,
    /// The cases' goals, for a coverage.
    goals: Vec<f64>,
}

/// Some cases' differences in one figure, in words.
pub(super) struct Changes {
    pub median: String,
    pub interval: Option<String>,
    /// How many are above and below 0, as they are shown.
    pub higher: usize,
    pub lower: usize,
}

impl Changes {
    pub fn of(mut changes: Vec<f64>, unit: Unit) -> Self {
        order::sort_by(&mut changes, |&change| change);
        let signed =
            |sign| changes.iter().filter(|&&it| unit.show_change(it).starts_with(sign)).count();
        let [higher, lower] = ['+', '−'].map(signed);
        let interval = outermost(changes.len()).map(|at| {
            [at, changes.len() - 1 - at].map(|at| unit.show_change(changes[at])).join(" to ")
        });
        let median = median(changes).map(|it| unit.of_medians().show_change(it));
        Self { median: median.unwrap_or(UNDEFINED.to_owned()), interval, higher, lower }
    }

    pub fn better_and_worse(&self, higher_is_better: bool) -> [usize; 2] {
        if higher_is_better { [self.higher, self.lower] } else { [self.lower, self.higher] }
    }
}

/// A row for each figure, and then for each organ's mean and highest dose.
pub(super) fn table(rows: &[Row]) -> Markup {
    let figures = COMPARISONS.iter().map(|it| Pairs {
        title: it.title.to_owned(),
        unit: it.plan.unit,
        higher_is_better: it.plan.higher_is_better == Some(true),
        goals: rows.iter().filter_map(|row| it.plan.unit.goal(row.summary?)).collect(),
        values: (rows.iter())
            .filter_map(|row| Some([row.value(&it.plan)?, row.value(&it.clinic)?]))
            .collect(),
    });
    let all = figures.chain(organs(rows)).filter(|pairs| !pairs.values.is_empty());
    let headings = html! {
        th.text { "Figure" }
        @for title in ["Cases", "Plan", "Clinic", "Plan better", "Equal", "Plan worse", "Plan minus clinic", "95 % interval"] {
            th { (title) }
        }
    };
    let failed = rows.iter().filter(|row| row.summary.is_none()).count();
    html! {
        (page::table("paired", headings, html! { @for pairs in all { (pairs.markup()) } }))
        p.note {
            "Plan, clinic and their difference are medians over the cases that have both. Equal is \
             a difference that rounds to 0. The interval is the sign test's for the median \
             difference, and needs six cases. "
            @if failed > 0 { b { "This leaves out " (counted(failed, "case")) " that failed." } }
        }
    }
}

fn organs(rows: &[Row]) -> impl Iterator<Item = Pairs> {
    let mut all = BTreeMap::<String, Vec<[f64; 2]>>::new();
    let doses = rows.iter().filter_map(|row| {
        row.summary.and_then(|it| it.beside_reference().zip(it.reference_dose.as_ref()))
    });
    for (plan, clinic) in doses {
        for (gets, got) in plan.structures.iter().zip(&clinic.structures).skip(1) {
            let (mean, max) = (gets.mean_gy.zip(got.mean_gy), gets.max_gy.zip(got.max_gy));
            for (kind, pair) in [("mean", mean), ("max", max)] {
                let title = format!("{}, {kind} (Gy)", gets.name);
                all.entry(title).or_default().extend(pair.map(<[f64; 2]>::from));
            }
        }
    }
    all.into_iter().map(|(title, values)| Pairs {
        title,
        unit: GY,
        higher_is_better: false,
        values,
        goals: Vec::new(),
    })
}

impl Pairs {
    fn markup(&self) -> Markup {
        let count = self.values.len();
        let changes = self.values.iter().map(|[plan, clinic]| plan - clinic);
        let changes = Changes::of(changes.collect(), self.unit);
        let [better, worse] = changes.better_and_worse(self.higher_is_better);
        let unit = self.unit.of_medians();
        html! {
            tr {
                th.text { bdi { (self.title) } }
                td { (count) }
                @for side in 0..2 {
                    td { @if let Some(it) = median(self.values.iter().map(|it| it[side])) { (unit.show(it, &self.goals)) } }
                }
                @for count in [better, count - better - worse, worse] { td { (count) } }
                td { (changes.median) }
                td { (changes.interval.as_deref().unwrap_or(UNDEFINED)) }
            }
        }
    }
}

/// The place, from either end of `count` sorted values, of the two that hold the population's
/// median with a chance of 95 % or more. `None` if even the extremes do not.
fn outermost(count: usize) -> Option<usize> {
    // The binomial chance that so many values lie under the median, as a logarithm: it underflows.
    let (mut log_chance, mut tail) = (count as f64 * 0.5f64.ln(), 0.0);
    let first_past = (0..count).position(|under| {
        tail += log_chance.exp();
        log_chance += ((count - under) as f64 / (under + 1) as f64).ln();
        tail > TAIL
    });
    first_past?.checked_sub(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_has_the_ranks_of_the_sign_tests_tables() {
        let ranks =
            [0, 1, 5, 6, 9, 12, 20, 100, 2000].map(|count| outermost(count).map(|at| at + 1));
        assert_eq!(ranks[..3], [None; 3]);
        assert_eq!(ranks[3..], [1, 2, 3, 6, 40, 956].map(Some));
    }

    #[test]
    fn a_lower_gradient_index_wins_and_a_rounded_zero_is_equal() {
        let changes = [-0.4, 0.2, -0.3, 0.004, -0.1, -0.004, -0.2, -0.5, 0.1];
        let pairs = Pairs {
            title: "<GI>".into(),
            unit: Unit::Index { decimals: 2 },
            higher_is_better: false,
            values: changes.map(|change| [3.0 + change, 3.0]).into(),
            goals: Vec::new(),
        };
        let row = pairs.markup().into_string().replace("</td><td>", "|");
        assert!(
            row.contains("&lt;GI&gt;") && row.contains(">9|2.90|3.00|5|2|2|−0.10|−0.40 to +0.10<"),
            "{row}"
        );
    }
}
