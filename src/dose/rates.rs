//! The dose matrix: what each sector gives at each point in a minute, with each collimator, from
//! each centre.

use std::sync::Arc;

use super::kernel::Kernel;
use super::{Error, Settings, outline, warnings};
use crate::beams::{Beams, Collimator, GammaAngle, Head, Model, SECTORS, Tally};
use crate::finding::Finding;
use crate::geometry::{Solid, Vec3};
use crate::parallel;

/// A centre's columns: the sectors of the smallest collimator first.
const COLUMNS: usize = Collimator::ALL.len() * SECTORS;

/// The beams of this many centres are held at a time, in 5 MB.
const CENTRES_AT_ONCE: usize = 128;

/// Points per task. A centre's columns for them stay in the nearest cache.
const POINTS_AT_ONCE: usize = 256;

/// The machine, and the centres that it is aimed at.
pub(crate) struct Rates {
    model: Arc<Model>,
    head: Option<Head>,
    centres: Vec<Vec3>,
    gamma_angle: GammaAngle,
    gy_per_min: f64,
    pub warning: Option<Finding>,
}

impl Rates {
    pub fn new(
        centres: Vec<Vec3>,
        outline: Option<&Solid>,
        gamma_angle: GammaAngle,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let gy_per_min = settings.dose_rate_gy_per_min.ok_or(Error::NoDoseRate)?;
        let (model, head) = (settings.model(), outline::head_around(outline, &centres)?);
        let warning = match outline.zip(head.as_ref()) {
            None => Some(warnings::no_head()),
            Some((outline, head)) => {
                let open = [Some(Collimator::Mm16); SECTORS];
                let kernel = |&centre| Kernel::of_sectors(centre, open, gamma_angle, &model, None);
                let cut_off = centres.chunks(CENTRES_AT_ONCE).map(|centres| {
                    let (shots, alike) =
                        (parallel::map_items(centres, kernel), vec![1.0; centres.len()]);
                    let share =
                        outline::share_through_cut_ends(outline, head, &model, &shots, &alike);
                    share * centres.len() as f64
                });
                warnings::cut_off_head(cut_off.sum::<f64>() / centres.len() as f64)
            }
        };
        Ok(Self { model, head, centres, gamma_angle, gy_per_min, warning })
    }

    /// The entries for one point.
    pub fn row_length(&self) -> usize {
        self.centres.len() * COLUMNS
    }

    /// Writes a row of `matrix` for each point, in Gy/min.
    pub fn fill(&self, points: &[[f64; 3]], matrix: &mut [f32]) {
        let row_length = self.row_length();
        for (block, centres) in self.centres.chunks(CENTRES_AT_ONCE).enumerate() {
            let beams = parallel::map_items(centres, |&centre| self.columns_of(centre));
            let rows = matrix.chunks_mut(POINTS_AT_ONCE * row_length);
            parallel::map_items(points.chunks(POINTS_AT_ONCE).zip(rows), |(points, rows)| {
                let mut tally = Tally::at(&Vec::from_iter(points.iter().map(|&it| it.into())));
                let mut columns = [[0.0; POINTS_AT_ONCE]; COLUMNS];
                for (centre, beams) in (block * CENTRES_AT_ONCE..).zip(&beams) {
                    for (beams, column) in beams.iter().zip(&mut columns) {
                        tally.clear();
                        beams.add(1.0, 1.0, &mut tally);
                        column[..points.len()].copy_from_slice(tally.gy());
                    }
                    for (point, row) in (0..POINTS_AT_ONCE).zip(rows.chunks_mut(row_length)) {
                        let entries = &mut row.as_chunks_mut::<COLUMNS>().0[centre];
                        for (entry, column) in entries.iter_mut().zip(&columns) {
                            *entry = crate::simd::greater(column[point], 0.0);
                        }
                    }
                }
            });
        }
    }

    fn columns_of(&self, centre: Vec3) -> Vec<Beams> {
        let column = |at: usize| {
            let mut sectors = [None; SECTORS];
            sectors[at % SECTORS] = Some(Collimator::ALL[at / SECTORS]);
            self.model.beams(
                centre,
                &sectors,
                self.gamma_angle,
                self.gy_per_min,
                self.head.as_ref(),
            )
        };
        (0..COLUMNS).map(column).collect()
    }
}
