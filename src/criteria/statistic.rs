//! The statistics that criteria bound: each one's exact value, its smooth form and its gradient.

use crate::simd::{array_of, greater, lesser, sum_by, vectorized};

/// A figure of a dose or of a delivery. All but the shots grow in proportion to the minutes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Statistic {
    /// The highest dose that this share of the volume gets: 0.98 gives D98.
    Covering(f64),
    Least,
    Highest,
    /// The highest dose too, but bounded from below.
    Peak,
    Mean,
    /// The least dose in the hottest so many mm³.
    ToVolume(f64),
    Minutes,
    Shots,
}

/// The dose in a structure.
pub(crate) trait Histogram {
    /// The highest dose that `share` of the volume gets. 1 gives the least dose, and 0 the highest.
    fn gy_to(&self, share: f64) -> f64;

    fn mean_gy(&self) -> f64;
}

/// The smooth forms of the highest and the least dose are the norms of these powers.
const HIGHEST_POWER: i32 = 64;
const LEAST_POWER: i32 = 32;

/// In a dose to a volume, a sample's share in that volume rises with this power of its dose.
const EDGE_POWER: i32 = 16;

impl Statistic {
    /// Whether it is bounded from below.
    pub fn has_floor(self) -> bool {
        matches!(self, Self::Covering(_) | Self::Least | Self::Peak)
    }

    pub fn is_highest(self) -> bool {
        matches!(self, Self::Highest | Self::Peak)
    }

    /// Its value in a structure of `volume_mm3`. There is none if the structure is no larger than
    /// the volume that is let off, or if it is no statistic of a dose.
    pub fn of(self, dose: &dyn Histogram, volume_mm3: f64) -> Option<f64> {
        match self {
            Self::Covering(share) => Some(dose.gy_to(share)),
            Self::Least => Some(dose.gy_to(1.0)),
            Self::Highest | Self::Peak => Some(dose.gy_to(0.0)),
            Self::Mean => Some(dose.mean_gy()),
            Self::ToVolume(mm3) => (mm3 < volume_mm3).then(|| dose.gy_to(mm3 / volume_mm3)),
            Self::Minutes | Self::Shots => None,
        }
    }

    /// Its value for shots of these minutes, if it is a statistic of a delivery.
    pub fn of_shots(self, minutes: impl Iterator<Item = f64>) -> Option<f64> {
        match self {
            Self::Minutes => Some(minutes.fold(0.0, |sum, it| sum + it)),
            Self::Shots => Some(minutes.count() as f64),
            _ => None,
        }
    }

    /// Its smooth form, for the doses at samples that stand for these volumes.
    pub fn smooth(self, gy: &[f32], volumes_mm3: &[f32]) -> f32 {
        smooth(self, gy, volumes_mm3)
    }

    /// The derivative of the smooth form, whose value is `smooth_gy`, by each sample's dose.
    pub fn gradient(self, gy: &[f32], volumes_mm3: &[f32], smooth_gy: f32) -> Vec<f32> {
        gradient(self, gy, volumes_mm3, smooth_gy)
    }

    /// The smooth form's curvature in a sample's dose, as a multiple of gradient / value.
    pub fn sharpness(self) -> f32 {
        match self {
            Self::Highest => HIGHEST_POWER as f32,
            Self::Least => LEAST_POWER as f32,
            Self::Covering(_) | Self::ToVolume(_) => EDGE_POWER as f32 / 4.0,
            Self::Peak | Self::Mean | Self::Minutes | Self::Shots => 0.0,
        }
    }
}

#[inline(always)]
fn extreme(gy: &[f32], start: f32, pick: impl Fn(f32, f32) -> f32) -> f32 {
    let ((rows, rest), mut lanes) = (gy.as_chunks::<16>(), [start; 16]);
    for row in rows {
        lanes = array_of(|lane| pick(row[lane], lanes[lane]));
    }
    rest.iter().chain(&lanes).fold(start, |most, &gy| pick(gy, most))
}

/// Lower doses count for nothing, and would underflow.
#[inline(always)]
fn hot(gy: f32, top_gy: f32) -> f32 {
    greater(gy / top_gy, 0.5).powi(HIGHEST_POWER)
}

#[inline(always)]
fn cold(gy: f32, bottom_gy: f32) -> f32 {
    greater(bottom_gy / greater(gy, bottom_gy), 0.25).powi(LEAST_POWER)
}

/// How much of a sample counts as lying above `level_gy`.
#[inline(always)]
fn above(gy: f32, level_gy: f32) -> f32 {
    1.0 - 1.0 / (1.0 + lesser(greater(gy / level_gy, 0.2), 5.0).powi(EDGE_POWER))
}

vectorized!(
    fn smooth(statistic: Statistic, gy: &[f32], mm3: &[f32]) -> f32 {
        const FAINT_GY: f32 = 1e-6;
        let (top, all_mm3) = (|| extreme(gy, FAINT_GY, greater), || sum_by(gy, mm3, |_, mm3| mm3));
        let hot_mm3 = match statistic {
            Statistic::Highest | Statistic::Peak => {
                let top = top();
                let sum = sum_by(gy, mm3, |gy, _| hot(gy, top));
                return top * sum.max(1.0).powf(1.0 / HIGHEST_POWER as f32);
            }
            Statistic::Least => {
                let bottom = extreme(gy, f32::MAX, lesser).max(FAINT_GY);
                let sum = sum_by(gy, mm3, |gy, _| cold(gy, bottom));
                return bottom / sum.max(1.0).powf(1.0 / LEAST_POWER as f32);
            }
            Statistic::Mean => return sum_by(gy, mm3, |gy, mm3| gy * mm3) / all_mm3().max(1e-9),
            Statistic::Minutes | Statistic::Shots => return 0.0,
            Statistic::Covering(share) => share as f32 * all_mm3(),
            Statistic::ToVolume(mm3) => mm3 as f32,
        };
        let (mut low, mut high) = (top() / 256.0, top() * 2.0);
        for _ in 0..18 {
            let level = (low * high).sqrt();
            let is_low = sum_by(gy, mm3, |gy, mm3| mm3 * above(gy, level)) > hot_mm3;
            *(if is_low { &mut low } else { &mut high }) = level;
        }
        low
    }
);

vectorized!(
    fn gradient(statistic: Statistic, gy: &[f32], mm3: &[f32], value: f32) -> Vec<f32> {
        let mut shares = mm3.to_vec();
        let each = shares.iter_mut().zip(gy);
        match statistic {
            Statistic::Highest | Statistic::Peak => {
                each.for_each(|(share, &gy)| *share = hot(gy, value))
            }
            Statistic::Least => each.for_each(|(share, &gy)| *share = cold(gy, value)),
            Statistic::Covering(_) | Statistic::ToVolume(_) => {
                let slope =
                    |gy| above(gy, value) * (1.0 - above(gy, value)) / greater(gy, 0.2 * value);
                each.for_each(|(share, &gy)| *share *= slope(gy));
            }
            Statistic::Mean | Statistic::Minutes | Statistic::Shots => {}
        }
        // Every statistic grows in proportion to the dose, which fixes the gradient's length.
        let scale = value / sum_by(gy, &shares, |gy, share| gy * share).max(1e-20);
        shares.iter_mut().for_each(|share| *share *= scale);
        shares
    }
);

#[cfg(test)]
mod tests {
    use super::*;

    const MM3: [f32; 1000] = [2.0; 1000];

    fn ramp() -> Vec<f32> {
        (0..1000u16).map(|at| 2.0 + (f32::from(at) + 0.5) / 100.0).collect()
    }

    #[test]
    fn the_smooth_forms_are_close_to_the_true_ones() {
        let of = |statistic: Statistic| statistic.smooth(&ramp(), &MM3);
        assert!((of(Statistic::Mean) - 7.0).abs() < 1e-3);
        assert!((of(Statistic::ToVolume(1000.0)) - 7.0).abs() < 0.07);
        assert!((of(Statistic::Covering(0.8)) - 4.0).abs() < 0.07);
        assert!((12.0..12.6).contains(&of(Statistic::Highest)));
        assert!((1.85..2.0).contains(&of(Statistic::Least)));
    }

    #[test]
    fn each_gradient_is_its_smooth_forms() {
        use Statistic::*;
        let (gy, change) = (ramp(), |at: usize| if at % 500 < 250 { 0.02 } else { 0.005 });
        for statistic in [Mean, Highest, Least, ToVolume(300.0), Covering(0.9)] {
            let moved = |sign: f32| {
                let gy: Vec<f32> = (0..1000).map(|at| gy[at] + sign * change(at)).collect();
                statistic.smooth(&gy, &MM3)
            };
            let gradient = statistic.gradient(&gy, &MM3, moved(0.0));
            let expected = (moved(1.0) - moved(-1.0)) / 2.0;
            let found: f32 = (0..1000).map(|at| gradient[at] * change(at)).sum();
            assert!((found / expected - 1.0).abs() < 0.04, "{statistic:?}: {found}, {expected}");
        }
    }
}
