//! The dose of a shot's beams at a point, sixteen beams at a time.
//!
//! The exponential and the error function are written out in arithmetic, so that the loop
//! compiles to vector instructions. Each beam is within 0.03 % of its peak of the exact formula.

use std::f32::consts::LOG2_E;

use multiversion::multiversion;

use super::model::Source;
use super::{Collimator, Model};
use crate::geometry::Vec3;

const LANES: usize = 16;
type Lanes = [f32; LANES];

/// Farther along a beam than this is outside any head, and the formula nears its poles.
const LONGEST_MM: f32 = 250.0;

/// The beams of one shot.
#[derive(Clone, Debug)]
pub(crate) struct Beams {
    centre: Vec3,
    /// The reciprocals of the lengths that the formula divides by. Exponents are to base 2.
    growth: f32,
    per_virtual_source: f32,
    per_scaling_distance: f32,
    batches: Vec<Batch>,
}

/// Beams of one collimator. Unused lanes have no output.
#[derive(Clone, Debug)]
struct Batch {
    toward: [Lanes; 3],
    output: Lanes,
    radius_mm: f32,
    per_penumbra: f32,
    core_share: f32,
    tail_shares: [f32; 2],
    tail_decays: [f32; 2],
}

impl Beams {
    /// Each source's output is its dose at the focus.
    pub fn new(model: &Model, centre: Vec3, sources: impl Iterator<Item = Source>) -> Self {
        let (sources, mut batches): (Vec<Source>, _) = (sources.collect(), Vec::new());
        for collimator in Collimator::ALL {
            let shape = model.shape(collimator);
            let own: Vec<_> = sources.iter().filter(|it| it.collimator == collimator).collect();
            batches.extend(own.chunks(LANES).map(|chunk| {
                let lanes = |value: &dyn Fn(&Source) -> f64| -> Lanes {
                    std::array::from_fn(|lane| chunk.get(lane).map_or(0.0, |it| value(it) as f32))
                };
                Batch {
                    toward: [0, 1, 2].map(|axis| lanes(&|source| source.toward[axis])),
                    output: lanes(&|source| source.output),
                    radius_mm: shape.radius_mm as f32,
                    per_penumbra: shape.penumbra_mm.recip() as f32,
                    core_share: (1.0 - shape.tails[0].share - shape.tails[1].share) as f32,
                    tail_shares: shape.tails.map(|tail| tail.share as f32),
                    tail_decays: shape.tails.map(|tail| -LOG2_E / tail.length_mm as f32),
                }
            }));
        }
        Self {
            centre,
            growth: model.beam_attenuation_per_mm as f32 * LOG2_E,
            per_virtual_source: model.virtual_source_mm.recip() as f32,
            per_scaling_distance: model.scaling_distance_mm.recip() as f32,
            batches,
        }
    }

    pub fn gy_at(&self, point: Vec3) -> f64 {
        let offset: [f64; 3] = (point - self.centre).into();
        sum(self, offset.map(|mm| mm as f32)).into()
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn sum(beams: &Beams, [x, y, z]: [f32; 3]) -> f32 {
    let square = x * x + y * y + z * z;
    let mut sums = [0.0; LANES];
    for batch in &beams.batches {
        for (lane, sum) in sums.iter_mut().enumerate() {
            let [to_x, to_y, to_z] = &batch.toward;
            let along = x * to_x[lane] + y * to_y[lane] + z * to_z[lane];
            let off_axis = at_least(square - along * along, 0.0).sqrt();
            let along = at_most(at_least(along, -LONGEST_MM), LONGEST_MM);
            let across = off_axis / (1.0 - along * beams.per_scaling_distance);
            // The normal distribution's tail is the logistic function of this cubic (Page, 1977).
            let edge = at_most((across - batch.radius_mm) * batch.per_penumbra, 7.0);
            let odds = 1.0 + exp2(edge * (1.5976 * LOG2_E + 0.070_566 * LOG2_E * edge * edge));
            let tails = batch.tail_shares[0] * exp2(across * batch.tail_decays[0])
                + batch.tail_shares[1] * exp2(across * batch.tail_decays[1]);
            let distance = 1.0 - along * beams.per_virtual_source;
            *sum +=
                batch.output[lane] * exp2(along * beams.growth) * (batch.core_share + tails * odds)
                    / (odds * distance * distance);
        }
    }
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            sums[lane] += sums[lane + half];
        }
    }
    sums[0]
}

/// `f32::max` and `min` spend instructions on NaN.
#[inline(always)]
fn at_least(value: f32, least: f32) -> f32 {
    if value > least { value } else { least }
}

#[inline(always)]
fn at_most(value: f32, most: f32) -> f32 {
    if value < most { value } else { most }
}

/// 2 to a power under 128, within 0.001 %. It stays above 2⁻⁶⁰, clear of slow subnormal numbers.
#[inline(always)]
fn exp2(power: f32) -> f32 {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let power = at_least(power, -60.0);
    let rounded = power + ROUNDER;
    let rest = power - (rounded - ROUNDER);
    let scale = 1.0
        + rest
            * (0.693_124_2 + rest * (0.240_240_99 + rest * (0.055_906_42 + rest * 0.009_582_85)));
    f32::from_bits(scale.to_bits().wrapping_add(rounded.to_bits() << 23))
}
