//! How deeply shots cover a solid, measured exactly along evenly spread lines.

use super::{Bounds, Moments, Rays, Shot, Solid, Span, Vec3};
use crate::simd::{greater, lesser};
use crate::{order, parallel};

/// Lines per task. The split is fixed so that sums do not depend on the number of threads.
const BATCH: usize = 512;

/// The cross-section that one line of [`Chords::fine`] stands for, and the fewest and most lines.
const FINE_MM2: f64 = 0.005;
const FINE_LINES: (usize, usize) = (1 << 10, 1 << 15);

/// The y and z of a line, and a part of it.
type Chord = (f64, f64, Span);

/// Where the lines of [`Rays`] run inside a solid, by rising z.
#[derive(Clone, Debug)]
pub(crate) struct Chords {
    chords: Vec<Chord>,
    area_mm2: f64,
}

impl Chords {
    pub fn of(solid: &Solid, lines: usize) -> Self {
        Self::within(solid, &solid.bounds(), lines)
    }

    /// The part of `solid` inside `bounds`.
    pub fn within(solid: &Solid, bounds: &Bounds, lines: usize) -> Self {
        let rays = Rays::with_count(&solid.bounds().intersection(bounds), lines);
        let xs = Span::new(bounds.min.x, bounds.max.x);
        let batches = parallel::map(rays.len().div_ceil(BATCH), |batch| {
            let (mut spans, mut chords) = (Vec::new(), Vec::new());
            for (y, z) in
                (batch * BATCH..rays.len().min((batch + 1) * BATCH)).map(|line| rays.get(line))
            {
                solid.spans(y, z, &mut spans);
                chords.extend(
                    spans
                        .iter()
                        .map(|span| (y, z, span.intersection(xs)))
                        .filter(|chord| !chord.2.is_empty()),
                );
            }
            chords
        });
        Self { chords: batches.concat(), area_mm2: rays.area_mm2() }
    }

    /// As [`Self::within`], on enough lines for a volume within 0.5 %.
    pub(super) fn fine(solid: &Solid, bounds: &Bounds) -> Self {
        let size = solid.bounds().intersection(bounds).size();
        let lines = (size.y * size.z / FINE_MM2) as usize;
        Self::within(solid, bounds, lines.clamp(FINE_LINES.0, FINE_LINES.1))
    }

    /// As [`Self::within`], with more lines where few meet the solid. A thin, oblique one can slip
    /// between all the lines of a coarse lattice.
    pub fn surely_within(solid: &Solid, bounds: &Bounds, mut lines: usize) -> Self {
        const FEWEST_CHORDS: usize = 24;
        const MOST_LINES: usize = 5000;
        loop {
            let found = Self::within(solid, bounds, lines);
            if found.chords.len() >= FEWEST_CHORDS || lines > MOST_LINES {
                return found;
            }
            lines *= 4;
        }
    }

    /// What lies in `solid` too.
    pub(super) fn inside(&self, solid: &Solid) -> Self {
        let (mut chords, mut spans) = (Vec::new(), Vec::new());
        for &(y, z, chord) in &self.chords {
            solid.spans(y, z, &mut spans);
            let shared = spans.iter().map(|span| span.intersection(chord));
            chords.extend(shared.filter(|span| !span.is_empty()).map(|span| (y, z, span)));
        }
        Self { chords, area_mm2: self.area_mm2 }
    }

    pub(super) fn moments(&self) -> Moments {
        let each = self.chords.iter().map(|&(y, z, span)| {
            let volume_mm3 = span.length() * self.area_mm2;
            Moments {
                volume_mm3,
                first: Vec3::new((span.start + span.end) / 2.0, y, z) * volume_mm3,
            }
        });
        each.sum()
    }

    /// All of `bounds`.
    pub fn through(bounds: &Bounds, lines: usize) -> Self {
        let (rays, xs) = (Rays::with_count(bounds, lines), Span::new(bounds.min.x, bounds.max.x));
        Self { chords: rays.iter().map(|(y, z)| (y, z, xs)).collect(), area_mm2: rays.area_mm2() }
    }

    /// What lies in none of `shots`.
    pub fn without(&self, shots: &[Shot]) -> Self {
        let batches = self.in_batches(shots, |batch, near| {
            let (mut chords, mut crossed) = (Vec::new(), Line::default());
            for line in lines(batch) {
                crossed.cross(near, line[0].0, line[0].1);
                for &(y, z, chord) in line {
                    let mut from = chord.start;
                    crossed.walk(chord, |depth, length| {
                        chords.extend((depth == 0).then_some((
                            y,
                            z,
                            Span::new(from, from + length),
                        )));
                        from += length;
                    });
                }
            }
            chords
        });
        Self { chords: batches.concat(), area_mm2: self.area_mm2 }
    }

    fn length_mm(&self) -> f64 {
        self.chords.iter().map(|chord| chord.2.length()).sum()
    }

    pub fn volume_mm3(&self) -> f64 {
        self.length_mm() * self.area_mm2
    }

    /// About `count` points spread evenly through the solid.
    pub fn points(&self, count: usize) -> Vec<Vec3> {
        let spacing = self.length_mm() / count as f64;
        let mut points = Vec::with_capacity(count);
        for (index, &(y, z, span)) in self.chords.iter().enumerate() {
            // An irrational shift from line to line keeps the points from forming planes.
            let mut ahead = ((index as f64 + 0.5) * std::f64::consts::SQRT_2).fract() * spacing;
            while ahead < span.length() {
                points.push(Vec3::new(span.start + ahead, y, z));
                ahead += spacing;
            }
        }
        points
    }

    /// Calls `work` with each batch of chords and the shots that reach its heights, from low x to high.
    fn in_batches<T: Send>(
        &self,
        shots: &[Shot],
        work: impl Fn(&[Chord], &[Shot]) -> T + Sync,
    ) -> Vec<T> {
        let mut shots = shots.to_vec();
        order::sort_by(&mut shots, |shot| shot.centre.x);
        parallel::map_items(self.chords.chunks(BATCH), |batch| {
            let (low, high) = (batch[0].1, batch[batch.len() - 1].1);
            let reaches = |shot: &&Shot| {
                (shot.centre.z.clamp(low, high) - shot.centre.z).abs() < shot.radius_mm
            };
            work(batch, &Vec::from_iter(shots.iter().filter(reaches).copied()))
        })
    }

    /// The share of the solid inside at least one shot.
    pub fn coverage(&self, shots: &[Shot]) -> f64 {
        let batches = self.in_batches(shots, |batch, near| {
            let (mut union, mut whole_mm, mut bare_mm) = (Vec::new(), 0.0, 0.0);
            for line in lines(batch) {
                let (y, z, _) = line[0];
                union.clear();
                near.iter()
                    .filter_map(|shot| shot.span(y, z))
                    .for_each(|span| unite(&mut union, span));
                let mut ahead = &union[..];
                for &(.., chord) in line {
                    while ahead.first().is_some_and(|span| span.end <= chord.start) {
                        ahead = &ahead[1..];
                    }
                    let met = ahead.iter().take_while(|span| span.start < chord.end);
                    whole_mm += chord.length();
                    bare_mm +=
                        met.fold(chord.length(), |mm, span| mm - span.intersection(chord).length());
                }
            }
            (whole_mm, bare_mm)
        });
        let (whole_mm, bare_mm) =
            batches.iter().fold((0.0, 0.0), |all, one| (all.0 + one.0, all.1 + one.1));
        if whole_mm > 0.0 { 1.0 - bare_mm / whole_mm } else { 0.0 }
    }

    /// Entry n is the share of the solid inside at least n shots. There are two or more.
    pub fn shares(&self, shots: &[Shot]) -> Vec<f64> {
        let batches = self.in_batches(shots, |batch, near| {
            let (mut depths, mut crossed) = (Depths::default(), Line::default());
            for line in lines(batch) {
                crossed.cross(near, line[0].0, line[0].1);
                for &(.., chord) in line {
                    crossed.walk(chord, |depth, length| depths.add(depth, length));
                }
            }
            depths
        });
        let at_least = batches.into_iter().sum::<Depths>().at_least();
        let whole = at_least[0];
        if whole > 0.0 {
            at_least.iter().map(|length| length / whole).collect()
        } else {
            vec![1.0, 0.0]
        }
    }
}

/// The chords of each line.
fn lines(chords: &[Chord]) -> impl Iterator<Item = &[Chord]> {
    chords.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))
}

/// Adds `span` to spans that are ascending and apart. Its middle is beyond all of their starts.
#[inline]
fn unite(union: &mut Vec<Span>, mut span: Span) {
    while let Some(last) = union.pop_if(|last| last.end >= span.start) {
        span = Span::new(lesser(last.start, span.start), greater(last.end, span.end));
    }
    union.push(span);
}

/// Where one line along x enters and leaves shots.
#[derive(Default)]
pub(crate) struct Line {
    /// The x of each crossing, and whether the line enters there.
    crossings: Vec<(f64, bool)>,
}

impl Line {
    pub fn cross(&mut self, shots: &[Shot], y: f64, z: f64) {
        self.crossings.clear();
        for span in shots.iter().filter_map(|shot| shot.span(y, z)).filter(|span| !span.is_empty())
        {
            self.crossings.extend([(span.start, true), (span.end, false)]);
        }
        self.crossings.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    }

    /// Calls `visit` with the number of shots over each piece of `span`, and the piece's length.
    pub fn walk(&self, span: Span, mut visit: impl FnMut(usize, f64)) {
        let (mut depth, mut from) = (0, span.start);
        for &(x, enters) in self.crossings.iter().take_while(|crossing| crossing.0 < span.end) {
            if x > from {
                visit(depth, x - from);
                from = x;
            }
            depth = if enters { depth + 1 } else { depth - 1 };
        }
        if span.end > from {
            visit(depth, span.end - from);
        }
    }
}

/// An amount for each number of shots over a place.
#[derive(Clone, Debug, Default)]
pub(crate) struct Depths(Vec<f64>);

impl Depths {
    pub fn add(&mut self, depth: usize, amount: f64) {
        if self.0.len() <= depth {
            self.0.resize(depth + 1, 0.0);
        }
        self.0[depth] += amount;
    }

    /// Entry n is the amount under at least n shots. There are two or more.
    pub fn at_least(mut self) -> Vec<f64> {
        self.add(1, 0.0);
        for depth in (1..self.0.len()).rev() {
            self.0[depth - 1] += self.0[depth];
        }
        self.0
    }
}

impl std::iter::Sum for Depths {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut all = Self::default();
        for (depth, amount) in parts.flat_map(|part| part.0.into_iter().enumerate()) {
            all.add(depth, amount);
        }
        all
    }
}
