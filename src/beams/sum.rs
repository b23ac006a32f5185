//! The dose of a shot's beams: at one point, sixteen beams at a time, or in a [`Tally`].
//!
//! Polynomials stand in for the formula's exponentials and its error function. Within 100 mm of
//! the focus, each built-in beam is within 0.1 % of its peak of the exact formula. Every processor
//! gives the same bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod tally;

use nalgebra::{Matrix4, Vector4};

pub(crate) use self::tally::Tally;
use super::model::{BeamShape, Source};
use super::{Collimator, Model};
use crate::geometry::Vec3;
use crate::simd::{array_of, greater, lesser, vectorized};

const LANES: usize = 16;
type Lanes = [f32; LANES];

/// A beam's profile is a cubic on each of this many pieces, which fill two vector registers.
const PIECES: usize = 2 * LANES;

/// Half of the pieces lie within the beam's radius plus this.
const MIDDLE_BEYOND_MM: f64 = 4.0;

/// This many penumbra widths beyond its radius, a beam's core has fallen to 0.1 %.
const CORE_PENUMBRAS: f64 = 3.0;

/// Just short of the end of the last piece.
const LAST_PLACE: f32 = PIECES as f32 - 1e-3;

/// Farther along a beam than this is outside any head, and the formula nears its poles.
const LONGEST_MM: f32 = 250.0;

/// The beams of one shot.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Beams {
    /// It is not stored: beams that are read back are centred on the origin.
    #[cfg_attr(feature = "python", serde(skip))]
    centre: Vec3,
    /// The fourth root of the dose along the axis, as a series in the distance from the focus.
    along: [f32; 5],
    bundles: Vec<Bundle>,
}

/// The beams of one collimator.
///
/// A point at ρ from a beam's axis, and s along it, has the place
/// `PIECES` · ρ / (ρ + `middle_mm` − `narrowing` · s) among the pieces of the profile.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
#[repr(align(64))]
struct Bundle {
    /// Each piece's coefficients, for the powers from 0 to 3, and the same by power.
    cubics: [[f32; 4]; PIECES],
    profile: [[f32; PIECES]; 4],
    middle_mm: f32,
    narrowing: f32,
    /// Farther from its axis than this, in the plane of the focus, a beam is only its tails.
    core_mm: f32,
    batches: Vec<Batch>,
}

/// A beam in each lane. Unused lanes have no output.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
#[repr(align(64))]
struct Batch {
    toward: [Lanes; 3],
    output: Lanes,
}

/// A point in each lane, measured from the focus.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Offsets {
    mm: [Lanes; 3],
    square_mm2: Lanes,
}

impl Offsets {
    #[inline(always)]
    fn new(mm: [Lanes; 3]) -> Self {
        let [x, y, z] = &mm;
        Self { mm, square_mm2: array_of(|at| x[at] * x[at] + y[at] * y[at] + z[at] * z[at]) }
    }

    /// The same point in every lane.
    #[inline(always)]
    fn all([x, y, z]: [f32; 3]) -> Self {
        Self::new([[x; LANES], [y; LANES], [z; LANES]])
    }
}

impl Beams {
    /// Each source's output is its dose at the focus.
    pub fn new(model: &Model, centre: Vec3, sources: impl Iterator<Item = Source>) -> Self {
        let sources: Vec<Source> = sources.collect();
        let bundle = |collimator| {
            let own: Vec<_> = sources.iter().filter(|it| it.collimator == collimator).collect();
            let shape = model.shape(collimator);
            let middle_mm = shape.radius_mm + MIDDLE_BEYOND_MM;
            (!own.is_empty()).then(|| fit_profile(shape, middle_mm)).map(|cubics| Bundle {
                cubics,
                profile: array_of(|power| cubics.map(|cubic| cubic[power])),
                middle_mm: middle_mm as f32,
                narrowing: (middle_mm / model.scaling_distance_mm) as f32,
                core_mm: (shape.radius_mm + CORE_PENUMBRAS * shape.penumbra_mm) as f32,
                batches: own.chunks(LANES).map(Batch::of).collect(),
            })
        };
        let bundles = Collimator::ALL.into_iter().filter_map(bundle).collect();
        Self { centre, along: along_series(model), bundles }
    }

    pub fn gy_at(&self, point: Vec3) -> f64 {
        let offset = array_of(|axis| (point[axis] - self.centre[axis]) as f32);
        #[cfg(target_arch = "x86_64")]
        if let Some(gy) = avx512::sum(self, offset).or_else(|| avx2::sum(self, offset)) {
            return gy.into();
        }
        sum(self, offset).into()
    }
}

impl Batch {
    fn of(sources: &[&Source]) -> Self {
        let lanes = |value: &dyn Fn(&Source) -> f64| -> Lanes {
            array_of(|lane| sources.get(lane).map_or(0.0, |it| value(it) as f32))
        };
        Self {
            toward: [0, 1, 2].map(|axis| lanes(&|source| source.toward[axis])),
            output: lanes(&|source| source.output),
        }
    }

    /// One of the beams, in every lane.
    #[inline(always)]
    fn beam(&self, lane: usize) -> Self {
        let toward = array_of(|axis| [self.toward[axis][lane]; LANES]);
        Self { toward, output: [self.output[lane]; LANES] }
    }
}

/// The Taylor series of exp(μs / 4) / √(1 − s / d). It converges faster than its fourth power's.
fn along_series(model: &Model) -> [f32; 5] {
    let (mut growth, mut spread) = ([1.0; 5], [1.0; 5]);
    for power in 1..5 {
        let n = power as f64;
        growth[power] = growth[power - 1] * model.beam_attenuation_per_mm / (4.0 * n);
        spread[power] = spread[power - 1] * (n - 0.5) / (n * model.virtual_source_mm);
    }
    array_of(|n| (0..=n).map(|k| growth[k] * spread[n - k]).sum::<f64>() as f32)
}

/// On each piece, the cubic through its ends and two points between, so that the pieces join.
fn fit_profile(shape: &BeamShape, middle_mm: f64) -> [[f32; 4]; PIECES] {
    let nodes = Vector4::new(0.0f64, 0.29, 0.71, 1.0);
    let powers = Matrix4::from_fn(|node, power| nodes[node].powi(power as i32));
    let fit = powers.try_inverse().expect("the nodes differ");
    let cubics: [Vector4<f64>; PIECES] = array_of(|piece| {
        let places = nodes.add_scalar(piece as f64);
        fit * places.map(|place| profile(shape, middle_mm * place / (PIECES as f64 - place)))
    });
    // Subnormal numbers would be slow.
    let rounded = |value: f64| if value.abs() < 1e-15 { 0.0 } else { value as f32 };
    cubics.map(|cubic| array_of(|power| rounded(cubic[power])))
}

/// A beam's dose at this distance from its axis, in the plane of the focus.
fn profile(shape: &BeamShape, across_mm: f64) -> f64 {
    let core = 1.0 - shape.tails[0].share - shape.tails[1].share;
    let tails = shape.tails.iter().map(|tail| tail.share * (-across_mm / tail.length_mm).exp());
    core * normal_tail((across_mm - shape.radius_mm) / shape.penumbra_mm) + tails.sum::<f64>()
}

/// The share of a normal distribution beyond `x`, within 1e-7 (Abramowitz and Stegun, 26.2.17).
fn normal_tail(x: f64) -> f64 {
    const SERIES: [f64; 5] = [1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530];
    let t = 1.0 / (1.0 + 0.2316419 * x.abs());
    let density = (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
    let tail = density * SERIES.iter().fold(0.0, |sum, term| (sum + term) * t);
    if x < 0.0 { 1.0 - tail } else { tail }
}

/// In each lane, adds the dose of the beam at the point to `sums`.
#[inline(always)]
fn add_lanes(along: [f32; 5], bundle: &Bundle, batch: &Batch, points: &Offsets, sums: &mut Lanes) {
    let (Bundle { profile, middle_mm, narrowing, .. }, [a0, a1, a2, a3, a4]) = (bundle, along);
    let Batch { toward: [to_x, to_y, to_z], output } = batch;
    let Offsets { mm: [x, y, z], square_mm2 } = points;
    let (mut places, mut on_axis) = ([0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        let s = x[lane] * to_x[lane] + y[lane] * to_y[lane] + z[lane] * to_z[lane];
        let off_axis = greater(square_mm2[lane] - s * s, 0.0).sqrt();
        let s = lesser(greater(s, -LONGEST_MM), LONGEST_MM);
        let place = off_axis * PIECES as f32 / (off_axis + (middle_mm - narrowing * s));
        places[lane] = lesser(place, LAST_PLACE);
        let root = (a0 + a1 * s) + (a2 + (a3 + a4 * s) * s) * (s * s);
        on_axis[lane] = output[lane] * ((root * root) * (root * root));
    }
    for lane in 0..LANES {
        let piece = usize::from(places[lane] as u8) % PIECES;
        let (t, of) = (places[lane] - piece as f32, |power: usize| profile[power][piece]);
        sums[lane] += on_axis[lane] * (of(0) + (of(1) + (of(2) + of(3) * t) * t) * t);
    }
}

vectorized!(
    /// All beams at one point.
    fn sum(beams: &Beams, offset: [f32; 3]) -> f32 {
        let (point, mut sums) = (Offsets::all(offset), [0.0; LANES]);
        for bundle in &beams.bundles {
            for batch in &bundle.batches {
                add_lanes(beams.along, bundle, batch, &point, &mut sums);
            }
        }
        total(sums)
    }
);

/// Some beams of a batch: a bit for each lane.
#[derive(Clone, Copy)]
struct Chosen<'a> {
    along: [f32; 5],
    bundle: &'a Bundle,
    batch: &'a Batch,
    lanes: u32,
}

impl Iterator for Chosen<'_> {
    type Item = Batch;

    #[inline(always)]
    fn next(&mut self) -> Option<Batch> {
        let lane = (self.lanes != 0).then_some(self.lanes.trailing_zeros() as usize % LANES)?;
        self.lanes &= self.lanes - 1;
        Some(self.batch.beam(lane))
    }
}

impl Chosen<'_> {
    /// Adds their dose at each of `points` to `sums`.
    fn add(self, points: &[Offsets], sums: &mut [Lanes]) {
        #[cfg(target_arch = "x86_64")]
        if (avx512::add_beams(self, points, sums))
            .or_else(|| avx2::add_beams(self, points, sums))
            .is_some()
        {
            return;
        }
        add_beams(self, points, sums);
    }
}

vectorized!(
    fn add_beams(beams: Chosen, points: &[Offsets], sums: &mut [Lanes]) {
        for beam in beams {
            for (points, sums) in points.iter().zip(&mut *sums) {
                add_lanes(beams.along, beams.bundle, &beam, points, sums);
            }
        }
    }
);

/// Never negative, which a cubic can just be in a beam's far tail.
#[inline(always)]
fn total(mut sums: Lanes) -> f32 {
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            sums[lane] += sums[lane + half];
        }
    }
    greater(sums[0], 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::beams::GammaAngle;
    use crate::geometry::sphere_directions;
    use crate::simd::on_each_instruction_set;

    #[test]
    fn every_instruction_set_gives_the_same_bits() {
        let sectors = std::array::from_fn(|sector| Collimator::ALL.get(sector % 4).copied());
        let beams = Model::builtin().beams(Vec3::zeros(), &sectors, GammaAngle::LEVEL, 1.0, None);
        let points =
            sphere_directions(500).zip(-200..).map(|(out, power)| out * 1.03f64.powi(power));
        let points: Vec<Vec3> = points.collect();
        let [widest, avx2, plain] = on_each_instruction_set(|| {
            let mut tally = Tally::at(&points);
            beams.add(1.0, 1.0, &mut tally);
            (Vec::from_iter(points.iter().map(|&point| beams.gy_at(point))), tally.gy().to_vec())
        });
        assert!(widest == plain && avx2 == plain);
    }
}
