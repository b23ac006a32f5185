//! The layouts that the search starts from: a greedy cover, or given shots.

use super::local::{Layout, Search, Zone};
use crate::cover::grid::Ball;
use crate::cover::prices::Prices;
use crate::cover::task::Task;
use crate::geometry::Shot;

/// Uncovered points at which each greedy step tries every radius.
const GREEDY_TRIES: usize = 12;

/// Those of `shots` that may stand on the lattice.
pub fn from_shots(search: &mut Search, shots: &[Shot]) -> Layout {
    let (grid, mut layout) = (search.gains.grid, Layout::default());
    for shot in shots {
        let size = grid.radii_mm.iter().position(|&radius| radius == shot.radius_mm);
        let ball = size.and_then(|size| grid.ball_toward(shot.centre, size, 0.5));
        if let Some(ball) = ball.and_then(|ball| search.valued(&layout.balls, ball)) {
            search.add(&mut layout, ball);
        }
    }
    layout
}

/// The best ball found to add to `layout`.
pub fn greedy_step(search: &mut Search, layout: &Layout) -> Option<Ball> {
    search.best_addition(&layout.balls, Zone::Anywhere, GREEDY_TRIES)
}

/// Adds the best ball again and again until each lesion has the voxels that it `needs`, there
/// are the task's most balls, or nothing more can be covered. Organs give way where they must.
pub fn complete(
    task: &Task,
    search: &mut Search,
    layout: &mut Layout,
    needs: &[f64],
    prices: &mut Prices,
) {
    let mut covered = search.recount(layout);
    let mut failures = 0;
    while layout.balls.len() < task.max_shots && failures < 8 && !has_enough(&covered, needs) {
        if task.is_long_overdue() {
            break;
        }
        search.set_weights(prices);
        for (weight, _) in search
            .gains
            .weights
            .iter_mut()
            .zip(covered.iter().zip(needs))
            .filter(|(_, (has, need))| has >= need)
        {
            *weight = 0.0;
        }
        match greedy_step(search, layout) {
            Some(ball) => {
                search.gains.open(&ball, [&layout.balls, &[]]);
                search
                    .gains
                    .counts(ball.place)
                    .for_each(|(layer, voxels)| covered[layer] += f64::from(voxels));
                search.add(layout, ball);
                failures = 0;
            }
            None if prices.is_highest() => failures += 1,
            None => prices.scale(3.0),
        }
    }
    search.set_weights(prices);
    search.recount(layout);
}

/// Drops the weakest ball for as long as the rest, once settled, still give what the lesions
/// need, and in any case down to the task's most.
pub fn trim(task: &Task, search: &mut Search, layout: &mut Layout, needs: &[f64]) {
    if !task.is_overdue() {
        search.settle_all(layout);
    }
    search.resize(layout, task.max_shots.min(layout.balls.len()));
    // Recounting costs as much as many drops, so long lists lose several balls at a time.
    let mut drops = layout.balls.len() / 16 + 1;
    while drops > 0 && layout.balls.len() > drops && !task.is_overdue() {
        let mut fewer = layout.clone();
        search.resize(&mut fewer, layout.balls.len() - drops);
        if has_enough(&search.recount(&mut fewer), needs) {
            *layout = fewer;
        } else {
            drops /= 2;
        }
    }
}

fn has_enough(covered: &[f64], needs: &[f64]) -> bool {
    covered.iter().zip(needs).all(|(has, need)| has >= need)
}
