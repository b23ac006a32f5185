//! Charts as inline SVG.

use maud::{Markup, html};
use serde_json::{Value, json};

use super::page::key;
use crate::numbers::{fixed, plain};

const WIDTH: f64 = 380.0;
const HEIGHT: f64 = 250.0;
/// The edges of the plotting area.
const LEFT: f64 = 50.0;
const RIGHT: f64 = WIDTH - 14.0;
const TOP: f64 = 16.0;
const BOTTOM: f64 = HEIGHT - 42.0;

/// An axis has at most about this many steps between ticks.
const STEPS: f64 = 6.0;

/// The most characters of a name on an axis, and about how wide each is.
const LONGEST_NAME: usize = 20;
const CHARACTER_WIDTH: f64 = 6.5;

/// A linear axis.
pub(super) struct Axis {
    title: String,
    low: f64,
    high: f64,
    step: f64,
    /// What stands at 0, 1, 2 and so on in place of the number, if anything.
    names: Vec<String>,
}

impl Axis {
    /// Holds all of `values`, and ends on round numbers that are at least `least_step` apart.
    pub fn holding(title: &str, values: impl IntoIterator<Item = f64>, least_step: f64) -> Self {
        Self::holding_all(title, &mut values.into_iter(), least_step)
    }

    /// Not generic, so that it is compiled once.
    fn holding_all(title: &str, values: &mut dyn Iterator<Item = f64>, least_step: f64) -> Self {
        let finite = values.filter(|value| value.is_finite());
        let ends = finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or_default();
        let step = round_step(((high - low) / STEPS).max(least_step));
        let (last, first) = ((high / step).ceil().max(1.0), (low / step).floor());
        Self::new(title, first.min(last - 1.0) * step, last * step, step)
    }

    /// Room for bars at 1 to `last`.
    pub fn of_bars(title: &str, last: usize) -> Self {
        let step = round_step((last as f64 / (2.0 * STEPS)).max(1.0));
        Self::new(title, 0.5, last as f64 + 0.5, step)
    }

    /// Evenly spaced names, at 0, 1, 2 and so on. As many are written as there is room for.
    pub fn of_names<'a>(title: &str, names: impl Iterator<Item = &'a str>) -> Self {
        let shorten = |name: &str| match name.char_indices().nth(LONGEST_NAME) {
            Some((end, _)) => format!("{}…", &name[..end]),
            None => name.to_owned(),
        };
        let names: Vec<String> = names.map(shorten).collect();
        let widest = names.iter().map(|name| name.chars().count() + 1).max().unwrap_or(1);
        let step = ((widest * names.len()) as f64 * CHARACTER_WIDTH / (RIGHT - LEFT)).ceil();
        let axis = Self::new(title, -0.5, names.len() as f64 - 0.5, step.max(1.0));
        Self { names, ..axis }
    }

    pub fn percent(title: &str) -> Self {
        Self::holding(title, [0.0, 100.0], 1.0)
    }

    fn new(title: &str, low: f64, high: f64, step: f64) -> Self {
        Self { title: title.to_owned(), low, high, step, names: Vec::new() }
    }

    fn share(&self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    /// Every tick has as many decimals as the step.
    fn tick_label(&self, tick: f64) -> String {
        if let Some(name) = self.names.get(tick as usize) {
            return name.clone();
        }
        fixed(tick, plain(self.step).split_once('.').map_or(0, |(_, decimals)| decimals.len()))
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        const SLACK: f64 = 1e-6;
        let first = (self.low / self.step - SLACK).ceil() as i64;
        let last = (self.high / self.step + SLACK).floor() as i64;
        (first..=last).map(|tick| tick as f64 * self.step)
    }
}

/// The least of 1, 2 or 5 times a power of ten that is `least` or more.
pub(super) fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power);
    steps.find(|step| *step >= least).unwrap_or(10.0 * power)
}

/// Two axes, and the marks that can be placed on them.
pub(super) struct Chart {
    pub x: Axis,
    pub y: Axis,
}

impl Chart {
    fn across(&self, x: f64) -> f64 {
        LEFT + self.x.share(x) * (RIGHT - LEFT)
    }

    fn down(&self, y: f64) -> f64 {
        BOTTOM - self.y.share(y) * (BOTTOM - TOP)
    }

    fn place(&self, (x, y): (f64, f64)) -> String {
        format!("{:.1} {:.1}", self.across(x), self.down(y))
    }

    /// For a script: the edges of the plotting area, and the values that lie on them.
    pub fn scales(&self) -> Value {
        let (x, y) = (&self.x, &self.y);
        json!({ "x": [LEFT, RIGHT, x.low, x.high], "y": [BOTTOM, TOP, y.low, y.high] })
    }

    pub fn line(&self, style: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Markup {
        let places: Vec<_> = points.into_iter().map(|point| self.place(point)).collect();
        html! { polyline.(style) points=(places.join(" ")) {} }
    }

    /// A bar from `left` to `right` that rises to `top`.
    pub fn bar(&self, style: &str, [left, right]: [f64; 2], top: f64, tip: &str) -> Markup {
        let (corner, far) = (self.place((left, top)), self.across(right));
        let outline = format!("M{corner}H{far:.1}V{BOTTOM}H{:.1}Z", self.across(left));
        html! { path.bar.(style) d=(outline) { title { (tip) } } }
    }

    /// A round dot, or a cross for what is `flagged`.
    pub fn mark(&self, point: (f64, f64), flagged: bool, tip: &str) -> Markup {
        let (style, shape) = if flagged { CROSS } else { DOT };
        html! { path.(style) d={ "M" (self.place(point)) (shape) } { title { (tip) } } }
    }

    /// One of many thin lines, through a dot at each height that is given for 0, 1, 2 and so on.
    pub fn series(&self, heights: &[Option<f64>], tip: &str) -> Markup {
        let (line, dots) = self.through(heights);
        html! {
            g opacity="0.5" {
                title { (tip) }
                path.target stroke-width="1" d=(line) {}
                path.target stroke-width="5" stroke-linecap="round" d=(dots) {}
            }
        }
    }

    /// The bold line that sums up the [`Self::series`].
    pub fn trend(&self, heights: &[Option<f64>], tip: &str) -> Markup {
        html! { path stroke=(TREND) stroke-width="2.5" d=(self.through(heights).0) { title { (tip) } } }
    }

    /// The path of a line that breaks where there is no height, and that of its dots.
    fn through(&self, heights: &[Option<f64>]) -> (String, String) {
        let (mut line, mut dots, mut pen) = (String::new(), String::new(), 'M');
        for (at, height) in heights.iter().enumerate() {
            if let Some(place) = height.map(|height| self.place((at as f64, height))) {
                line += &format!("{pen}{place}");
                dots += &format!("M{place}h0");
            }
            pen = if height.is_some() { 'L' } else { 'M' };
        }
        (line, dots)
    }

    /// A dashed line from corner to corner: on equal axes, where x equals y.
    pub fn diagonal(&self) -> Markup {
        self.line("guide", [(self.x.low, self.y.low), (self.x.high, self.y.high)])
    }

    /// Text just above `point`.
    pub fn label(&self, (x, y): (f64, f64), text: &str) -> Markup {
        html! { text.value x=(fixed(self.across(x), 1)) y=(fixed(self.down(y) - 4.0, 1)) { (text) } }
    }

    /// A dashed line at the height `y`.
    pub fn horizontal(&self, y: f64, text: &str) -> Markup {
        html! {
            (self.line("guide", [(self.x.low, y), (self.x.high, y)]))
            text x=(LEFT + 5.0) y=(fixed(self.down(y) + 13.0, 1)) { (text) }
        }
    }

    /// A dashed line up from `x`.
    pub fn vertical(&self, x: f64, text: &str) -> Markup {
        html! {
            (self.line("guide", [(x, self.y.low), (x, self.y.high)]))
            (self.label((x, self.y.high), text))
        }
    }

    /// The finished chart, with `below` under it.
    pub fn figure(&self, id: &str, title: &str, marks: Markup, below: Markup) -> Markup {
        html! {
            figure.chart id=(id) {
                h3 { (title) }
                svg viewBox={ "0 0 " (WIDTH) " " (HEIGHT) } role="group" aria-label=(title) {
                    (self.axes())
                    (marks)
                }
                figcaption { (below) }
            }
        }
    }

    fn axes(&self) -> Markup {
        // The title makes way for long labels, such as "−0.02".
        let longest = self.y.ticks().map(|y| self.y.tick_label(y).chars().count()).max();
        let title_at = (LEFT - 12.0 - CHARACTER_WIDTH * longest.unwrap_or(0) as f64).min(12.0);
        html! {
            @for y in self.y.ticks() {
                (self.line("grid", [(self.x.low, y), (self.x.high, y)]))
                text.y-tick x=(LEFT - 6.0) y=(fixed(self.down(y), 1)) { (self.y.tick_label(y)) }
            }
            @for x in self.x.ticks() {
                path.axis d={ "M" (self.place((x, self.y.low))) "v4" } {}
                text.x-tick x=(fixed(self.across(x), 1)) y=(BOTTOM + 17.0) { (self.x.tick_label(x)) }
            }
            path.axis d={ "M" (LEFT) " " (BOTTOM) "H" (RIGHT) } {}
            text.x-tick x=((LEFT + RIGHT) / 2.0) y=(HEIGHT - 6.0) { (self.x.title) }
            text.x-tick transform="rotate(-90)" x=(-(TOP + BOTTOM) / 2.0) y=(title_at) { (self.y.title) }
        }
    }
}

/// A marker's class, and its path from its centre.
const DOT: (&str, &str) = ("dot", "h0");
const CROSS: (&str, &str) = ("cross", "m-4 -4l8 8m0 -8l-8 8");

/// The colour of [`Chart::trend`].
const TREND: &str = "black";

/// A sample of the line that [`Chart::trend`] draws.
pub(super) fn trend_key() -> Markup {
    key(html! { path stroke=(TREND) stroke-width="2.5" d="M0 6H24" {} })
}

/// A sample of the marker that [`Chart::mark`] draws.
pub(super) fn mark_key(flagged: bool) -> Markup {
    let (style, shape) = if flagged { CROSS } else { DOT };
    key(html! { path.(style) d={ "M16 6" (shape) } {} })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn an_axis_holds_its_values_with_a_few_ticks() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(8);
        for _ in 0..1000 {
            let scale = 10f64.powf(random.random_range(-3.0..6.0));
            let values: Vec<f64> =
                (0..random.random_range(1..4)).map(|_| scale * random.random::<f64>()).collect();
            let axis = Axis::holding("", values.iter().copied(), 0.01);
            assert!(values.iter().all(|&value| (-1e-9..1.0 + 1e-9).contains(&axis.share(value))));
            assert!((2..=9).contains(&axis.ticks().count()), "{values:?}");
        }
    }

    #[test]
    fn an_axis_with_nothing_or_one_value_to_hold_still_has_a_length() {
        let ticks = |values: &[f64]| -> Vec<f64> {
            Axis::holding("", values.iter().copied(), 1.0).ticks().collect()
        };
        assert_eq!(ticks(&[]), [0.0, 1.0]);
        assert_eq!(ticks(&[0.0, f64::NAN]), [0.0, 1.0]);
        assert_eq!(ticks(&[100.0]), [99.0, 100.0]);
    }
}
