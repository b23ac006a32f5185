//! Shots evaluated on the true solids, with no voxels involved.

use crate::cover::prices::Prices;
use crate::cover::task::Task;
use crate::geometry::{Chords, Lesion, Shot};
use crate::parallel;

/// Lines through a lesion: coverage is then good to about 0.0001.
const LESION_LINES: usize = 17_711;
const SPECK_LINES: usize = 1597;
const OTHER_LINES: usize = 10_946;

/// Costs closer than this, in shots, are not worth a search.
pub const COST_TIE: f64 = 0.005;

/// Shots, and what they achieve.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub shots: Vec<Shot>,
    /// The coverage that each lesion lacks; negative where it has more than its aim.
    pub shortfalls: Vec<f64>,
    /// The volume of the lesions under the shots.
    pub covered_mm3: f64,
    /// The organs' term of the objective, in shots.
    pub organ_cost: f64,
    spill_cost: f64,
}

impl Evaluation {
    pub fn shortfall(&self) -> f64 {
        self.shortfalls.iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn meets_aims(&self) -> bool {
        self.shortfall() <= 1e-12
    }

    pub fn spares_organs(&self) -> bool {
        self.organ_cost < COST_TIE
    }

    /// The model's objective, with the spill once it has a price.
    pub fn cost(&self) -> f64 {
        self.shots.len() as f64 + self.organ_cost + self.spill_cost
    }

    /// Meeting the aims comes first, then the objective. Short of the aims, volume counts.
    pub fn is_better_than(&self, other: &Self) -> bool {
        match (self.meets_aims(), other.meets_aims()) {
            (true, true) => self.cost() < other.cost(),
            (false, false) => self.covered_mm3 > other.covered_mm3,
            (met, _) => met,
        }
    }
}

/// Measures shots against aims: the coverage wanted of each lesion.
pub struct Evaluator<'a> {
    pub task: &'a Task<'a>,
    pub lesions: Vec<Chords>,
    organs: Vec<Chords>,
    /// All the space that shots can reach.
    space: Chords,
}

impl<'a> Evaluator<'a> {
    pub fn new(task: &'a Task<'a>) -> Self {
        let reach = task.site.solid.bounds().grown(task.margin_mm + 0.1);
        let lines = |lesion: &Lesion| if lesion.is_speck() { SPECK_LINES } else { LESION_LINES };
        let (lesions, organs) = (task.lesions, &task.site.penalised);
        Self {
            task,
            lesions: parallel::map(lesions.len(), |at| {
                Chords::of(&lesions[at].solid, lines(&lesions[at]))
            }),
            organs: parallel::map(organs.len(), |at| {
                Chords::within(&organs[at].0, &reach, OTHER_LINES)
            }),
            space: Chords::through(&reach, OTHER_LINES),
        }
    }

    /// The `shots` near a lesion as they count toward its aim: no hole that is too small to be
    /// sampled is left.
    pub fn counted(&self, shots: &[Shot], lesion: usize) -> Vec<Shot> {
        let (inset_mm, bounds) =
            (self.task.inset_mm(0.03), self.task.lesions[lesion].solid.bounds());
        let near = shots.iter().filter(|shot| shot.bounds().intersects(&bounds));
        near.map(|&shot| Shot { radius_mm: shot.radius_mm - inset_mm, ..shot }).collect()
    }

    pub fn measure(&self, shots: Vec<Shot>, aims: &[f64], prices: &Prices) -> Evaluation {
        let shares = parallel::map(self.lesions.len(), |at| {
            self.lesions[at].coverage(&self.counted(&shots, at))
        });
        let covered_mm3: f64 = shares
            .iter()
            .zip(self.task.lesions)
            .map(|(share, lesion)| share * lesion.volume_mm3)
            .sum();
        let under_shots = |chords: &Chords| chords.coverage(&shots) * chords.volume_mm3();
        let spill_mm3 =
            if prices.spill > 0.0 { under_shots(&self.space) - covered_mm3 } else { 0.0 };
        Evaluation {
            shortfalls: aims.iter().zip(shares).map(|(aim, share)| aim - share).collect(),
            covered_mm3,
            organ_cost: prices.organ_cost(self.organs.iter().map(under_shots)),
            spill_cost: prices.spill * spill_mm3,
            shots,
        }
    }
}
