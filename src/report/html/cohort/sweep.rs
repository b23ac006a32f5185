//! A sweep's index.html: its variants, and each main figure against each swept key.
//!
//! Everything is paired. A median is over the cases that have the figure in every variant, so a
//! setting does not look better because its hardest cases failed.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::figures::{
    BALL_COVERAGE, BALL_PADDICK, BALLS, BED_MEAN, COMPARISONS, DOSE_COVERAGE, DOSE_PADDICK, Figure,
    GRADIENT, MINUTES, SHOTS, V12, WORST_COVERAGE, median,
};
use super::paired::Changes;
use super::row::{DoseModels, Row, Status, in_address};
use super::tables_note;
use crate::numbers::{UNDEFINED, counted};
use crate::order;
use crate::report::html::chart::{Axis, Chart, trend_key};
use crate::report::html::page::{self, Heading, table};
use crate::report::summary::Summary;
use crate::report::tables::CohortEntry;

const DOSE_FIGURES: [Figure; 8] =
    [DOSE_PADDICK, BED_MEAN, GRADIENT, DOSE_COVERAGE, WORST_COVERAGE, V12, SHOTS, MINUTES];
const BALL_FIGURES: [Figure; 3] = [BALLS, BALL_COVERAGE, BALL_PADDICK];

/// A column that counts the cases with one status.
type Count = (&'static str, Status);
const COUNTED: [Count; 3] = [
    ("Failed", Status::Failed),
    ("Goal not met", Status::GoalMissed),
    ("Other problems", Status::Flagged),
];

/// One figure of every case in every variant.
struct Series {
    figure: Figure,
    /// If given, the series is the figure minus this one of the clinic's, under this title.
    minus: Option<(Figure, &'static str)>,
    /// By case, then by variant, up to the last variant in which the case has the figure.
    values: BTreeMap<String, Vec<Option<f64>>>,
    /// The distinct goals of the cases, for a coverage.
    goals: Vec<f64>,
}

struct Variant {
    name: String,
    /// One for each swept key.
    values: Vec<String>,
    statuses: Vec<Status>,
}

/// The page, gathered variant by variant.
pub(crate) struct SweepPage {
    keys: Vec<String>,
    variants: Vec<Variant>,
    series: Vec<Series>,
    models: DoseModels,
}

impl SweepPage {
    pub fn new(keys: &[&str]) -> Self {
        let own = DOSE_FIGURES.into_iter().chain(BALL_FIGURES).map(|figure| (figure, None));
        let compared = COMPARISONS.iter().map(|it| (it.plan, Some((it.clinic, it.title))));
        let series =
            |(figure, minus)| Series { figure, minus, values: BTreeMap::new(), goals: Vec::new() };
        Self {
            keys: keys.iter().map(|&key| key.to_owned()).collect(),
            variants: Vec::new(),
            series: compared.chain(own).map(series).collect(),
            models: DoseModels::default(),
        }
    }

    /// Adds a variant, unless none of its cases has been run.
    pub fn add(&mut self, name: &str, values: &[String], entries: &[CohortEntry]) {
        let rows: Vec<Row> = entries.iter().map(Row::of).collect();
        if rows.is_empty() {
            return;
        }
        for series in &mut self.series {
            for row in &rows {
                if let Some(value) = row.summary.and_then(|summary| series.read(summary)) {
                    let values = series.values.entry(row.case.to_owned()).or_default();
                    values.resize(self.variants.len(), None);
                    values.push(Some(value));
                    let goal = row.summary.and_then(|summary| series.figure.unit.goal(summary));
                    series.goals.extend(goal.filter(|goal| !series.goals.contains(goal)));
                }
            }
        }
        self.models.add(&rows);
        let statuses = rows.iter().map(|row| row.status).collect();
        self.variants.push(Variant { name: name.to_owned(), values: values.to_vec(), statuses });
    }

    /// The text of index.html.
    pub fn text(&self) -> String {
        let known = || self.series.iter().filter(|it| !it.values.is_empty());
        let (fixed, shown): (Vec<&Series>, Vec<&Series>) = known().partition(|it| it.is_fixed());
        let fixed: Vec<_> =
            fixed.iter().filter(|it| it.minus.is_none()).map(|it| it.name()).collect();
        let (compared, own): (Vec<&Series>, Vec<&Series>) =
            shown.into_iter().partition(|it| it.minus.is_some());
        let body = html! {
            section {
                h2 { "Variants " small { "medians over the cases that have the figure in every variant" } }
                (self.table("variants", &own, &COUNTED))
                @if !fixed.is_empty() {
                    p.note #unchanged { "Left out, as the sweep changes them in no case: " (fixed.join(", ")) "." }
                }
                (self.models.note())
                (tables_note("sweep.csv", known().any(|it| it.figure.title == SHOTS.title)))
            }
            @if self.variants.len() > 1 && !own.is_empty() {
                section {
                    h2 { "Each variant minus the first " small { "medians of each case's own difference" } }
                    (self.differences(&own))
                    p.note {
                        "Under each median are the cases that do better and worse; in the rest, the \
                         difference rounds to 0. With six cases or more, the sign test's 95 % \
                         interval follows."
                    }
                }
            }
            @if !compared.is_empty() {
                section {
                    h2 { "Plan minus clinic " small { "medians of each case's difference from its reference dose, on that one's grid" } }
                    (self.table("clinic", &compared, &[]))
                }
            }
            @for key in 0..self.keys.len() { (self.plots(key, &[&compared[..], &own].concat())) }
        };
        let cases = self.variants.iter().map(|it| it.statuses.len()).max().unwrap_or(0);
        let size = [counted(self.variants.len(), "variant"), counted(cases, "case")].join(" of ");
        page::document(Heading { title: "Sweep", subtitle: &size, ..Heading::default() }, body, &[])
    }

    fn table(&self, id: &str, columns: &[&Series], counts: &[Count]) -> Markup {
        let complete: Vec<_> = columns.iter().map(|it| it.complete(self.variants.len())).collect();
        let headings = html! {
            @for key in &self.keys { th.text { (key) } }
            @if !counts.is_empty() { th { "Cases" } }
            @for (title, _) in counts { th { (title) } }
            @for (series, cases) in columns.iter().zip(&complete) { (series.heading(cases.len())) }
        };
        let rows = html! {
            @for (at, variant) in self.variants.iter().enumerate() {
                tr {
                    (variant.cells())
                    @if !counts.is_empty() { td { (variant.statuses.len()) } }
                    @for (_, status) in counts {
                        @let count = variant.statuses.iter().filter(|&it| it == status).count();
                        td.bad[count > 0] { (count) }
                    }
                    @for (series, cases) in columns.iter().zip(&complete) {
                        td { (series.show(median(cases.iter().filter_map(|values| values[at])))) }
                    }
                }
            }
        };
        table(id, headings, rows)
    }

    /// A row for each variant but the first.
    fn differences(&self, columns: &[&Series]) -> Markup {
        let complete: Vec<_> = columns.iter().map(|it| it.complete(self.variants.len())).collect();
        let headings = html! {
            @for key in &self.keys { th.text { (key) } }
            @for (series, cases) in columns.iter().zip(&complete) { (series.heading(cases.len())) }
        };
        let rows = html! {
            @for (at, variant) in self.variants.iter().enumerate().skip(1) {
                tr {
                    (variant.cells())
                    @for (series, cases) in columns.iter().zip(&complete) {
                        @let changes = cases.iter().filter_map(|values| Some(values[at]? - values[0]?));
                        (series.change_cell(&Changes::of(changes.collect(), series.figure.unit)))
                    }
                }
            }
        };
        table("differences", headings, rows)
    }

    /// Each series against one key.
    fn plots(&self, key: usize, all: &[&Series]) -> Markup {
        let levels = self.levels(key);
        html! {
            section id={ "key-" (key) } {
                h2 { "By " (self.keys[key]) " " small {
                    "a line for each case"
                    @if self.variants.len() > levels.len() { ", at its mean over the other swept keys" }
                } }
                div.charts {
                    @for (at, series) in all.iter().enumerate() {
                        (series.plot(&format!("key-{key}-{at}"), &self.keys[key], &levels))
                    }
                }
                div.legend.note { span { (trend_key()) "the median of the cases whose line is whole" } }
            }
        }
    }

    /// The values of a key: numbers from the least, and others in the pipeline's order.
    fn levels(&self, key: usize) -> Vec<Level<'_>> {
        let mut levels: Vec<Level> = Vec::new();
        for (at, variant) in self.variants.iter().enumerate() {
            match levels.iter_mut().find(|level| level.value == variant.values[key]) {
                Some(level) => level.variants.push(at),
                None => levels.push(Level { value: &variant.values[key], variants: vec![at] }),
            }
        }
        let number = |level: &Level| level.value.parse::<f64>().unwrap_or(f64::INFINITY);
        order::sort_by(&mut levels, number);
        levels
    }
}

/// One value of a swept key, and the variants that have it.
struct Level<'a> {
    value: &'a str,
    variants: Vec<usize>,
}

impl Variant {
    /// Its values, which link to its cohort.
    fn cells(&self) -> Markup {
        let link = format!("{}/index.html", in_address(&self.name));
        html! { @for value in &self.values { th.text { a href=(link) { (value) } } } }
    }
}

impl Series {
    /// Whether it was measured in several variants, and no case's value differs between them.
    fn is_fixed(&self) -> bool {
        let cases = self.values.values().map(|values| Vec::from_iter(values.iter().flatten()));
        let mut repeated = cases.filter(|values| values.len() > 1).peekable();
        repeated.peek().is_some() && repeated.all(|values| values.iter().all(|it| *it == values[0]))
    }

    fn direction(&self) -> Option<&'static str> {
        Some(if self.figure.higher_is_better? { "higher is better" } else { "lower is better" })
    }

    fn heading(&self, cases: usize) -> Markup {
        html! {
            th {
                (self.name()) br;
                @if let Some(direction) = self.direction() { small { (direction) } br; }
                "n\u{a0}=\u{a0}" (cases)
            }
        }
    }

    fn change_cell(&self, changes: &Changes) -> Markup {
        let [first, second] = changes.better_and_worse(self.figure.higher_is_better != Some(false));
        let words = self.direction().map_or(["higher", "lower"], |_| ["better", "worse"]);
        html! {
            td {
                (changes.median) br; small { (first) " " (words[0]) ", " (second) " " (words[1]) }
                @if let Some(interval) = &changes.interval { br; small { (interval) } }
            }
        }
    }

    fn read(&self, summary: &Summary) -> Option<f64> {
        let value = (self.figure.read)(summary)?;
        self.minus.map_or(Some(value), |(clinic, _)| Some(value - (clinic.read)(summary)?))
    }

    fn name(&self) -> &'static str {
        self.minus.map_or(self.figure.title, |(_, title)| title)
    }

    fn show(&self, value: Option<f64>) -> String {
        match (value, self.figure.unit) {
            (None, _) => UNDEFINED.to_owned(),
            (Some(value), unit) if self.minus.is_some() => unit.of_medians().show_change(value),
            (Some(value), unit) if value.fract() != 0.0 => {
                unit.of_medians().show(value, &self.goals)
            }
            (Some(value), unit) => unit.show(value, &self.goals),
        }
    }

    /// The values of the cases that have one in each of so many variants.
    fn complete(&self, variants: usize) -> Vec<&Vec<Option<f64>>> {
        self.values.values().filter(|values| values.iter().flatten().count() == variants).collect()
    }

    /// Each case's value at each level, as an axis has it. A mean over only some of a level's
    /// variants would not be comparable with the next level's, so it is left out.
    fn lines(&self, levels: &[Level]) -> Vec<(&str, Vec<Option<f64>>)> {
        let mean = |values: &Vec<Option<f64>>, level: &Level| {
            let sum: Option<f64> = level.variants.iter().map(|&at| *values.get(at)?).sum();
            Some(self.figure.unit.scale() * sum? / level.variants.len() as f64)
        };
        let line = |values| levels.iter().map(|level| mean(values, level)).collect();
        self.values.iter().map(|(case, values)| (case.as_str(), line(values))).collect()
    }

    fn plot(&self, id: &str, key: &str, levels: &[Level]) -> Markup {
        let lines = self.lines(levels);
        let whole = lines.iter().filter(|(_, line)| line.iter().all(Option::is_some));
        let medians: Vec<Option<f64>> = (0..levels.len())
            .map(|at| median(whole.clone().filter_map(|(_, line)| line[at])))
            .collect();
        let values = lines.iter().flat_map(|(_, line)| line.iter().flatten().copied());
        let (title, y_title) = match self.minus {
            Some(_) => (format!("{}, against the clinic", self.name()), "Plan minus clinic"),
            None => (self.name().to_owned(), self.name()),
        };
        let chart = Chart {
            x: Axis::of_names(key, levels.iter().map(|level| level.value)),
            y: self.figure.unit.axis(y_title, values.chain(self.minus.map(|_| 0.0))),
        };
        let marks = html! {
            @if self.minus.is_some() { (chart.horizontal(0.0, "")) }
            @for (case, line) in &lines { (chart.series(line, case)) }
            (chart.trend(&medians, "median"))
        };
        chart.figure(id, &title, marks, html! { (self.direction().unwrap_or_default()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::summary::BallFigures;
    use crate::report::tables::Cause;

    /// Two keys with two values each. Case c fails in the last variant.
    fn page() -> SweepPage {
        let mut page = SweepPage::new(&["margin", "machine"]);
        for (at, values) in [["2", "x"], ["2", "y"], ["1", "x"], ["1", "y"]].iter().enumerate() {
            let entry = |(case, shots): (&str, usize)| CohortEntry {
                case: case.into(),
                result: match (case, at) {
                    ("c", 3) => Err(Cause::plain("no")),
                    _ => Ok(Summary {
                        plan: BallFigures {
                            shots: Some(shots + at),
                            coverage: Some(0.9796 + 0.0001 * at as f64),
                            paddick: Some(0.8),
                            goal: 0.98,
                            ..BallFigures::default()
                        },
                        ..Summary::default()
                    }),
                },
            };
            let entries = [("a", 10), ("b", 20), ("c", 90)].map(entry);
            page.add(&values.concat(), &values.map(String::from), &entries);
        }
        page
    }

    #[test]
    fn a_cases_line_has_a_point_only_where_all_of_the_other_keys_gave_a_plan() {
        let page = page();
        let balls = page.series.iter().find(|series| !series.values.is_empty()).unwrap();
        let lines = balls.lines(&page.levels(0));
        assert_eq!(lines[0], ("a", vec![Some(12.5), Some(10.5)]));
        assert_eq!(lines[2], ("c", vec![None, Some(90.5)]));
    }

    #[test]
    fn a_stored_case_with_no_figures_on_the_grid_is_still_compared_and_says_so() {
        let stored = include_bytes!("../../../../tests/releases/0.2.0/out/cube/summary.json");
        let summary = Summary::read(stored).unwrap();
        let summary = Summary { reference_dose: summary.dose.clone(), ..summary };
        let mut page = SweepPage::new(&["margin"]);
        page.add("a", &["1".into()], &[CohortEntry { case: "a".into(), result: Ok(summary) }]);
        let text = page.text();
        assert!(text.contains("Plan minus clinic") && text.contains("off-grid"), "{text}");
    }

    #[test]
    fn a_case_that_fails_in_one_variant_is_in_no_variants_median() {
        let text = page().text();
        assert!(text.contains("n\u{a0}=\u{a0}2"), "{text}");
        assert!(
            (15..19).all(|median| text.contains(&format!("<td>{median}</td><td>97.9"))),
            "{text}"
        );
    }

    #[test]
    fn a_median_stays_under_the_goal_and_what_never_changes_is_left_out() {
        let text = page().text();
        assert!(text.contains("<td>15</td><td>97.96</td></tr>"), "{text}");
        assert!(text.contains("in no case: Ball Paddick index.") && !text.contains("0.800"));
        assert!(text.contains("<td>+3.0<br><small>0 better, 2 worse</small></td>"), "{text}");
    }
}
