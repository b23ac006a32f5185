//! One solid with another taken out of it.

use std::sync::{Arc, OnceLock};

use super::{Chords, Cloud, Grid, Moments, Solid, Span, Vec3};

/// Where two solids share a face, rounding leaves slivers thinner than this. They do not count.
const SLIVER_MM: f64 = 1e-6;

/// The finest spacing of the points that stand for a cut surface.
const PITCH_MM: f64 = 0.15;

/// The spacing widens so that no box takes more points than this along an edge.
const MAX_POINTS_ALONG: f64 = 128.0;

/// How often the gap between a point inside and one outside is halved.
const BISECTIONS: usize = 5;

/// Less than this share of a solid is measured directly, and not as what is left over.
const SMALL_SHARE: f64 = 0.2;

#[derive(Debug)]
pub(crate) struct Difference {
    pub(super) kept: Solid,
    pub(super) removed: Solid,
    moments: OnceLock<Moments>,
    surface: OnceLock<Cloud>,
}

impl Solid {
    /// What is not in `other`. Its bounds stay those of the whole.
    pub fn minus(&self, other: &Self) -> Self {
        if !self.bounds().intersects(&other.bounds()) {
            return self.clone();
        }
        let (kept, removed) = (self.clone(), other.clone());
        let (moments, surface) = Default::default();
        Self::Difference(Arc::new(Difference { kept, removed, moments, surface }))
    }
}

impl Difference {
    pub(super) fn contains(&self, point: Vec3) -> bool {
        self.kept.contains(point) && !self.removed.contains(point)
    }

    /// Exact unless the nearest point of the whole was taken out. It is then the nearest of points
    /// on the surface, which lie [`PITCH_MM`] apart around a lesion of up to 2 cm.
    pub(super) fn nearest(&self, point: Vec3, limit_mm: f64) -> Option<Vec3> {
        let near = self.kept.nearest(point, limit_mm)?;
        if self.removed.nearest(near, SLIVER_MM).is_none() {
            return Some(near);
        }
        self.surface.get_or_init(|| Cloud::new(&self.surface_points())).nearest(point, limit_mm)
    }

    pub(super) fn push_spans(&self, y: f64, z: f64, out: &mut Vec<Span>) {
        let (mut kept, mut removed) = (Vec::new(), Vec::new());
        self.kept.spans(y, z, &mut kept);
        if !kept.is_empty() {
            self.removed.spans(y, z, &mut removed);
        }
        out.extend(Span::without(&kept, &removed).filter(|span| span.length() > SLIVER_MM));
    }

    /// What is left of each connected part of the whole, even where that falls into pieces.
    pub(super) fn parts(&self) -> Vec<Solid> {
        self.kept.parts().iter().map(|part| part.minus(&self.removed)).collect()
    }

    pub(super) fn moments(&self) -> Moments {
        Moments::cached(&self.moments, || {
            let (whole, bounds) = (self.kept.moments(), self.kept.bounds());
            let lesions = self.removed.parts();
            let shared = lesions.iter().map(|it| Chords::fine(it, &bounds).inside(&self.kept));
            let rest = whole - shared.map(|chords| chords.moments()).sum();
            if rest.volume_mm3 >= SMALL_SHARE * whole.volume_mm3 {
                return rest;
            }
            let measure = |part: &Solid| Chords::fine(part, &part.bounds()).moments();
            self.parts().iter().map(measure).sum()
        })
    }

    /// Points on the whole surface, and denser ones around each lesion that was taken out. No
    /// other thread is asked to help, since it might be the one that waits for the result.
    fn surface_points(&self) -> Vec<Vec3> {
        let whole = self.kept.bounds();
        let cuts = self.removed.parts().into_iter().map(|it| it.bounds().intersection(&whole));
        let mut points = Vec::new();
        for bounds in cuts.filter(|cut| !cut.is_empty() && *cut != whole).chain([whole]) {
            let pitch_mm = PITCH_MM.max(bounds.size().max() / MAX_POINTS_ALONG);
            let mut grid = Grid::covering(&bounds.grown(2.0 * pitch_mm), pitch_mm);
            // Contours and voxels have their faces at round numbers.
            grid.origin += Vec3::repeat(0.0137 * pitch_mm);
            self.sample_surface(&grid, &mut points);
        }
        points
    }

    /// Where the lines of `grid` along each axis cross the surface.
    fn sample_surface(&self, grid: &Grid, points: &mut Vec<Vec3>) {
        let ([_, rows, slices], xs) = (grid.size, grid.extent(0));
        let lines: Vec<Vec<Span>> = (0..rows * slices)
            .map(|line| {
                let (centre, mut spans) = (grid.centre([0, line % rows, line / rows]), Vec::new());
                self.push_spans(centre.y, centre.z, &mut spans);
                spans
            })
            .collect();
        for (line, spans) in lines.iter().enumerate() {
            let (j, k) = (line % rows, line / rows);
            let centre = grid.centre([0, j, k]);
            let ends = spans.iter().flat_map(|span| [span.start, span.end]);
            let ends = ends.filter(|x| (xs.start..=xs.end).contains(x));
            points.extend(ends.map(|x| Vec3::new(x, centre.y, centre.z)));
            let beside = [(j + 1, k), (j.wrapping_sub(1), k), (j, k + 1), (j, k.wrapping_sub(1))];
            for (j_out, k_out) in beside.into_iter().filter(|&(j, k)| j < rows && k < slices) {
                let exposed = Span::without(spans, &lines[k_out * rows + j_out]);
                points.extend(
                    exposed.flat_map(|span| grid.within(0, span)).map(|i| {
                        self.bisect(grid.centre([i, j, k]), grid.centre([i, j_out, k_out]))
                    }),
                );
            }
        }
    }

    /// The last point inside on the way from `inside` to `outside`.
    fn bisect(&self, mut inside: Vec3, mut outside: Vec3) -> Vec3 {
        for _ in 0..BISECTIONS {
            let middle = (inside + outside) / 2.0;
            *(if self.contains(middle) { &mut inside } else { &mut outside }) = middle;
        }
        inside
    }
}
