//! A dose beside the reference dose, on that one's grid.
//!
//! A grid blurs a dose: 1 mm voxels raise a 4 mm shot's gradient index from 2.72 to 2.89. So only
//! figures from the same grid can be compared.

use ndarray::Array3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Dose, Error, Figures, FileRole, Settings, gamma, of_grid};
use crate::finding::{Code, Finding};
use crate::geometry::{Anatomy, Vec3};
use crate::image::Volume;
use crate::numbers::percent;
use crate::parallel;

/// From this share of the lowest isodose that has figures, a voxel's dose is summed over the beams
/// and not interpolated, unless there are too many shots.
const EXACT_SHARE: f64 = 0.7;
const MOST_EXACT_SHOTS: usize = 200;

/// A dose beside the reference dose: `comparison` in summary.json.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Comparison {
    /// With `gamma_index`: the share of the reference's tested voxels that pass.
    pub gamma_pass_share: Option<f64>,
    /// The number of those tested voxels.
    pub gamma_voxels: Option<usize>,
    /// The keys of `dose`, for that dose sampled on the reference's grid. These are the figures to
    /// compare with the reference's.
    pub on_reference_grid: Figures,
}

/// A dose as the reference's grid shows it.
#[derive(Debug)]
pub(crate) struct Compared {
    /// Its findings are those that the reference's own do not already make.
    pub dose: Dose,
    pub gamma: Option<(gamma::Settings, gamma::Tally)>,
}

impl Compared {
    /// `None` unless `reference` was read from a file.
    pub fn of(
        anatomy: &Anatomy,
        own: &Dose,
        reference: &Dose,
        settings: &Settings,
    ) -> Result<Option<Self>, Error> {
        let Some(grid) = reference.grid() else { return Ok(None) };
        let sampled = own.sampled_like(grid);
        let mut dose = of_grid(anatomy, sampled, FileRole::Resampled, own.figures.goal, settings)?;
        dose.figures.model = format!("{}, sampled on the reference's grid", own.figures.model);
        dose.figures.beam_on_min = own.figures.beam_on_min;
        dose.figures.weights_given = own.figures.weights_given;
        let told = || reference.findings.iter().chain(&own.findings);
        dose.findings.retain(|new| {
            new.code == Code::IsodoseCutOff
                && told().all(|old| (old.code, old.value_gy) != (new.code, new.value_gy))
        });
        for finding in &mut dose.findings {
            finding.message.insert_str(0, "on the reference's grid: ");
        }
        Ok(Some(Self { dose, gamma: None }))
    }

    /// Adds the gamma test of the two doses that it was made from. A dose file keeps its own grid.
    pub fn test_gamma(&mut self, own: &Dose, reference: &Dose, settings: gamma::Settings) {
        if let Some((evaluated, reference)) = own.grid().or(self.dose.grid()).zip(reference.grid())
        {
            let tally = gamma::test(evaluated, reference, &settings);
            self.dose.findings.extend(untested(tally));
            self.gamma = Some((settings, tally));
        }
    }

    pub fn figures(&self) -> Comparison {
        Comparison {
            gamma_pass_share: self.gamma.and_then(|(_, tally)| tally.pass_share()),
            gamma_voxels: self.gamma.map(|(_, tally)| tally.tested),
            on_reference_grid: self.dose.figures.clone(),
        }
    }
}

fn untested(gamma::Tally { tested, unknown, .. }: gamma::Tally) -> Option<Finding> {
    let share = unknown as f64 / (tested + unknown) as f64;
    let message = format!(
        "the gamma index leaves out {} % of the reference's voxels above its threshold, where the \
         evaluated dose is not known",
        percent(share)
    );
    (unknown > 0).then(|| Finding { value: Some(share), ..Code::GammaIncomplete.saying(message) })
}

impl Dose {
    /// The voxels of a dose that was read from a file.
    pub fn grid(&self) -> Option<&Volume> {
        self.field.grid()
    }

    /// This dose at the voxels of `grid`. It is unknown wherever that is.
    fn sampled_like(&self, grid: &Volume) -> Volume {
        let (lattice, field) = (&grid.lattice, &self.field);
        let lesions_gy = self.figures.lesions.iter().map(|lesion| lesion.prescription_gy);
        let lowest_gy = lesions_gy.fold(self.figures.prescription_gy, f64::min) / 2.0;
        let is_exact = (1..=MOST_EXACT_SHOTS).contains(&self.weights.len());
        let exact_gy = if is_exact { (EXACT_SHARE * lowest_gy) as f32 } else { f32::INFINITY };
        let mut values = Array3::zeros(grid.values.dim());
        parallel::map_items(values.outer_iter_mut().enumerate(), |(k, mut slice)| {
            let mut found = Vec::new();
            for (j, mut row) in slice.outer_iter_mut().enumerate() {
                let centres: Vec<Vec3> =
                    (0..row.len()).map(|i| lattice.centre((k, j, i))).collect();
                found.clear();
                field.extend_gy(&centres, &mut found);
                for (i, voxel) in row.iter_mut().enumerate() {
                    *voxel = match found[i] {
                        _ if grid.values[[k, j, i]].is_nan() => f32::NAN,
                        gy if gy >= exact_gy => field.exact_gy_at(centres[i]) as f32,
                        gy if gy < 0.0 => 0.0,
                        gy => gy,
                    };
                }
            }
        });
        Volume { values, lattice: lattice.clone() }
    }
}
