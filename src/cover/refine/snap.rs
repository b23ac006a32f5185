//! From balls on the lattice to shots that keep the rules exactly.

use std::collections::HashMap;

use crate::cover::grid::{Place, VoxelGrid};
use crate::cover::rules;
use crate::cover::search::Layout;
use crate::cover::task::Task;
use crate::geometry::Shot;

/// The legal shot for each ball met so far. Successive layouts share most of their balls.
#[derive(Default)]
pub struct Snapped(HashMap<(Place, usize), Option<Shot>>);

impl Snapped {
    /// The lattice knows the rules to a few hundredths of a millimetre; this makes them exact.
    /// A ball with no legal centre close by shrinks, or is left out.
    pub fn shots(&mut self, task: &Task, grid: &VoxelGrid, layout: &Layout) -> Vec<Shot> {
        let mut shots = Vec::new();
        for ball in &layout.balls {
            let centre = grid.lattice.point(ball.place);
            let largest = || {
                let mut radii = grid.radii_mm[..=ball.size].iter().rev();
                radii.find_map(|&radius_mm| {
                    rules::nearest_legal(task, Shot { centre, radius_mm }, [&shots, &[]])
                })
            };
            let shot = match task.alpha {
                Some(_) => largest(),
                None => *self.0.entry((ball.place, ball.size)).or_insert_with(largest),
            };
            shots.extend(shot);
        }
        shots
    }
}
