//! The gamma index of Low et al. (1998): whether two doses agree within a dose or a distance.
//!
//! Around a voxel of the reference, take each point's offset in units of `mm`, and the evaluated
//! dose there less the voxel's in units of `percent`, as a point in four dimensions. The voxel
//! passes if one of them lies in the unit ball. The evaluated dose is trilinear, so the points of
//! any box within one of its cells lie in the convex hull of the box's corners. Halving boxes thus
//! decides each voxel with no search step.

use nalgebra::Vector4;
use ndarray::Axis;

use crate::geometry::Vec3;
use crate::image::Volume;
use crate::parallel;
use crate::setting::{Between, settings};

/// A gamma index this close to 1 may be judged either way.
const PRECISION: f64 = 1e-3;

const DOWNHILL_STEPS: usize = 3;
/// The distance over which a slope is taken, in tolerances.
const SLOPE_STEP: f64 = 0.05;

settings! {
    #[derive(Copy)]
    pub(crate) struct Settings {
        /// The difference in dose that passes, in per cent of the reference's highest dose.
        percent: f64 = 2.0 => Between(0.1, 20.0),
        /// The distance to agreement that passes.
        mm: f64 = 1.0 => Between(0.05, 5.0),
        /// Only the reference's voxels with at least this per cent of its highest dose are tested.
        above_percent: f64 = 10.0 => Between(0.0, 100.0),
    }
}

/// What became of the reference's voxels above the threshold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub passed: usize,
    pub tested: usize,
    /// Those not tested, since the evaluated dose is not known at their centres.
    pub unknown: usize,
}

impl Tally {
    /// `None` if no voxel was tested.
    pub fn pass_share(self) -> Option<f64> {
        (self.tested > 0).then(|| self.passed as f64 / self.tested as f64)
    }
}

/// The global gamma test of each voxel of `reference`. The two grids may differ, and NaN is a dose
/// that is not known.
pub(crate) fn test(evaluated: &Volume, reference: &Volume, settings: &Settings) -> Tally {
    let percent_gy = f64::from(reference.peak()) / 100.0;
    let search = Search::new(evaluated, settings.mm, settings.percent * percent_gy);
    let least_gy = (settings.above_percent * percent_gy) as f32;
    let in_slice = |k: usize| {
        let mut tally = Tally::default();
        let slice = reference.values.index_axis(Axis(0), k);
        for ((j, i), &gy) in slice.indexed_iter().filter(|&(_, &gy)| gy >= least_gy) {
            let centre = reference.lattice.centre((k, j, i));
            let passes = search.passes(centre, gy.into());
            tally.passed += usize::from(passes == Some(true));
            tally.tested += usize::from(passes.is_some());
            tally.unknown += usize::from(passes.is_none());
        }
        tally
    };
    let slices = parallel::map(reference.values.len_of(Axis(0)), in_slice);
    slices.into_iter().fold(Tally::default(), |all, one| Tally {
        passed: all.passed + one.passed,
        tested: all.tested + one.tested,
        unknown: all.unknown + one.unknown,
    })
}

/// The corners of a box. Bit `axis` of a corner's place says at which end of that axis it lies.
type Patch = [Vector4<f64>; 8];

/// The evaluated dose, and the two tolerances.
struct Search<'a> {
    dose: &'a Volume,
    mm: f64,
    gy: f64,
    /// The offsets of one column, one row and one unit of height, in tolerances.
    steps: [Vec3; 3],
    /// How many of each a point may be off and lie within `mm`.
    reach: Vec3,
}

impl<'a> Search<'a> {
    fn new(dose: &'a Volume, mm: f64, gy: f64) -> Self {
        let affine = dose.lattice.affine();
        let origin = affine.patient(Vec3::zeros());
        let steps = [0, 1, 2].map(|axis| dose.lattice.axes().column(axis) / mm);
        let moves = [0, 1, 2].map(|axis| affine.index(origin + Vec3::ith(axis, mm)));
        let reach = moves.iter().map(|it| it.component_mul(it)).sum::<Vec3>().map(f64::sqrt);
        // A cell that only touches the ball cannot pass where its neighbour fails.
        Self { dose, mm, gy, steps, reach: reach * (1.0 - 1e-6) }
    }

    /// `None` if the evaluated dose is not known at `centre`.
    fn passes(&self, centre: Vec3, wanted_gy: f64) -> Option<bool> {
        let own_gy = self.dose.at(centre).filter(|gy| !gy.is_nan())?;
        Some(
            (own_gy - wanted_gy).abs() <= self.gy
                || self.passes_downhill(centre, wanted_gy).is_some()
                || self.passes_in_a_cell(centre, wanted_gy),
        )
    }

    /// Most voxels that pass do so within a few Gauss-Newton steps, which are quick.
    fn passes_downhill(&self, centre: Vec3, wanted_gy: f64) -> Option<()> {
        let gap_at =
            |offset: Vec3| Some((self.dose.at(centre + offset * self.mm)? - wanted_gy) / self.gy);
        let (mut offset, mut gap) = (Vec3::zeros(), gap_at(Vec3::zeros())?);
        for _ in 0..DOWNHILL_STEPS {
            let [x, y, z] = [0, 1, 2].map(|axis| gap_at(offset + Vec3::ith(axis, SLOPE_STEP)));
            let slope = Vec3::new(x?, y?, z?).add_scalar(-gap) / SLOPE_STEP;
            offset = slope * (slope.dot(&offset) - gap) / (1.0 + slope.norm_squared());
            gap = gap_at(Some(offset).filter(|it| !it.sum().is_nan())?)?;
            if offset.norm_squared() + gap * gap <= 1.0 {
                return Some(());
            }
        }
        None
    }

    fn passes_in_a_cell(&self, centre: Vec3, wanted_gy: f64) -> bool {
        let (lattice, heights) = (&self.dose.lattice, self.dose.lattice.heights());
        let at = lattice.affine().index(centre);
        let (min, max) = (at - self.reach, at + self.reach);
        let cells =
            |axis: usize, first: usize, end: usize| first..end.min(lattice.size()[axis] - 1);
        let [columns, rows] = [0, 1].map(|it| cells(it, min[it] as usize, max[it].ceil() as usize));
        let under = |height: f64| heights.partition_point(|&it| it < height);
        let [dx, dy, dz] = self.steps;
        for k in cells(2, under(min.z).saturating_sub(1), under(max.z)) {
            let levels = [k, k + 1].map(|k| dz * (heights[k] - at.z));
            for j in rows.clone() {
                for i in columns.clone() {
                    let gap = |corner: usize| {
                        let voxel = [k + (corner >> 2), j + (corner >> 1 & 1), i + (corner & 1)];
                        (f64::from(self.dose.values[voxel]) - wanted_gy) / self.gy
                    };
                    let gaps: [f64; 8] = std::array::from_fn(gap);
                    let is_far = |sign: f64| gaps.iter().all(|gap| sign * gap > 1.0);
                    if is_far(1.0) || is_far(-1.0) || gaps.iter().any(|gap| gap.is_nan()) {
                        continue;
                    }
                    let first = dx * (i as f64 - at.x) + dy * (j as f64 - at.y);
                    let corner = |corner: usize| {
                        let across = dx * (corner & 1) as f64 + dy * (corner >> 1 & 1) as f64;
                        (first + across + levels[corner >> 2]).push(gaps[corner])
                    };
                    if meets_unit_ball(&std::array::from_fn(corner)) {
                        return true;
                    }
                }
            }
        }
        false
    }
}

fn meets_unit_ball(patch: &Patch) -> bool {
    let middle = patch.iter().sum::<Vector4<f64>>() / 8.0;
    let gamma = middle.norm();
    if gamma <= 1.0 {
        return true;
    }
    // A plane that touches the ball has the whole hull beyond it.
    if patch.iter().all(|corner| corner.dot(&middle) > gamma) {
        return false;
    }
    let mut longest = (0, 0.0);
    for bit in [1, 2, 4] {
        for low in (0..8).filter(|corner| corner & bit == 0) {
            let squared = (patch[low | bit] - patch[low]).norm_squared();
            longest = if squared > longest.1 { (bit, squared) } else { longest };
        }
    }
    let (bit, squared) = longest;
    if squared < PRECISION * PRECISION / 3.0 {
        return false;
    }
    let half = |end: usize| -> Patch {
        std::array::from_fn(|at| (patch[at] + patch[at & !bit | end]) / 2.0)
    };
    let rise: f64 = (0..8).map(|at| (patch[at | bit] - patch[at & !bit]).dot(&middle)).sum();
    let nearer = if rise > 0.0 { 0 } else { bit };
    meets_unit_ball(&half(nearer)) || meets_unit_ball(&half(nearer ^ bit))
}

#[cfg(test)]
mod tests {
    use nalgebra::Matrix3;
    use ndarray::Array3;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::geometry::Affine;
    use crate::image::Lattice;

    /// A cube of voxels around the origin.
    fn sampled(axes: Matrix3<f64>, side: usize, mut gy: impl FnMut(Vec3) -> f64) -> Volume {
        let origin = -axes * Vec3::repeat((side - 1) as f64 / 2.0);
        let lattice = Lattice::even(Affine::new(axes, origin).unwrap(), [side; 3]);
        let values = Array3::from_shape_fn([side; 3], |(k, j, i)| {
            gy(lattice.patient(Vec3::new(i as f64, j as f64, k as f64))) as f32
        });
        Volume { values, lattice }
    }

    fn sheared(rng: &mut Xoshiro256PlusPlus) -> Matrix3<f64> {
        (Matrix3::identity() + Matrix3::from_fn(|_, _| rng.random_range(-0.2..0.2)))
            * rng.random_range(0.7..2.0)
    }

    #[test]
    fn a_ramp_passes_up_to_the_offset_of_the_closed_form_on_any_grid() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..40 {
            let slope = Vec3::from_fn(|_, _| rng.random_range(-3.0..3.0));
            let reference = sampled(Matrix3::identity() * 0.6, 3, |at| 50.0 + slope.dot(&at));
            let settings = Settings { mm: rng.random_range(0.3..2.0), ..Settings::default() };
            let gy = 0.02 * f64::from(reference.values.fold(0f32, |a, &b| a.max(b)));
            let most_gy = gy.hypot(slope.norm() * settings.mm);
            for (gamma, passed) in [(0.998, 27), (-0.998, 27), (1.002, 0), (-1.002, 0)] {
                let ramp = |at: Vec3| 50.0 + slope.dot(&at) + gamma * most_gy;
                let tally = test(&sampled(sheared(&mut rng), 15, ramp), &reference, &settings);
                assert_eq!(tally, Tally { passed, tested: 27, unknown: 0 }, "{slope} {gamma}");
            }
        }
    }

    #[test]
    fn in_noise_no_point_that_a_fine_search_finds_is_missed() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        let dose = sampled(sheared(&mut rng), 9, |_| rng.random_range(9.0..11.0));
        let (search, mut verdicts) = (Search::new(&dose, 1.0, 0.3), [0; 2]);
        for _ in 0..60 {
            let centre = Vec3::from_fn(|_, _| rng.random_range(-1.0..1.0));
            let wanted_gy = rng.random_range(8.5..11.5);
            let offsets = (0..41 * 41 * 41).map(|at: i32| {
                Vec3::new((at % 41).into(), (at / 41 % 41).into(), (at / 41 / 41).into())
                    .map(|it: f64| it / 20.0 - 1.0)
            });
            let gamma_at = |offset: Vec3| {
                Some(offset.norm().hypot((dose.at(centre + offset)? - wanted_gy) / 0.3))
            };
            let gamma = offsets.filter_map(gamma_at).fold(f64::INFINITY, f64::min);
            let passes = search.passes(centre, wanted_gy).unwrap();
            assert_eq!(passes, search.passes_in_a_cell(centre, wanted_gy));
            // The search's own step can only read too high.
            assert!(if passes { gamma < 1.1 } else { gamma > 1.0 - PRECISION }, "{gamma}");
            verdicts[usize::from(passes)] += 1;
        }
        assert!(verdicts.iter().all(|&count| count >= 10), "{verdicts:?}");
    }

    #[test]
    fn only_voxels_above_the_threshold_count_and_those_with_no_evaluated_dose_are_told_apart() {
        let step = |at: Vec3| if at.x < -0.5 { 0.9 } else { 10.0 };
        let mut reference = sampled(Matrix3::identity(), 5, step);
        reference.values[[0, 0, 4]] = f32::NAN;
        let small = sampled(Matrix3::identity(), 3, step);
        let tally = test(&small, &reference, &Settings::default());
        assert_eq!(tally, Tally { passed: 18, tested: 18, unknown: 56 });
        let unknown = sampled(Matrix3::identity(), 5, |_| f64::NAN);
        assert_eq!(test(&unknown, &reference, &Settings::default()).pass_share(), None);
    }
}
