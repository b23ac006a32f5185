//! Where the prescription isodose crosses each patch's normal, and what it misses or spills there.

use std::ops::Range;

use super::samples::{PROBE_MM, Probe};
use crate::simd::{greater, vectorized};

/// Every patch counts as at least this rough, which smooths the cost.
const BLUR_MM: f32 = 0.08;

/// A flatter dose is taken to fall by this many prescriptions in a mm.
const LEAST_SLOPE: f32 = 0.05;

const LANES: usize = 8;
type Lanes = [f32; LANES];

/// A lesion's patches, in lanes. Unused lanes have no area.
pub(super) struct Surface {
    /// Their places among the site's patches.
    pub patches: Range<usize>,
    lanes: Vec<Patches>,
}

struct Patches {
    area_mm2: Lanes,
    /// The true surface is taken as spread in a triangle of this half-width about the patch.
    width_mm: Lanes,
    before_mm: Lanes,
    behind_mm: Lanes,
}

/// The crossings of a row of patches.
#[derive(Clone, Copy, Default)]
pub(super) struct Crossings {
    pub spilt_mm3: Lanes,
    pub missed_mm3: Lanes,
    /// Their growth for each mm that the isodose moves out, and the curvature of each.
    pub spilt_per_mm: Lanes,
    pub missed_per_mm: Lanes,
    pub curvature: Lanes,
    /// How far it moves out for each Gy at the inner and at the outer probe.
    pub mm_per_gy: [Lanes; 2],
}

impl Surface {
    /// `probes` are the site's from `first` on.
    pub fn new(first: usize, probes: &[Probe]) -> Self {
        let row = |probes: &[Probe]| {
            let lanes = |unused: f32, of: &dyn Fn(&Probe) -> f32| -> Lanes {
                std::array::from_fn(|lane| probes.get(lane).map_or(unused, of))
            };
            let width_mm = |it: &Probe| 6f32.sqrt() * (it.patch.roughness_mm as f32).hypot(BLUR_MM);
            Patches {
                area_mm2: lanes(0.0, &|it| it.patch.area_mm2 as f32),
                width_mm: lanes(1.0, &width_mm),
                before_mm: lanes(1.0, &|it| it.before_mm),
                behind_mm: lanes(1.0, &|it| it.behind_mm),
            }
        };
        Self {
            patches: first..first + probes.len(),
            lanes: probes.chunks(LANES).map(row).collect(),
        }
    }

    /// The volume outside that gets the prescription, and the volume inside that does not.
    /// `probes_gy` are the doses at all the site's inner probes and at its outer ones.
    pub fn misfit_mm3(&self, probes_gy: [&[f32]; 2], per_gy: f32) -> [f64; 2] {
        misfit_mm3(self, probes_gy, per_gy).map(f64::from)
    }

    /// Calls `visit` with each patch's place, its row and its lane.
    pub fn each_crossing(
        &self,
        probes_gy: [&[f32]; 2],
        per_gy: f32,
        mut visit: impl FnMut(usize, &Crossings, usize),
    ) {
        let rows = crossings(self, probes_gy, per_gy);
        for (own, at) in self.patches.clone().enumerate() {
            visit(at, &rows[own / LANES], own % LANES);
        }
    }

    #[inline(always)]
    fn row(&self, at: usize, [inner, outer]: [&[f32]; 2], per_gy: f32) -> Crossings {
        let lanes = |gy: &[f32]| {
            let gy = &gy[self.patches.start + at * LANES..];
            gy.first_chunk().copied().unwrap_or_else(|| {
                let mut lanes = [0.0; LANES];
                lanes[..gy.len()].copy_from_slice(gy);
                lanes
            })
        };
        Crossings::of(&self.lanes[at], lanes(inner), lanes(outer), per_gy)
    }
}

vectorized!(
    fn misfit_mm3(surface: &Surface, probes_gy: [&[f32]; 2], per_gy: f32) -> [f32; 2] {
        let (mut spilt, mut missed) = ([0.0; LANES], [0.0; LANES]);
        for at in 0..surface.lanes.len() {
            let row = surface.row(at, probes_gy, per_gy);
            for lane in 0..LANES {
                spilt[lane] += row.spilt_mm3[lane];
                missed[lane] += row.missed_mm3[lane];
            }
        }
        [spilt.iter().sum(), missed.iter().sum()]
    }
);

vectorized!(
    fn crossings(surface: &Surface, probes_gy: [&[f32]; 2], per_gy: f32) -> Vec<Crossings> {
        let mut rows = Vec::with_capacity(surface.lanes.len());
        for at in 0..surface.lanes.len() {
            rows.push(surface.row(at, probes_gy, per_gy));
        }
        rows
    }
);

impl Crossings {
    #[inline(always)]
    fn of(patches: &Patches, inner_gy: Lanes, outer_gy: Lanes, per_gy: f32) -> Self {
        let (mut out, per_span) = (Self::default(), per_gy / (2.0 * PROBE_MM as f32));
        for lane in 0..LANES {
            let (area, width) = (patches.area_mm2[lane], patches.width_mm[lane]);
            let fall = greater((inner_gy[lane] - outer_gy[lane]) * per_span, 0.0);
            let per_slope = (fall * fall + LEAST_SLOPE * LEAST_SLOPE).sqrt().recip();
            let out_mm = ((inner_gy[lane] + outer_gy[lane]) / 2.0 * per_gy - 1.0) * per_slope;
            let steeper = out_mm * fall * per_slope * per_slope * per_span;
            let higher = per_gy * per_slope / 2.0;
            let within = greater(1.0 - out_mm.abs() / width, 0.0);
            let beyond_mm = greater(out_mm, 0.0) + within * within * within * width / 6.0;
            let tail = within * within / 2.0;
            let outside = if out_mm > 0.0 { 1.0 - tail } else { tail };
            // A thin part has little to miss, and a narrow gap little to spill into.
            let limited = |mm: f32, room_mm: f32| {
                let share = room_mm / (room_mm * room_mm + mm * mm).sqrt();
                (area * mm * share, area * share * share * share)
            };
            let (spilt_mm3, spilt_rate) = limited(beyond_mm, patches.before_mm[lane]);
            let (missed_mm3, missed_rate) = limited(beyond_mm - out_mm, patches.behind_mm[lane]);
            // The true curvature ends at that width. This one has tails, so that it holds over a whole step.
            let wide = (0.45 * width) * (0.45 * width);
            let spread = wide + out_mm * out_mm;
            (out.spilt_mm3[lane], out.missed_mm3[lane]) = (spilt_mm3, missed_mm3);
            out.spilt_per_mm[lane] = spilt_rate * outside;
            out.missed_per_mm[lane] = missed_rate * (outside - 1.0);
            out.curvature[lane] = area * wide / (2.0 * spread * spread.sqrt());
            (out.mm_per_gy[0][lane], out.mm_per_gy[1][lane]) = (higher - steeper, higher + steeper);
        }
        out
    }
}
