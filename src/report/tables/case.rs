//! The tables in a case's folder.

use std::collections::HashSet;

use super::cells::{number, table, text};
use crate::beams::{Frame, SectorShot};
use crate::dose::setup_error::Band;
use crate::dose::{Dose, Dvh};
use crate::geometry::{Shot, Vec3};
use crate::report::PlannedCase;

/// A table's name and columns, from which docs/outputs.md is written.
pub(crate) struct Layout {
    pub file: &'static str,
    pub(super) columns: &'static [&'static str],
    #[cfg_attr(not(test), expect(dead_code))]
    pub(super) meaning: &'static str,
}

pub(crate) const DELIVERY: Layout = Layout {
    file: "delivery.csv",
    columns: &[
        "shot",
        "x_mm",
        "y_mm",
        "z_mm",
        "sector_1",
        "sector_2",
        "sector_3",
        "sector_4",
        "sector_5",
        "sector_6",
        "sector_7",
        "sector_8",
        "minutes",
        "lesion",
        "gamma_angle",
    ],
    meaning: "A sector has its collimator, 4, 8 or 16, or 0 if it is blocked. `lesion` is the \
              number of the nearest. With several fractions, the minutes are those of one, and \
              `fractions` follows. With `leksell`, this table and the balls' end in \
              `leksell_x_mm`, `leksell_y_mm` and `leksell_z_mm`.",
};
const DVH: Layout = Layout {
    file: "dvh.csv",
    columns: &["structure", "dose_gy", "volume_cc", "volume_share", "dose_model"],
    meaning: "The volume that gets at least that dose. After the structures come the lesions and \
              boosts, if there are several, and then all of them in the reference dose, as `NAME (reference)`.",
};
const BED: Layout = Layout {
    file: "bed_dvh.csv",
    columns: &["structure", "bed_gy", "volume_cc", "volume_share", "bed_model"],
    meaning: "With `bed`: the same for the biologically effective dose.",
};
const BANDS: Layout = Layout {
    file: "dvh_bands.csv",
    columns: &["structure", "dose_gy", "least_share", "greatest_share"],
    meaning: "With `setup_error`: the range, over its shifts, of the share that gets at least that dose.",
};
pub(crate) const SHOTS: Layout = Layout {
    file: "shots.csv",
    columns: &["shot", "x_mm", "y_mm", "z_mm", "radius_mm", "collimator_mm"],
    meaning: "The balls. The collimator is the diameter. When the dose is the balls', `weight` \
              follows: the Gy that the shot alone gives at its centre. A dose rate adds `beam_on_min`. \
              With several `fractions`, the weight is their total and the minutes are those of one.",
};
const CLIQUE: Layout = Layout { file: "clique.csv", meaning: "The clique's balls.", ..SHOTS };
const COVERAGE: Layout = Layout {
    file: "coverage.csv",
    columns: &["structure", "min_shots", "volume_cc", "volume_share"],
    meaning: "The volume inside at least that many balls, from 0.",
};
const FRONTIER: Layout = Layout {
    file: "frontier.csv",
    columns: &["shots", "coverage"],
    meaning: "The best coverage found with each number of balls.",
};
#[cfg(test)]
pub(super) const LAYOUTS: [Layout; 8] =
    [DELIVERY, DVH, BED, BANDS, SHOTS, CLIQUE, COVERAGE, FRONTIER];

/// Each table's file name and bytes.
pub(crate) fn case_tables(case: &PlannedCase) -> Vec<(&'static str, Vec<u8>)> {
    let mut tables = Vec::new();
    if case.has_balls() {
        tables.extend([
            (SHOTS.file, shots(&case.shots, case.ball_dose(), case.frame)),
            (COVERAGE.file, coverage(case)),
            (FRONTIER.file, frontier(&case.frontier)),
        ]);
    }
    tables.extend(
        case.clique.as_ref().map(|clique| (CLIQUE.file, shots(&clique.shots, None, case.frame))),
    );
    tables.extend(case.delivery.as_ref().map(|it| (DELIVERY.file, delivery(&it.shots, case))));
    let [own, reference] = [&case.dose, &case.reference_dose].map(|dose| {
        dose.as_ref().map(|it| (&it.dvhs[..], &it.lesion_dvhs[..], &*it.figures.model))
    });
    tables.extend(own.map(|own| (DVH.file, dvh(&DVH, own, reference))));
    let bed = case.bed().map(|it| (&it.dvhs[..], &it.lesion_dvhs[..], &*it.figures.model));
    tables.extend(bed.map(|own| (BED.file, dvh(&BED, own, None))));
    tables.extend(case.shifted().map(|it| (BANDS.file, bands(&it.bands))));
    tables
}

fn leksell_columns(frame: Option<Frame>) -> &'static [&'static str] {
    if frame.is_some() { &["leksell_x_mm", "leksell_y_mm", "leksell_z_mm"] } else { &[] }
}

fn leksell_cells(frame: Option<Frame>, centre: Vec3) -> impl Iterator<Item = String> {
    frame.into_iter().flat_map(move |frame| <[f64; 3]>::from(frame.leksell(centre))).map(number)
}

/// With every digit, so that it reads back as the same delivery.
fn delivery(shots: &[SectorShot], case: &PlannedCase) -> Vec<u8> {
    let fractions = Some(f64::from(case.fractions())).filter(|&it| it > 1.0);
    let row = |(number, shot): (u32, &SectorShot)| {
        let place = [number.into(), shot.centre.x, shot.centre.y, shot.centre.z];
        let values = place.into_iter().chain(shot.sectors_mm().map(f64::from));
        let rest = [shot.minutes, case.lesion_at(shot.centre) as f64, shot.gamma_angle.0];
        // Adding 0 takes the sign off a zero.
        let cells = values.chain(rest).chain(fractions).map(|value| (value + 0.0).to_string());
        cells.chain(leksell_cells(case.frame, shot.centre)).collect()
    };
    table(
        &[DELIVERY.columns, fractions.map(|_| "fractions").as_slice(), leksell_columns(case.frame)]
            .concat(),
        &mut (1..).zip(shots).map(row),
    )
}

/// Numbers alone, so that any reader of matrices takes it.
fn shots(shots: &[Shot], dose: Option<&Dose>, frame: Option<Frame>) -> Vec<u8> {
    let weights = dose.map(|dose| ("weight", &dose.weights));
    let times = dose.and_then(|dose| Some(("beam_on_min", dose.beam_on_min.as_ref()?)));
    let fractions = dose.map(|dose| dose.figures.fractions).filter(|&it| it > 1);
    let fractions = fractions.map(|it| vec![f64::from(it); shots.len()]);
    let added = [weights, times, fractions.as_ref().map(|it| ("fractions", it))];
    let (names, columns): (Vec<_>, Vec<_>) = added.into_iter().flatten().unzip();
    let header = [SHOTS.columns, &names, leksell_columns(frame)].concat();
    let row = |(index, &Shot { centre, radius_mm }): (usize, &Shot)| {
        let ball = [centre.x, centre.y, centre.z, radius_mm, 2.0 * radius_mm];
        let numbers = ball.into_iter().chain(columns.iter().map(move |column| column[index]));
        let cells = std::iter::once((index + 1).to_string()).chain(numbers.map(number));
        cells.chain(leksell_cells(frame, centre)).collect()
    };
    table(&header, &mut shots.iter().enumerate().map(row))
}

fn coverage(case: &PlannedCase) -> Vec<u8> {
    let structures = case.inputs.anatomy.structures().zip(&case.figures.structures);
    let mut rows = structures.flat_map(|(structure, exposure)| {
        exposure.at_least_cc.iter().enumerate().map(|(min_shots, &cc)| {
            let share = cc / exposure.volume_cc;
            vec![text(&structure.name), min_shots.to_string(), number(cc), number(share)]
        })
    });
    table(COVERAGE.columns, &mut rows)
}

fn frontier(coverages: &[f64]) -> Vec<u8> {
    let mut rows =
        (1..).zip(coverages).map(|(shots, &share)| vec![format!("{shots}"), number(share)]);
    table(FRONTIER.columns, &mut rows)
}

fn bands(bands: &[Band]) -> Vec<u8> {
    let mut rows = bands.iter().flat_map(|Band { structure, points }| {
        points.iter().map(|&(gy, [least, most])| {
            vec![text(structure), number(gy), number(least), number(most)]
        })
    });
    table(BANDS.columns, &mut rows)
}

/// The structures' histograms, the lesions', and their model.
type Curves<'a> = (&'a [Dvh], &'a [Dvh], &'a str);

/// `structure` tells every curve from the others: the structures, then the lesions if there are
/// several, then the same for the reference dose.
fn dvh(layout: &Layout, dose: Curves, reference: Option<Curves>) -> Vec<u8> {
    let (structures, lesions, _) = dose;
    let mut taken: HashSet<String> = structures.iter().map(|dvh| dvh.structure.clone()).collect();
    let mut distinct = |mut name: String, ending: &str| {
        while !taken.insert(name.clone()) {
            name += ending;
        }
        name
    };
    let mut names: Vec<String> = structures.iter().map(|dvh| dvh.structure.clone()).collect();
    if lesions.len() > 1 {
        names.extend(lesions.iter().map(|dvh| distinct(dvh.structure.clone(), " (lesion)")));
    }
    let of_reference = names.iter().map(|name| distinct(name.clone(), " (reference)")).collect();
    let doses = std::iter::once((dose, names)).chain(reference.map(|dose| (dose, of_reference)));
    let mut rows = doses.flat_map(|((structures, lesions, model), names)| {
        structures.iter().chain(lesions).zip(names).flat_map(move |(dvh, name)| {
            dvh.points.iter().map(move |at| {
                let [gy, cc, share] = [at.dose_gy, at.volume_cc, at.volume_share].map(number);
                vec![text(&name), gy, cc, share, text(model)]
            })
        })
    });
    table(layout.columns, &mut rows)
}
