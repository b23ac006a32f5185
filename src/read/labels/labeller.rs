//! Voxel values to labels, and telling a mask from an intensity image.

use std::collections::BTreeMap;
use std::ops::Range;

use super::sample::Sample;
use crate::finding::{Code, Finding};
use crate::geometry::Run;
use crate::read::{Problem, limits, runs};

/// A value this close to a whole number is that label: scaling makes 0.988 of 1 and 2.024 of 2.
const LABEL_TOLERANCE: f64 = 0.25;
/// With more values between labels than this share, the image is probabilities or a blur.
const FRACTIONAL_SHARE: f64 = 0.01;
/// No atlas has more labels.
const MOST_LABELS: usize = 2000;
/// An image with no more values than this is a mask, however it looks.
const FEW_LABELS: usize = 16;
/// Fewer voxels than this do not show whether they are noise.
const FEW_VOXELS: usize = 500;
/// No anatomy breaks into more runs than this that are, on average, so short.
const NOISE_RUNS: usize = 500_000;
const NOISE_RUN_VOXELS: f64 = 2.5;

/// Collects the runs of each label.
pub(super) struct Labeller {
    sample: Sample,
    /// The slope and the intercept.
    scaling: [f64; 2],
    labels: BTreeMap<i64, Vec<Run>>,
    pub runs: usize,
    voxels: usize,
    /// How often a labelled voxel has another label right before it.
    changes: usize,
    /// How many voxels lie between two labels, and one such value.
    fractional: (usize, f64),
    not_finite: usize,
    foreground: Foreground,
}

/// The non-zero values so far. One value alone is a mask, even if it is 0.5 or 1/255.
enum Foreground {
    None,
    One(f64),
    Several,
}

impl Labeller {
    pub fn new(sample: Sample, scaling: [f64; 2]) -> Self {
        Self {
            sample,
            scaling,
            labels: BTreeMap::new(),
            runs: 0,
            voxels: 0,
            changes: 0,
            fractional: (0, 0.0),
            not_finite: 0,
            foreground: Foreground::None,
        }
    }

    pub fn add_row(&mut self, row: &[u8], j: usize, k: usize) -> Result<(), Problem> {
        let (sample, [slope, intercept]) = (self.sample, self.scaling);
        let columns = row.len() / sample.width;
        // The intercept is what the stored zeros between the stretches stand for.
        let (mut done, mut previous) = (0, 0);
        runs::each_stretch(row, sample.width, |along, bytes| {
            self.add(done..along.start, intercept, [j, k], &mut previous);
            done = along.end;
            self.add(along, sample.value(bytes) * slope + intercept, [j, k], &mut previous);
        });
        self.add(done..columns, intercept, [j, k], &mut previous);
        if self.labels.len() > MOST_LABELS || self.runs > limits::RUNS {
            self.check_is_mask()?;
        }
        if self.runs > NOISE_RUNS && (self.voxels as f64) < NOISE_RUN_VOXELS * self.runs as f64 {
            self.check_is_mask()?;
            return Err(Problem::NotAMask("its labelled voxels are scattered like noise".into()));
        }
        Ok(())
    }

    /// `previous` is the label just before `along`.
    fn add(&mut self, along: Range<usize>, value: f64, [j, k]: [usize; 2], previous: &mut i64) {
        if along.is_empty() {
            return;
        }
        let before = std::mem::take(previous);
        if !value.is_finite() {
            self.not_finite += along.len();
            return;
        }
        // An intercept's rounding leaves the background a hair from zero.
        if value.abs() <= 1e-4 * self.scaling[1].abs() {
            return;
        }
        match self.foreground {
            Foreground::None => self.foreground = Foreground::One(value),
            Foreground::One(only) if only != value => {
                self.foreground = Foreground::Several;
                // A first value that rounds to zero was the background after all.
                if self.labels.remove(&0).is_some() {
                    (self.voxels, self.runs) = (0, 0);
                }
            }
            _ => {}
        }
        if (value - value.round()).abs() > LABEL_TOLERANCE {
            self.fractional = (self.fractional.0 + along.len(), value);
        }
        let label = value.round() as i64;
        if label != 0 || matches!(self.foreground, Foreground::One(_)) {
            self.voxels += along.len();
            self.changes += usize::from(before != 0 && before != label);
            self.runs +=
                usize::from(runs::push(self.labels.entry(label).or_default(), along, j, k));
            *previous = label;
        }
    }

    fn check_is_mask(&self) -> Result<(), Problem> {
        let count = self.labels.len();
        let is_noisy = self.voxels >= FEW_VOXELS && 2 * self.changes > self.voxels;
        let is_signed = self.labels.keys().next().is_some_and(|&least| least < 0);
        if count > MOST_LABELS || (count > FEW_LABELS && (is_noisy || is_signed)) {
            let cause =
                format!("with {count} different values or more, it looks like an intensity image");
            return Err(Problem::NotAMask(cause));
        }
        let (fractional, example) = self.fractional;
        if fractional as f64 > FRACTIONAL_SHARE * self.voxels as f64 {
            return Err(Problem::NotAMask(format!(
                "with values between labels, such as {example:.3}, it looks like an intensity \
                 image, a probability map or an interpolated mask"
            )));
        }
        Ok(())
    }

    /// The runs of each non-zero label.
    pub fn finish(
        mut self,
        warnings: &mut Vec<Finding>,
    ) -> Result<BTreeMap<i64, Vec<Run>>, Problem> {
        if self.not_finite > 0 {
            let count = self.not_finite;
            warnings.push(Code::VoxelValues.saying(format!(
                "has {count} voxels that are NaN or infinite. They are taken as background"
            )));
        }
        if let Foreground::One(value) = self.foreground {
            if let Some(runs) = self.labels.remove(&0) {
                warnings.push(Code::VoxelValues.saying(format!(
                    "has the one foreground value {value:.4}, which is taken as label 1"
                )));
                self.labels.insert(1, runs);
            }
            return Ok(self.labels);
        }
        self.check_is_mask()?;
        if let (count @ 1.., example) = self.fractional {
            warnings.push(Code::VoxelValues.saying(format!(
                "has {count} voxels between two labels, such as {example:.3}. Each takes the nearest label"
            )));
        }
        Ok(self.labels)
    }
}
