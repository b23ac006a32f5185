//! A delivery's biologically effective dose.

use maud::{Markup, html};

use super::case_charts::{legend, thinned};
use super::chart::{Axis, Chart};
use super::page::{line_key, style_of, table};
use crate::dose::Dvh;
use crate::dose::bed::{Bed, StructureBed};
use crate::numbers::known;
use crate::report::PlannedCase;

pub(super) fn section(case: &PlannedCase) -> Markup {
    let Some(Bed { figures, dvhs, .. }) = case.bed() else { return html! {} };
    let cells = |of: &StructureBed| {
        html! { @for gy in [of.min_gy, of.d98_gy, of.mean_gy, of.max_gy] { td { (known(gy, 1)) } } }
    };
    let headings = html! {
        th.text { "Structure" } @for name in ["Min", "D98", "Mean", "Max"] { th { (name) } }
    };
    let rows = html! {
        @for (at, of) in figures.structures.iter().enumerate() {
            tr { th.text { (line_key(&style_of(at))) bdi { (of.name) } } (cells(of)) }
            @if let Some(before) = figures.before_order.get(at) {
                tr.reference { th.text { "in the order before" } (cells(before)) }
            }
        }
        @for of in figures.lesions.iter().filter(|_| figures.lesions.len() > 1) {
            tr { th.text { bdi { (of.name) } } (cells(of)) }
        }
    };
    let chart = Chart {
        x: Axis::holding("BED (Gy)", dvhs.iter().map(Dvh::top_gy).chain([0.0]), 0.01),
        y: Axis::percent("Volume (%)"),
    };
    let curves = html! {
        @for (at, dvh) in dvhs.iter().enumerate() {
            (chart.line(&style_of(at), thinned(&dvh.points).map(|it| (it.dose_gy, 100.0 * it.volume_share))))
        }
    };
    let names = legend(dvhs.iter().map(|dvh| &*dvh.structure).enumerate(), line_key);
    html! {
        div.beside #bed {
            section { (chart.figure("bed-dvh", "BED-volume histogram", curves, names)) }
            section {
                h2 { "Biologically effective dose in Gy " small { "a model, not a measurement" } }
                (table("beds", headings, rows))
                p.note {
                    "From the " (figures.model) ". The shots follow each other in the order of \
                     their table"
                    @if !figures.order.is_empty() { ", which was chosen for the target's highest mean BED" }
                    @if case.fractions() > 1 { ", and the " (case.fractions()) " fractions add" } "."
                }
            }
        }
    }
}
