//! The dose of many shots at many points, one beam and sixteen points at a time.

use super::{Batch, Beams, Bundle, Chosen, LANES, Lanes, Offsets};
use crate::geometry::{Bounds, Vec3};
use crate::simd::{array_of, bits, greater, vectorized};

/// Points that lie near each other, and the dose that has been added at them.
#[derive(Clone)]
pub(crate) struct Tally {
    /// The points are kept in single precision, measured from here.
    origin: Vec3,
    points: Vec<[Lanes; 3]>,
    /// The points as the shot that is being added sees them.
    offsets: Vec<Offsets>,
    gy: Vec<Lanes>,
    count: usize,
}

impl Tally {
    pub fn at(points: &[Vec3]) -> Self {
        let origin = points.first().copied().unwrap_or_default();
        let row = |points: &[Vec3]| -> [Lanes; 3] {
            let offset = |lane| points.get(lane).map_or(Vec3::zeros(), |point| point - origin);
            array_of(|axis| array_of(|lane| offset(lane)[axis] as f32))
        };
        let rows: Vec<_> = points.chunks(LANES).map(row).collect();
        let (gy, count) = (vec![[0.0; LANES]; rows.len()], points.len());
        Self { origin, offsets: vec![Offsets::all([0.0; 3]); rows.len()], points: rows, gy, count }
    }

    /// The dose at each point. In the beams' far tails it can be just negative.
    pub fn gy(&self) -> &[f32] {
        &self.gy.as_flattened()[..self.count]
    }

    pub fn clear(&mut self) {
        self.gy.fill([0.0; LANES]);
    }

    fn aim(&mut self, focus: Vec3, stretch: f64) {
        let shift = (self.origin - focus).cast().into();
        offsets(&self.points, shift, stretch.recip() as f32, &mut self.offsets);
    }
}

impl Beams {
    /// Adds `weight` times their dose, stretched about the focus by `stretch`, to `tally`.
    pub fn add(&self, weight: f64, stretch: f64, tally: &mut Tally) {
        tally.aim(self.centre, stretch);
        self.each_batch(weight, |beams| beams.add(&tally.offsets, &mut tally.gy));
    }

    /// As [`Self::add`], for two tallies within `cube`. The beams whose cores miss the cube are
    /// smooth in it, and go to `tails`, which can do with few points. The others go to `cores`.
    pub fn add_split(
        &self,
        weight: f64,
        stretch: f64,
        cube: &Bounds,
        cores: &mut Tally,
        tails: &mut Tally,
    ) {
        let middle = ((cube.centre() - self.centre) / stretch).cast().into();
        let half_mm = (cube.size().max() / 2.0 / stretch) as f32;
        let mut parts = [(cores, false), (tails, false)];
        self.each_batch(weight, |beams| {
            let missing = missing(beams.bundle, beams.batch, middle, half_mm);
            for ((tally, is_aimed), lanes) in parts.iter_mut().zip([!missing, missing]) {
                let lanes = lanes & beams.lanes;
                if lanes == 0 {
                    continue;
                }
                if !std::mem::replace(is_aimed, true) {
                    tally.aim(self.centre, stretch);
                }
                Chosen { lanes, ..beams }.add(&tally.offsets, &mut tally.gy);
            }
        });
    }

    fn each_batch(&self, weight: f64, mut visit: impl FnMut(Chosen)) {
        for bundle in &self.bundles {
            for batch in &bundle.batches {
                let lanes = bits::<LANES>(|lane| batch.output[lane] > 0.0);
                let output = array_of(|lane| batch.output[lane] * weight as f32);
                let batch = &Batch { output, ..*batch };
                visit(Chosen { along: self.along, bundle, batch, lanes });
            }
        }
    }
}

vectorized!(
    fn offsets(points: &[[Lanes; 3]], shift: [f32; 3], shrink: f32, offsets: &mut [Offsets]) {
        for (points, offsets) in points.iter().zip(offsets) {
            let along = |axis: usize| array_of(|lane| (points[axis][lane] + shift[axis]) * shrink);
            *offsets = Offsets::new([along(0), along(1), along(2)]);
        }
    }
);

vectorized!(
    /// The beams whose cores miss the cube of half-width `half_mm` at `middle`, from the focus.
    fn missing(bundle: &Bundle, batch: &Batch, middle: [f32; 3], half_mm: f32) -> u32 {
        let ([x, y, z], [to_x, to_y, to_z]) = (middle, &batch.toward);
        let spare: Lanes = array_of(|lane| {
            let s = x * to_x[lane] + y * to_y[lane] + z * to_z[lane];
            let (x, y, z) = (x - s * to_x[lane], y - s * to_y[lane], z - s * to_z[lane]);
            let off_axis = (x * x + y * y + z * z).sqrt();
            // A beam is widest at the far side of the cube, less than two half-widths on.
            let widening = 1.0 - bundle.narrowing / bundle.middle_mm * (s - 2.0 * half_mm);
            let core_mm = bundle.core_mm * greater(widening, 1.0);
            // The gap along the line from the axis to the middle, times that line's length.
            (off_axis - core_mm) * off_axis - half_mm * (x.abs() + y.abs() + z.abs())
        });
        bits::<LANES>(|lane| spare[lane] > 0.0)
    }
);
