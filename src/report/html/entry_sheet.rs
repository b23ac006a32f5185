//! The delivery in the machine's terms, on a sheet of its own. Copied from the page, it is a shot
//! list that `evaluate` reads.

use maud::{Markup, html};

use super::page::table;
use super::shot_tables::{each_fraction, numbering, sector_cells};
use crate::beams::{SECTORS, Tilt};
use crate::numbers::{fixed, plain};
use crate::report::PlannedCase;
use crate::report::summary::Summary;

pub(super) fn section(case: &PlannedCase, summary: &Summary) -> Markup {
    let (Some(frame), Some(delivery), Some(dose)) = (&case.frame, &case.delivery, &case.dose)
    else {
        return html! {};
    };
    let fractions = Some(case.fractions()).filter(|&count| count > 1);
    let gy_per_min = summary.settings["dose"]["dose_rate_gy_per_min"].as_f64();
    let headings = html! {
        th.text { "Shot" } th { "Lesion" }
        @for axis in ["x", "y", "z"] { th { "Leksell " (axis) " (mm)" } }
        th { "Gamma angle" }
        @for sector in 1..=SECTORS { th { "S" (sector) } }
        th { "Minutes" }
        @if fractions.is_some() { th { "Fractions" } }
        th { "Dose at centre (Gy)" }
    };
    let rows = html! {
        @for (at, shot) in delivery.shots.iter().enumerate() {
            tr {
                th.text { (at + 1) }
                td { (case.lesion_at(shot.centre)) }
                @for mm in frame.leksell(shot.centre).iter() { td { (fixed(*mm, 1)) } }
                td { (plain(shot.gamma_angle.0)) }
                (sector_cells(&shot.sectors))
                td { (fixed(shot.minutes, 3)) }
                @if let Some(count) = fractions { td { (count) } }
                td { (fixed(dose.weights[at], 2)) }
            }
        }
    };
    let chin = if case.conventions.low_gamma_angle == Tilt::ChinUp { "up" } else { "down" };
    html! {
        section #entry-sheet {
            h2 { "Sheet for the machine " small { "in Leksell coordinates. For a phantom: research only, not for treatment" } }
            (table("leksell", headings, rows))
            p.note {
                "x runs to the patient's left, y anterior and z inferior, and the frame's centre is \
                 (100, 100, 100). "
                @match frame.fit {
                    Some(fit) => { "The frame is fitted to points, with a residual of " (fixed(fit.residual_mm, 2)) " mm. " }
                    None => "The frame is the pipeline's matrix. ",
                }
                "Seen from the feet, the dose has " (numbering(&case.conventions)) ", and the chin "
                (chin) " at a gamma angle under 90°. Check both on your machine with "
                code { "shotplan commission" } ". B is a blocked sector."
                " The minutes hold"
                @if let Some(rate) = gy_per_min { " at " (plain(rate)) " Gy/min" }
                (each_fraction(case)) ". The last column is the dose that the shot alone gives at its centre"
                @if fractions.is_some() { " in all fractions" }
                ". The report's figures are for the centres before they were rounded to 0.1 mm."
            }
        }
    }
}
