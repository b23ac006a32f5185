//! The organs' limits, as sums that are linear in the weights.

use nalgebra::DVector;

use super::groups::{Groups, MOST_GROUPS};
use super::samples::{SETTLED, Samples, affordable_samples};
use crate::beams::{Extreme, Spot};
use crate::criteria::Statistic;
use crate::dose::distribution::Distribution;
use crate::dose::kernel::Kernel;
use crate::dose::limit;
use crate::geometry::Limit;
use crate::geometry::LimitKind;
use crate::geometry::{Bounds, Organ, Solid, Vec3};
use crate::order;

/// The weights aim at this share of a limit, so that the last scaling does not break it.
const LIMIT_SHARE: f64 = 0.995;

/// The samples in an organ with a limit on its mean or on a volume.
const SAMPLES: usize = 12_000;

/// In each round, the search for an organ's hottest point starts from this many known points.
const CLIMBS: usize = 3;

/// Points closer than this are the same.
const SAME_POINT_MM: f64 = 0.02;

/// An organ that has limits.
pub(super) struct LimitedOrgan<'a> {
    pub solid: &'a Solid,
    /// The doses of its dose-volume limits.
    pub judged_gy: Vec<f64>,
    volume_mm3: f64,
    pub limits: Vec<LinearLimit>,
    shots: &'a [Kernel],
    /// There are none if only the maximum is limited.
    samples: Option<Samples>,
    /// Where the maximum may lie.
    points: Vec<Vec3>,
}

/// A limit that holds when no row, multiplied by the shots' weights in Gy, exceeds it.
pub(super) struct LinearLimit {
    limit: Limit,
    pub rows: Vec<DVector<f64>>,
    /// The true solid's dose over the rows'.
    calibration: f64,
}

impl LinearLimit {
    /// What the rows should keep under.
    pub fn aim_gy(&self) -> f64 {
        self.limit.gy * LIMIT_SHARE / self.calibration
    }

    fn predicted_gy(&self, weights_gy: &DVector<f64>) -> f64 {
        self.calibration * self.rows.iter().map(|row| row.dot(weights_gy)).fold(0.0, f64::max)
    }

    /// Whether the weights should be sought again, now that the dose is `found_gy`.
    fn is_mispredicted(&self, predicted_gy: f64, found_gy: f64) -> bool {
        let binds = predicted_gy.max(found_gy) > self.limit.gy * (2.0 * LIMIT_SHARE - 1.0);
        let is_newly_broken = predicted_gy <= self.limit.gy && found_gy > self.limit.gy;
        is_newly_broken || (binds && (found_gy / predicted_gy - 1.0).abs() > SETTLED)
    }
}

impl<'a> LimitedOrgan<'a> {
    /// `None` for an organ with no limit.
    pub fn of(organ: &'a Organ, shots: &'a [Kernel]) -> Option<Self> {
        let linear = |limit| LinearLimit { limit, rows: Vec::new(), calibration: 1.0 };
        let limits: Vec<LinearLimit> = organ.limits.each().map(linear).collect();
        if limits.is_empty() {
            return None;
        }
        let solid = &organ.structure.solid;
        let samples = limits.iter().any(|linear| linear.limit.kind != LimitKind::Max).then(|| {
            let count = affordable_samples(SAMPLES, shots.len());
            Samples::in_organ(&Groups::single(shots), solid, count, &|_| true)
        });
        let volume_mm3 = solid.moments().volume_mm3;
        let mut organ = Self {
            solid,
            judged_gy: limit::judged_gy(organ),
            volume_mm3,
            limits,
            shots,
            samples,
            points: Vec::new(),
        };
        let spread = shots.iter().step_by(shots.len().div_ceil(MOST_GROUPS));
        organ.add_points(spread.filter_map(|shot| solid.nearest(shot.centre, f64::INFINITY)));
        Some(organ)
    }

    /// Brings the rows up to date, and says whether that changed a dose that matters.
    pub fn update(&mut self, weights_gy: &DVector<f64>) -> bool {
        let before = self.predicted_gy(weights_gy);
        let peaks = self.peaks(weights_gy);
        self.add_points(peaks);
        if let Some(samples) = self.samples.as_ref().filter(|samples| !samples.volumes.is_empty()) {
            for LinearLimit { limit, rows, .. } in &mut self.limits {
                match limit.kind {
                    LimitKind::Mean if rows.is_empty() => {
                        rows.push(&samples.influence * &samples.volumes / samples.volumes.sum());
                    }
                    LimitKind::Volume if limit.volume_mm3 < self.volume_mm3 => {
                        // The row of the round before keeps the dose from swinging back.
                        rows.drain(..rows.len().saturating_sub(1));
                        rows.extend(volume_row(samples, weights_gy, limit.volume_mm3));
                    }
                    _ => {}
                }
            }
        }
        let mut each = self.limits.iter().zip(before).zip(self.predicted_gy(weights_gy));
        each.any(|((limit, before), after)| limit.is_mispredicted(before, after))
    }

    /// Makes the rows agree with `dose`, the true solid's at these weights. Says whether a limit
    /// would be other than predicted, once the weights are multiplied by `scale`.
    pub fn calibrate(
        &mut self,
        dose: &Distribution,
        weights_gy: &DVector<f64>,
        scale: f64,
    ) -> bool {
        let before = self.predicted_gy(weights_gy);
        self.add_points([dose.hottest.point]);
        let mut is_mispredicted = false;
        for (linear, before_gy) in self.limits.iter_mut().zip(before) {
            let Some(found_gy) = Statistic::from(linear.limit).of(dose, self.volume_mm3) else {
                continue;
            };
            is_mispredicted |= linear.is_mispredicted(before_gy, found_gy * scale);
            let ratio = found_gy / linear.predicted_gy(weights_gy);
            linear.calibration *= if ratio.is_normal() { ratio } else { 1.0 };
        }
        is_mispredicted
    }

    fn predicted_gy(&self, weights_gy: &DVector<f64>) -> Vec<f64> {
        self.limits.iter().map(|limit| limit.predicted_gy(weights_gy)).collect()
    }

    /// The local maxima that the hottest of the known points lead up to.
    fn peaks(&self, weights_gy: &DVector<f64>) -> Vec<Vec3> {
        let gy_at = |point: Vec3| {
            let weighted = self.shots.iter().zip(weights_gy).filter(|&(_, &gy)| gy > 0.0);
            weighted.map(|(shot, gy)| gy * shot.at(point)).sum::<f64>()
        };
        let known = self.points.iter().map(|&point| Spot { point, gy: gy_at(point) });
        let climb = |Spot { point, .. }| {
            let place = Bounds::around(point);
            let cell_mm =
                self.shots.iter().map(|shot| shot.cell_mm(&place)).fold(f64::MAX, f64::min);
            Extreme::Hottest.climb(gy_at, point, cell_mm / 8.0, |at, mm| self.solid.nearest(at, mm))
        };
        Extreme::Hottest.best(known, CLIMBS).into_iter().map(|start| climb(start).point).collect()
    }

    /// Adds points at which the maximum is limited.
    fn add_points(&mut self, points: impl IntoIterator<Item = Vec3>) {
        let mut limits = self.limits.iter_mut();
        let Some(maximum) = limits.find(|linear| linear.limit.kind == LimitKind::Max) else {
            return;
        };
        for point in points {
            if self.points.iter().all(|known| (known - point).norm() > SAME_POINT_MM) {
                self.points.push(point);
                let row = self.shots.iter().map(|shot| shot.at(point));
                maximum.rows.push(DVector::from_iterator(self.shots.len(), row));
            }
        }
    }
}

/// How the least dose in the hottest `volume_mm3` changes with the weights: as the mean dose does
/// over the samples that rank next to it.
fn volume_row(
    samples: &Samples,
    weights_gy: &DVector<f64>,
    volume_mm3: f64,
) -> Option<DVector<f64>> {
    let doses = samples.doses(weights_gy);
    let (mut row, mut hotter_mm3, mut level_gy) = (DVector::zeros(weights_gy.len()), 0.0, 0.0);
    for at in order::ascending(doses.as_slice()).into_iter().rev() {
        if hotter_mm3 > 1.5 * volume_mm3 {
            break;
        } else if hotter_mm3 <= volume_mm3 {
            level_gy = doses[at];
        }
        hotter_mm3 += samples.volumes[at];
        if hotter_mm3 >= 0.5 * volume_mm3 {
            row.axpy(samples.volumes[at], &samples.influence.column(at), 1.0);
        }
    }
    let scale = level_gy / row.dot(weights_gy);
    scale.is_normal().then(|| row * scale)
}
