//! Which cubes of patient space the views offer: the whole plan, each lesion close up, and the
//! places that the page links to.

use crate::finding::Code;
use crate::geometry::{Bounds, Lesion, MM3_PER_CC, Solid, Vec3};
use crate::image::{Image, SURROUNDINGS_MM, Surroundings, view_cube};
use crate::numbers::{cc, coverage, plain};
use crate::order;
use crate::report::{PlannedCase, lesion_names};

/// Without an image, a cube reaches at least this far past its lesion and shots.
const LEAST_SURROUND_MM: f64 = 6.0;
/// The first slices may lie this share of the way from a lesion's centroid to its nearer end.
const REACH: f64 = 0.7;
/// Close-ups are offered when one would magnify the whole view at least this much.
const USEFUL_ZOOM: f64 = 1.3;
/// Past this many lesions, only the least covered get a close-up.
const MOST_CLOSE_UPS: usize = 40;
/// A place that no close-up holds gets a cube that reaches this far from it, and so many do.
const PLACE_REACH_MM: f64 = 10.0;
const MOST_PLACES: usize = 8;

/// A cube that the views can show.
pub(super) struct Frame {
    pub cube: Bounds,
    /// The centroid of the lesion that the slices cut at first.
    pub focus: Vec3,
    /// That lesion's box.
    pub core: Bounds,
    /// An index into [`Frames::lesions`]; `None` for the whole plan or a place.
    pub lesion: Option<usize>,
    /// What lies at the focus, if the frame is there to show it.
    pub place: Option<String>,
}

/// The whole plan's frame, then the close-ups, then the places.
pub(super) struct Frames {
    pub list: Vec<Frame>,
    /// The target's lesions, largest first, without specks.
    pub lesions: Vec<Lesion>,
    names: Vec<String>,
    /// The one that the page opens with: the lesion that most misses the goal, or the largest.
    pub first_shown: usize,
}

impl Frames {
    pub fn of(case: &PlannedCase) -> Self {
        let mut lesions = case.lesions.clone();
        let target = case.inputs.anatomy.target.solid.bounds();
        let whole = Frame {
            cube: cube_around(case, target, shots(case)),
            focus: lesions.first().map_or(target.centre(), |largest| largest.centroid),
            core: lesions.first().map_or(target, |largest| largest.solid.bounds()),
            lesion: None,
            place: None,
        };
        lesions.retain(|lesion| !lesion.is_speck());
        let mut close_ups = close_ups(case, &lesions);
        if close_ups.iter().all(|frame| USEFUL_ZOOM * frame.side_mm() > whole.side_mm()) {
            close_ups.clear();
        }
        let excess = |at: usize| Some(covered(case, at)? - goal(case, at));
        order::sort_by(&mut close_ups, |frame| {
            frame.lesion.and_then(excess).unwrap_or(0.0).min(0.0)
        });
        close_ups.truncate(MOST_CLOSE_UPS);
        let first_lesion = close_ups.first().and_then(|frame| frame.lesion);
        order::sort_by(&mut close_ups, |frame| frame.lesion.unwrap_or(0) as f64);

        let list: Vec<_> = std::iter::once(whole).chain(close_ups).collect();
        let first_shown = list.iter().position(|frame| frame.lesion == first_lesion).unwrap_or(0);
        let mut frames = Self { list, lesions, names: lesion_names(&case.lesions), first_shown };
        frames.add_places(case);
        frames
    }

    /// Frames the broken limits and the dose's extremes that no close view holds.
    fn add_places(&mut self, case: &PlannedCase) {
        let Some(dose) = case.dose.as_ref().map(|dose| &dose.figures) else { return };
        let found = case.findings.iter().filter(|it| !it.of_reference).filter_map(|it| {
            let what = match it.code {
                Code::LimitExceeded => "Highest",
                Code::MinDoseNotKept => "Least",
                _ => return None,
            };
            Some((format!("{what} dose in {}", it.structure.as_ref()?), it.point_mm))
        });
        let extremes = [
            ("Least dose in the target".to_owned(), dose.structures[0].min_point_mm),
            ("Highest dose".to_owned(), dose.max_point_mm),
        ];
        let most = self.list.len() + MOST_PLACES;
        for (name, point) in found.chain(extremes) {
            let Some(focus) = point.map(Vec3::from) else { continue };
            let close_views = &self.list[usize::from(self.has_close_ups())..];
            // In a lesion's close-up, a speck would stand beside that lesion's name and figures.
            let mut specks = case.lesions.iter().filter(|it| it.is_speck());
            let is_in_speck = specks.any(|it| it.solid.bounds().grown(0.1).contains(focus));
            let is_fit = |frame: &&Frame| !(is_in_speck && frame.lesion.is_some());
            let is_held = close_views.iter().filter(is_fit).any(|frame| frame.cube.contains(focus));
            // A dose file is shown only in the surroundings.
            let is_near = |it: &&Solid| it.distance(focus, SURROUNDINGS_MM).is_some();
            let has_dose = case.has_shots() || surrounded(case).iter().any(is_near);
            if !is_held && has_dose && self.list.len() < most {
                let core = Bounds::around(focus);
                let cube = core.grown(PLACE_REACH_MM);
                self.list.push(Frame { cube, focus, core, lesion: None, place: Some(name) });
            }
        }
    }

    /// Whether the whole plan is only an overview.
    pub fn has_close_ups(&self) -> bool {
        self.list.iter().any(|frame| frame.lesion.is_some())
    }

    /// What the page calls a lesion.
    pub fn lesion_name(&self, lesion: usize) -> String {
        self.names[lesion].clone()
    }

    /// A lesion's name, with its volume, its own prescription and its coverage.
    pub fn lesion_title(&self, case: &PlannedCase, lesion: usize) -> String {
        let Lesion { volume_mm3, prescription_gy, .. } = self.lesions[lesion];
        let mut title = format!("{}: {} cc", self.lesion_name(lesion), cc(volume_mm3 / MM3_PER_CC));
        title.extend(prescription_gy.map(|gy| format!(", {} Gy", plain(gy))));
        let by = if is_led_by_balls(case) { "under the balls" } else { "at prescription" };
        title.extend(
            covered(case, lesion)
                .map(|it| format!(", {} % {by}", coverage(it, goal(case, lesion)))),
        );
        title
    }

    /// Whether some frame holds `point`.
    pub fn hold(&self, point: Vec3) -> bool {
        self.list.iter().any(|frame| frame.cube.contains(point))
    }

    /// The lesion's close-up, or else the whole plan.
    pub fn of_lesion(&self, lesion: usize) -> usize {
        self.list.iter().position(|frame| frame.lesion == Some(lesion)).unwrap_or(0)
    }

    /// The close-up that has `point` nearest to its middle, or else the whole plan.
    pub fn closest_view(&self, point: Vec3) -> usize {
        let close_ups = self.list.iter().enumerate().skip(usize::from(self.has_close_ups()));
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

    /// The lesions' surroundings in the cube, for voxels of `voxel_mm`, which may stick out of it.
    pub fn surroundings(&self, case: &PlannedCase, voxel_mm: f64) -> Surroundings {
        Surroundings::of(&surrounded(case), &self.cube.grown(2.0 * voxel_mm + 1.0), voxel_mm)
    }

    /// How far from the focus a slice along each axis still cuts the lesion well.
    pub fn reach_mm(&self) -> Vec3 {
        REACH * (self.focus - self.core.min).inf(&(self.core.max - self.focus))
    }
}

/// Whether the balls are the plan. Otherwise a dose is: a delivery's, or a file's.
pub(super) fn is_led_by_balls(case: &PlannedCase) -> bool {
    case.dose.is_none() || (case.delivery.is_none() && case.has_balls())
}

/// The lesions whose surroundings a page may show. Specks have none, unless they are all there is.
fn surrounded(case: &PlannedCase) -> Vec<&Solid> {
    let lesions = case.lesions.iter().enumerate().filter(|(at, it)| *at == 0 || !it.is_speck());
    lesions.map(|(_, lesion)| &lesion.solid).collect()
}

fn goal(case: &PlannedCase, lesion: usize) -> f64 {
    let dose = case.dose.as_ref().filter(|_| !is_led_by_balls(case));
    dose.map_or(case.ball_goal, |dose| dose.figures.lesions[lesion].goal)
}

/// The share of a lesion that the plan covers, if that is known.
fn covered(case: &PlannedCase, lesion: usize) -> Option<f64> {
    if is_led_by_balls(case) {
        Some(case.figures.lesions.get(lesion)?.covered_share())
    } else {
        case.dose.as_ref()?.figures.lesions.get(lesion)?.coverage
    }
}

/// The box of each ball, and of each of the delivery's centres.
fn shots(case: &PlannedCase) -> impl Iterator<Item = Bounds> {
    let centres = case.delivered().iter().map(|shot| Bounds::around(shot.centre));
    case.shots.iter().map(|ball| ball.bounds()).chain(centres)
}

fn close_ups(case: &PlannedCase, lesions: &[Lesion]) -> Vec<Frame> {
    let frames = lesions.iter().enumerate().map(|(at, lesion)| {
        let bounds = lesion.solid.bounds();
        let own = shots(case).filter(|shot| bounds.contains(shot.centre()));
        Frame {
            cube: cube_around(case, bounds, own),
            focus: lesion.centroid,
            core: bounds,
            lesion: Some(at),
            place: None,
        }
    });
    frames.collect()
}

/// With an image, the cube that was read of it, so long as the shots lie within that.
fn cube_around(case: &PlannedCase, solid: Bounds, shots: impl Iterator<Item = Bounds>) -> Bounds {
    let all = solid.union(&Bounds::of_all(shots));
    let imaged = case.image.as_ref().map(|_| Image::cube_around(&solid));
    let imaged = imaged.filter(|cube| cube.union(&all) == *cube);
    imaged.unwrap_or_else(|| view_cube(&all, LEAST_SURROUND_MM))
}
