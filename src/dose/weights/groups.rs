//! The unknowns of the optimization: one weight for each shot, or for each group of neighbours.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::dose::field::{Field, ShotField};
use crate::geometry::{Shot, Vec3};

/// A step costs the cube of the number of unknowns, so longer lists share weights.
pub(crate) const MOST_GROUPS: usize = 160;

/// In grouping, a millimetre of radius counts as this much distance.
const RADIUS_AS_DISTANCE: f64 = 3.0;

/// Shots, each tied to one unknown weight.
pub(super) struct Groups<'a> {
    pub shots: &'a [Shot],
    group_of_shot: Vec<usize>,
    /// Each group's dose at a weight of 1.
    fields: Vec<ShotField>,
}

impl<'a> Groups<'a> {
    /// Each new group is led by the shot that is farthest from every leader so far, so identical
    /// shots always share a weight.
    pub fn of(shots: &'a [Shot]) -> Self {
        let mut nearest = vec![(f64::INFINITY, 0); shots.len()];
        let mut count = 0;
        while count < MOST_GROUPS {
            let farthest = nearest.iter().zip(shots).max_by(|a, b| a.0.0.total_cmp(&b.0.0));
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
        let group_of_shot: Vec<usize> = nearest.iter().map(|&(_, group)| group).collect();
        let field = |group: usize| {
            let members = shots.iter().zip(&group_of_shot).filter(|&(_, &of)| of == group);
            ShotField::new(members.map(|(&shot, _)| (shot, 1.0)))
        };
        Self { shots, fields: (0..count).map(field).collect(), group_of_shot }
    }

    pub fn len(&self) -> usize {
        self.fields.len()
    }

    pub fn shot_weights(&self, weights: &DVector<f64>) -> impl Iterator<Item = f64> {
        self.group_of_shot.iter().map(|&group| weights[group])
    }

    pub fn field(&self, weights: &DVector<f64>) -> ShotField {
        ShotField::new(self.shots.iter().copied().zip(self.shot_weights(weights)))
    }

    /// For each group, the sum of `value` over its shots.
    pub fn sums(&self, value: impl Fn(&Shot) -> f64) -> DVector<f64> {
        let each = self.fields.iter().map(|field| field.shots().map(&value).sum());
        DVector::from_iterator(self.len(), each)
    }

    /// A column for each point, with each group's dose there at a weight of 1.
    pub fn influence(&self, points: &[Vec3]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.len(), points.len());
        let columns = matrix.as_mut_slice().par_chunks_mut(self.len());
        columns.zip(points).for_each(|(column, &point)| {
            for (entry, field) in column.iter_mut().zip(&self.fields) {
                *entry = field.gy_at(point);
            }
        });
        matrix
    }
}
