//! How thick each contoured plane is, and where a structure has gaps.
//!
//! A plane's slab reaches half-way to each neighbour, and half the usual spacing past an end.
//! A step of over 1.5 times the usual spacing is a gap between lesions, unless the images or the
//! other structures show that the slices are that thick there. Planes at 0, 1, 2 and 10 make the
//! slabs -0.5..0.5, 0.5..1.5, 1.5..2.5 and 9.5..10.5.

use crate::geometry::Span;

/// Heights closer than this are one plane. It allows for coordinates rounded to 0.1 mm.
pub(super) const SAME_PLANE_MM: f64 = 0.08;
/// A step of more than this many usual spacings is a gap.
const GAP_RATIO: f64 = 1.5;
/// No scanner's slices are thicker.
const THICKEST_SLICE_MM: f64 = 10.0;
/// Nobody who contours only every few slices leaves more between them.
const WIDEST_SKIP_MM: f64 = 6.0;

/// A plane on which a slice is known to lie.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slice {
    pub height: f64,
    /// The spacing that its image declares.
    pub declared_mm: Option<f64>,
}

/// What is known of the slices, apart from the structure's own planes.
#[derive(Debug, Default)]
pub(super) struct Evidence {
    /// From the images or else the other structures, ascending.
    slices: Vec<Slice>,
    /// The spacing to fall back on for a lone plane.
    usual_mm: Option<f64>,
}

/// The slabs of a structure's planes, and what was assumed for them.
#[derive(Debug)]
pub(super) struct Extents {
    pub slabs: Vec<Span>,
    /// Each continues a sentence about the structure.
    pub doubts: Vec<String>,
}

impl Evidence {
    /// From a series of images.
    pub fn of_slices(mut slices: Vec<Slice>) -> Self {
        slices.sort_by(|a, b| a.height.total_cmp(&b.height));
        slices.dedup_by(|next, kept| next.height - kept.height < SAME_PLANE_MM);
        let heights: Vec<f64> = slices.iter().map(|slice| slice.height).collect();
        let declared = median(slices.iter().filter_map(|slice| slice.declared_mm));
        Self { usual_mm: declared.or(slice_spacing(&heights)), slices }
    }

    /// From the planes of the `others`, for a structure with the planes `own`. All ascend.
    pub fn of_structures(own: &[f64], others: &[Vec<f64>]) -> Self {
        // A structure that steps over one of these planes is not drawn on each of these slices.
        let is_interleaved = |other: &[f64]| {
            let widest = GAP_RATIO * slice_spacing(other).unwrap_or(0.0);
            let falls_between = |&height: &f64| {
                let above = other.partition_point(|&plane| plane < height);
                (1..other.len()).contains(&above) && other[above] - other[above - 1] <= widest
            };
            own.iter().any(|height| !holds(other, *height) && falls_between(height))
        };
        let heights = others.iter().filter(|other| !is_interleaved(other)).flatten();
        let pooled =
            Self::of_slices(heights.map(|&height| Slice { height, declared_mm: None }).collect());
        let usual_mm = median(others.iter().filter_map(|other| slice_spacing(other)));
        Self { usual_mm: usual_mm.or(pooled.usual_mm), ..pooled }
    }

    /// The same, with `spacing_mm` for a lone plane if nothing else gives one.
    pub fn or_spacing(self, spacing_mm: Option<f64>) -> Self {
        Self { usual_mm: self.usual_mm.or(spacing_mm), ..self }
    }

    /// How many of `heights` lie on known slices.
    pub fn count_held(&self, heights: &[f64]) -> usize {
        heights.iter().filter(|&&height| self.index_of(height).is_some()).count()
    }

    fn index_of(&self, height: f64) -> Option<usize> {
        let at = self.slices.partition_point(|slice| slice.height <= height - SAME_PLANE_MM);
        self.slices.get(at).filter(|slice| slice.height < height + SAME_PLANE_MM).map(|_| at)
    }

    /// Whether a slice is known strictly between two heights.
    fn has_between(&self, low: f64, high: f64) -> bool {
        let at = self.slices.partition_point(|slice| slice.height < low + SAME_PLANE_MM);
        self.slices.get(at).is_some_and(|slice| slice.height <= high - SAME_PLANE_MM)
    }

    fn step(&self, at: usize) -> Option<f64> {
        Some(self.slices.get(at + 1)?.height - self.slices[at].height)
    }

    /// The step up from slice `at`, if it leads to the adjacent slice rather than past missing
    /// ones: it is like a step beside it, or like the spacing that the images declare.
    fn slice_step(&self, at: usize) -> Option<f64> {
        let step = self.step(at)?;
        let beside = [at.checked_sub(1).and_then(|at| self.step(at)), self.step(at + 1)];
        let beside = beside.into_iter().flatten().filter(|&step| step <= THICKEST_SLICE_MM);
        let declared = self.slices[at..=at + 1].iter().filter_map(|slice| slice.declared_mm);
        beside.chain(declared).any(|like| !is_gap(step, like)).then_some(step)
    }

    /// Whether the two heights are known to be adjacent slices.
    fn are_adjacent(&self, low: f64, high: f64) -> bool {
        let at = self.index_of(low).filter(|&at| self.index_of(high) == Some(at + 1));
        at.and_then(|at| self.slice_step(at)).is_some()
    }

    /// The distances from `height` to the adjacent slices below and above, where known.
    fn steps_around(&self, height: f64) -> [Option<f64>; 2] {
        let at = self.index_of(height);
        let below = at.and_then(|at| self.slice_step(at.checked_sub(1)?));
        [below, at.and_then(|at| self.slice_step(at))]
    }

    /// The spacing of the slices at `height`, or else anywhere.
    fn spacing_at(&self, height: f64) -> Option<f64> {
        let [below, above] = self.steps_around(height);
        let declared = self.index_of(height).and_then(|at| self.slices[at].declared_mm);
        below.or(above).or(declared).or(self.usual_mm)
    }
}

/// What lies between two consecutive planes of a structure.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    /// They are adjacent slices, or nothing says otherwise.
    Joined,
    /// The structure is drawn on every few slices only.
    Skipping,
    Gap,
    /// Taken as a gap, though the slices might be thicker there.
    DoubtfulGap,
}

/// The slabs of the planes at `heights`, which ascend. `None` for a lone plane whose thickness
/// nothing gives.
pub(super) fn extents(heights: &[f64], evidence: &Evidence) -> Option<Extents> {
    let steps = steps(heights);
    let own_mm = usual_step(heights);
    let kinds: Vec<Step> =
        (0..steps.len()).map(|at| classify(heights, at, own_mm.unwrap_or(0.0), evidence)).collect();
    let is_bridged = |at: &usize| matches!(kinds.get(*at), Some(Step::Joined | Step::Skipping));
    let usual_mm = median((0..steps.len()).filter(is_bridged).map(|at| steps[at]));
    let mut slabs = Vec::with_capacity(heights.len());
    for (at, &height) in heights.iter().enumerate() {
        let sides =
            [at.checked_sub(1), Some(at)].map(|step| step.filter(|&step| step < steps.len()));
        let bridged = sides.map(|step| step.filter(is_bridged));
        // How far the slices are apart on a side where the structure ends.
        let open = |side: usize| match bridged[1 - side] {
            Some(inner) if kinds[inner] == Step::Skipping => Some(steps[inner]),
            inner => {
                let confirmed =
                    inner.filter(|&at| evidence.are_adjacent(heights[at], heights[at + 1]));
                let known = evidence.steps_around(height);
                let near = known[side].or(confirmed.map(|at| steps[at]));
                let near = near.or(known[1 - side].filter(|_| inner.is_none()));
                near.or(usual_mm).or(evidence.spacing_at(height)).or(own_mm)
            }
        };
        let limit = |side: usize| {
            let neighbour = sides[side].map(|step| (heights[step] + heights[step + 1]) / 2.0);
            match (bridged[side], side) {
                (Some(_), _) => neighbour,
                (None, 0) => Some((height - open(0)? / 2.0).max(neighbour.unwrap_or(f64::MIN))),
                (None, _) => Some((height + open(1)? / 2.0).min(neighbour.unwrap_or(f64::MAX))),
            }
        };
        slabs.push(Span::new(limit(0)?, limit(1)?));
    }
    Some(Extents { slabs, doubts: doubts(heights, &kinds, evidence) })
}

fn classify(heights: &[f64], at: usize, usual_mm: f64, evidence: &Evidence) -> Step {
    let step_at = |at: usize| Some(heights.get(at + 1)? - heights[at]);
    let (low, high) = (heights[at], heights[at + 1]);
    let step = high - low;
    if evidence.has_between(low, high) {
        let beside = [at.checked_sub(1).and_then(step_at), step_at(at + 1)];
        let is_regular =
            beside.into_iter().flatten().any(|like| like <= WIDEST_SKIP_MM && !is_gap(step, like));
        let is_slice = evidence.spacing_at(low).is_some_and(|spacing| !is_gap(step, spacing));
        match (is_gap(step, usual_mm), is_slice, is_regular) {
            (false, true, _) => Step::Joined,
            (false, false, true) => Step::Skipping,
            _ => Step::Gap,
        }
    } else if evidence.are_adjacent(low, high) {
        Step::Joined
    } else if is_gap(step, usual_mm) {
        Step::DoubtfulGap
    } else if step > THICKEST_SLICE_MM && evidence.usual_mm.is_some_and(|known| is_gap(step, known))
    {
        Step::Gap
    } else {
        Step::Joined
    }
}

fn doubts(heights: &[f64], kinds: &[Step], evidence: &Evidence) -> Vec<String> {
    const ADVICE: &str = "Put the images in the export folder to settle it";
    let steps = steps(heights);
    let Some(usual) = usual_step(heights) else { return Vec::new() };
    let first = |kind: Step| kinds.iter().position(|&it| it == kind).map(|at| steps[at]);
    let mut unconfirmed = (0..steps.len())
        .filter(|&at| {
            kinds[at] == Step::Joined && !evidence.are_adjacent(heights[at], heights[at + 1])
        })
        .map(|at| steps[at]);
    let mut doubts = Vec::new();
    if let Some(step) = first(Step::DoubtfulGap) {
        doubts.push(format!(
            "has a step of {step:.2} mm between planes whose usual spacing is {usual:.2} mm. It is \
             taken as a gap, but nothing tells a gap from a change of slice thickness. {ADVICE}"
        ));
    } else if let Some(step) =
        unconfirmed.find(|&step| is_gap(usual, step) || step > THICKEST_SLICE_MM)
    {
        let uneven =
            if step < usual { format!(", and only {step:.2} mm in places") } else { String::new() };
        doubts.push(format!(
            "has a usual spacing of {usual:.2} mm between planes{uneven}. That is taken as the \
             slice thickness, but nothing tells thick slices from gaps. {ADVICE}"
        ));
    }
    doubts.extend(first(Step::Skipping).map(|step| {
        format!(
            "is drawn every {step:.2} mm, with slices left out between its planes. Each plane is \
             taken to reach half-way to the next"
        )
    }));
    doubts
}

/// Whether the planes alone leave their slabs open to doubt.
pub(super) fn is_irregular(heights: &[f64]) -> bool {
    let steps = steps(heights);
    let least = steps.iter().copied().fold(f64::INFINITY, f64::min);
    steps.len() < 2 || steps.iter().any(|&step| is_gap(step, least) || step > THICKEST_SLICE_MM)
}

fn is_gap(step: f64, usual: f64) -> bool {
    step > GAP_RATIO * usual + 1e-6
}

fn holds(heights: &[f64], height: f64) -> bool {
    let at = heights.partition_point(|&plane| plane <= height - SAME_PLANE_MM);
    heights.get(at).is_some_and(|&plane| plane < height + SAME_PLANE_MM)
}

pub(super) fn steps(heights: &[f64]) -> Vec<f64> {
    heights.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// The usual step between `heights`, among those that can be one slice.
pub(super) fn slice_spacing(heights: &[f64]) -> Option<f64> {
    median(steps(heights).into_iter().filter(|&step| step <= THICKEST_SLICE_MM))
}

/// The usual step of a structure, which is a slice's even if most of its steps are gaps.
fn usual_step(heights: &[f64]) -> Option<f64> {
    slice_spacing(heights).or_else(|| median(steps(heights).into_iter()))
}

/// The lower median, so that of one slice step and one gap the slice step is usual.
fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
