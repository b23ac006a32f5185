//! The unknowns of the optimization: one weight for each shot, or for each group of neighbours.

use nalgebra::{DMatrix, DVector};

use crate::beams::Tally;
use crate::dose::kernel::Kernel;
use crate::geometry::Vec3;
use crate::parallel;

/// A step costs the cube of the number of unknowns, so longer lists share weights.
pub(crate) const MOST_GROUPS: usize = 160;

/// In grouping, a millimetre of radius counts as this much distance.
const RADIUS_AS_DISTANCE: f64 = 3.0;

/// Points per task.
const BATCH: usize = 256;

/// Shots, each tied to one unknown weight.
pub(super) struct Groups<'a> {
    pub shots: Vec<&'a Kernel>,
    group_of_shot: Vec<usize>,
    count: usize,
}

impl<'a> Groups<'a> {
    /// A group for each shot.
    pub fn single(shots: &'a [Kernel]) -> Self {
        let count = shots.len();
        Self { shots: shots.iter().collect(), group_of_shot: (0..count).collect(), count }
    }

    /// Each new group starts from the shot that is farthest from every earlier start, so identical
    /// shots always share a weight.
    pub fn of(shots: Vec<&'a Kernel>) -> Self {
        let mut nearest = vec![(f64::INFINITY, 0); shots.len()];
        let mut count = 0;
        while count < MOST_GROUPS {
            let farthest = nearest.iter().zip(&shots).max_by(|a, b| a.0.0.total_cmp(&b.0.0));
            let Some((_, leader)) = farthest.filter(|((apart_mm, _), _)| *apart_mm > 0.0) else {
                break;
            };
            for (shot, nearest) in shots.iter().zip(&mut nearest) {
                let apart_mm = (shot.centre - leader.centre).norm()
                    + RADIUS_AS_DISTANCE * (shot.radius_mm - leader.radius_mm).abs();
                if apart_mm < nearest.0 {
                    *nearest = (apart_mm, count);
                }
            }
            count += 1;
        }
        Self { shots, group_of_shot: nearest.iter().map(|&(_, group)| group).collect(), count }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn shot_weights(&self, weights: &DVector<f64>) -> impl Iterator<Item = f64> {
        self.group_of_shot.iter().map(|&group| weights[group])
    }

    /// For each group, the sum over its shots of `values`, which has one for each shot.
    pub fn sums(&self, values: impl IntoIterator<Item = f64>) -> DVector<f64> {
        let mut sums = DVector::zeros(self.count);
        self.group_of_shot.iter().zip(values).for_each(|(&group, value)| sums[group] += value);
        sums
    }

    /// A column for each point, with each group's dose there at a weight of 1.
    pub fn influence(&self, points: &[Vec3]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.count, points.len());
        let batches = matrix.as_mut_slice().chunks_mut(self.count * BATCH);
        parallel::map_items(batches.zip(points.chunks(BATCH)), |(columns, points)| {
            let mut tally = Tally::at(points);
            for (shot, &group) in self.shots.iter().zip(&self.group_of_shot) {
                shot.add(1.0, &mut tally);
                for (column, &dose) in columns.chunks_mut(self.count).zip(tally.gy()) {
                    column[group] += f64::from(dose.max(0.0));
                }
                tally.clear();
            }
        });
        matrix
    }
}
