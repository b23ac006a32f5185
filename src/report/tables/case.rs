//! The tables in a case's folder.

use super::cells::{number, table, text};
use crate::dose::{self, Dose};
use crate::geometry::Shot;
use crate::report::PlannedCase;

/// Each table's file name and bytes.
pub(crate) fn case_tables(case: &PlannedCase) -> Vec<(&'static str, Vec<u8>)> {
    let mut tables = vec![
        ("shots.csv", shots(&case.shots, case.dose.as_ref())),
        ("coverage.csv", coverage(case)),
        ("frontier.csv", frontier(&case.frontier)),
    ];
    tables.extend(case.clique.as_ref().map(|clique| ("clique.csv", shots(&clique.shots, None))));
    tables.extend(case.dose.as_ref().map(|dose| ("dvh.csv", dvh(dose))));
    tables
}

/// Numbers alone, so that any reader of matrices takes it.
fn shots(shots: &[Shot], dose: Option<&Dose>) -> Vec<u8> {
    let weights = dose.map(|dose| ("weight", &dose.weights));
    let times = dose.and_then(|dose| Some(("beam_on_min", dose.beam_on_min.as_ref()?)));
    let (names, columns): (Vec<_>, Vec<_>) = weights.into_iter().chain(times).unzip();
    let header =
        [&["shot", "x_mm", "y_mm", "z_mm", "radius_mm", "collimator_mm"], &*names].concat();
    let row = |(index, &Shot { centre, radius_mm }): (usize, &Shot)| {
        let ball = [centre.x, centre.y, centre.z, radius_mm, 2.0 * radius_mm];
        let numbers = ball.into_iter().chain(columns.iter().map(move |column| column[index]));
        std::iter::once((index + 1).to_string()).chain(numbers.map(number))
    };
    table(&header, shots.iter().enumerate().map(row))
}

fn coverage(case: &PlannedCase) -> Vec<u8> {
    let structures = case.inputs.anatomy.structures().zip(&case.figures.structures);
    let rows = structures.flat_map(|(structure, exposure)| {
        exposure.at_least_cc.iter().enumerate().map(|(min_shots, &cc)| {
            let share = cc / exposure.volume_cc;
            [text(&structure.name), min_shots.to_string(), number(cc), number(share)]
        })
    });
    table(&["structure", "min_shots", "volume_cc", "volume_share"], rows)
}

fn frontier(coverages: &[f64]) -> Vec<u8> {
    let rows = (1..).zip(coverages).map(|(shots, &share)| [format!("{shots}"), number(share)]);
    table(&["shots", "coverage"], rows)
}

fn dvh(dose: &Dose) -> Vec<u8> {
    let rows = dose.dvhs.iter().flat_map(|dvh| {
        dvh.points.iter().map(|point| {
            let [gy, cc, share] = [point.dose_gy, point.volume_cc, point.volume_share].map(number);
            [text(&dvh.structure), gy, cc, share, text(dose::LABEL)]
        })
    });
    table(&["structure", "dose_gy", "volume_cc", "volume_share", "dose_model"], rows)
}
