//! Which cubes of patient space the views offer: the whole plan, and each lesion close up.

use super::numbers::{cc, coverage};
use crate::geometry::{Bounds, Shot, Vec3};
use crate::report::PlannedCase;

/// A cube reaches past its lesion and shots by this share of their size, or by
/// [`LEAST_SURROUND_MM`]: enough for the half-prescription isodose and the nearest organs.
const SURROUND: f64 = 0.3;
const LEAST_SURROUND_MM: f64 = 6.0;
/// The first slices may lie this share of the way from a lesion's centroid to its nearer end.
const REACH: f64 = 0.7;
/// Close-ups are offered when one would magnify the whole view at least this much.
const USEFUL_ZOOM: f64 = 1.3;
/// Past this many lesions, only the least covered get a close-up.
const MOST_CLOSE_UPS: usize = 30;

/// A cube that the views can show.
pub(super) struct Frame {
    pub title: String,
    pub cube: Bounds,
    /// The centroid of the lesion that the slices cut at first.
    pub focus: Vec3,
    /// That lesion's box.
    pub core: Bounds,
    /// An index into the plan's lesions; `None` for the whole plan.
    pub lesion: Option<usize>,
}

/// The whole plan's frame, then the close-ups.
pub(super) struct Frames {
    pub list: Vec<Frame>,
    /// The one that the page opens with: the lesion that most misses the goal, or the largest.
    pub first_shown: usize,
}

impl Frames {
    pub fn of(case: &PlannedCase) -> Self {
        let (target, lesions) = (&case.inputs.anatomy.target.solid, &case.figures.lesions);
        let largest = lesions.first().unwrap_or(&case.figures.structures[0]);
        let whole = Frame {
            title: "Whole plan".to_owned(),
            cube: cube_around(target.bounds(), case.shots.iter()),
            focus: largest.centroid,
            core: largest.solid.bounds(),
            lesion: None,
        };
        let mut close_ups = close_ups(case);
        if close_ups.iter().all(|frame| USEFUL_ZOOM * frame.side_mm() > whole.side_mm()) {
            close_ups.clear();
        }
        let share = |frame: &Frame| frame.lesion.map_or(1.0, |at| lesions[at].covered_share());
        close_ups.sort_by(|a, b| share(a).min(case.goal).total_cmp(&share(b).min(case.goal)));
        close_ups.truncate(MOST_CLOSE_UPS);
        let first_lesion = close_ups.first().and_then(|frame| frame.lesion);
        close_ups.sort_by_key(|frame| frame.lesion);

        let list: Vec<_> = std::iter::once(whole).chain(close_ups).collect();
        let first_shown = list.iter().position(|frame| frame.lesion == first_lesion).unwrap_or(0);
        Self { list, first_shown }
    }

    /// The lesion's close-up, or else the whole plan.
    pub fn of_lesion(&self, lesion: usize) -> usize {
        self.list.iter().position(|frame| frame.lesion == Some(lesion)).unwrap_or(0)
    }

    /// The close-up that has `point` nearest to its middle, or else the whole plan.
    pub fn closest_view(&self, point: Vec3) -> usize {
        let close_ups = self.list.iter().enumerate().skip(1);
        let off_middle = |frame: &Frame| (point - frame.cube.centre()).norm() / frame.side_mm();
        (close_ups.filter(|(_, frame)| frame.cube.contains(point)))
            .min_by(|a, b| off_middle(a.1).total_cmp(&off_middle(b.1)))
            .map_or(0, |(at, _)| at)
    }
}

impl Frame {
    pub fn side_mm(&self) -> f64 {
        self.cube.size().max()
    }

    /// How far from the focus a slice along each axis still cuts the lesion well.
    pub fn reach_mm(&self) -> Vec3 {
        REACH * (self.focus - self.core.min).inf(&(self.core.max - self.focus))
    }
}

fn close_ups(case: &PlannedCase) -> Vec<Frame> {
    let frames = case.figures.lesions.iter().enumerate().map(|(at, lesion)| {
        let bounds = lesion.solid.bounds();
        let (volume, covered) = (cc(lesion.volume_cc), coverage(lesion.covered_share(), case.goal));
        Frame {
            title: format!("Lesion {}: {volume} cc, {covered} % covered", at + 1),
            cube: cube_around(
                bounds,
                case.shots.iter().filter(|shot| bounds.contains(shot.centre)),
            ),
            focus: lesion.centroid,
            core: bounds,
            lesion: Some(at),
        }
    });
    frames.collect()
}

fn cube_around<'a>(solid: Bounds, shots: impl Iterator<Item = &'a Shot>) -> Bounds {
    let bounds = solid.union(&Bounds::of_all(shots.map(Shot::bounds)));
    let size_mm = bounds.size().max();
    Bounds::around(bounds.centre()).grown(size_mm / 2.0 + LEAST_SURROUND_MM.max(SURROUND * size_mm))
}
