//! Axis-aligned grids, and solids voxelized on them at one bit a voxel.

use std::ops::Range;

use super::{Bounds, Solid, Span, Vec3};
use crate::parallel;

/// Cubic voxels along the patient axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    /// The centre of voxel (0, 0, 0).
    pub origin: Vec3,
    pub pitch_mm: f64,
    pub size: [usize; 3],
}

impl Grid {
    /// The smallest grid that holds `bounds` with its voxel faces on whole multiples of the
    /// pitch. The caller limits the size.
    pub fn covering(bounds: &Bounds, pitch_mm: f64) -> Self {
        let low = (bounds.min / pitch_mm).map(f64::floor);
        let size = ((bounds.max / pitch_mm).map(f64::ceil) - low).map(|voxels| voxels as usize);
        Self { origin: low.add_scalar(0.5) * pitch_mm, pitch_mm, size: size.into() }
    }

    pub fn voxels(&self) -> usize {
        self.size.iter().fold(1, |all, &along| all.saturating_mul(along))
    }

    pub fn centre(&self, index: [usize; 3]) -> Vec3 {
        self.origin + Vec3::from(index.map(|at| at as f64)) * self.pitch_mm
    }

    /// From the first voxel's centre to the last one's, along `axis`.
    pub(super) fn extent(&self, axis: usize) -> Span {
        let length_mm = self.size[axis].saturating_sub(1) as f64 * self.pitch_mm;
        Span::new(self.origin[axis], self.origin[axis] + length_mm)
    }

    /// The indices along `axis` of the voxels whose centres lie in `span`.
    pub fn within(&self, axis: usize, span: Span) -> Range<usize> {
        let first_from = |mm: f64| {
            let index = ((mm - self.origin[axis]) / self.pitch_mm).max(0.0);
            // Rounds up without the library call that `ceil` costs on baseline x86-64.
            let whole = index as usize;
            whole.saturating_add(usize::from((whole as f64) < index)).min(self.size[axis])
        };
        let start = first_from(span.start);
        start..first_from(span.end).max(start)
    }
}

/// The voxels of a grid whose centres lie in a solid.
#[derive(Clone, Debug)]
pub(crate) struct Mask {
    grid: Grid,
    words_per_row: usize,
    words: Vec<u64>,
}

impl Mask {
    pub fn of(solid: &Solid, grid: Grid) -> Self {
        Self::from_rows(grid, |j, k, spans| {
            let centre = grid.centre([0, j, k]);
            solid.spans(centre.y, centre.z, spans);
        })
    }

    /// `row(j, k, spans)` sets `spans` to the x ranges that are inside in that row.
    pub fn from_rows(grid: Grid, row: impl Fn(usize, usize, &mut Vec<Span>) + Sync) -> Self {
        let words_per_row = grid.size[0] / 64 + 1;
        let mut words = vec![0; words_per_row * grid.size[1] * grid.size[2]];
        let slices = words.chunks_mut((words_per_row * grid.size[1]).max(1));
        parallel::map_items(slices.enumerate(), |(k, slice)| {
            let spans = &mut Vec::new();
            for (j, words) in slice.chunks_mut(words_per_row).enumerate() {
                row(j, k, spans);
                for (word, bits) in spans.iter().flat_map(|span| word_masks(grid.within(0, *span)))
                {
                    words[word] |= bits;
                }
            }
        });
        Self { grid, words_per_row, words }
    }

    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Row (`j`, `k`): voxel i is bit i % 64 of word i / 64.
    pub fn row(&self, j: usize, k: usize) -> &[u64] {
        &self.words[(k * self.grid.size[1] + j) * self.words_per_row..][..self.words_per_row]
    }

    pub fn get(&self, [i, j, k]: [usize; 3]) -> bool {
        self.row(j, k)[i / 64] >> (i % 64) & 1 == 1
    }

    /// How many of the voxels `along` row (`j`, `k`) are inside.
    #[inline(always)]
    pub fn count_in_row(&self, along: Range<usize>, j: usize, k: usize) -> u32 {
        let row = self.row(j, k);
        let below = |bit: usize| (row[bit / 64] & ((1 << (bit % 64)) - 1)).count_ones();
        let whole: u32 =
            row[along.start / 64..along.end / 64].iter().map(|word| word.count_ones()).sum();
        whole + below(along.end) - below(along.start)
    }

    pub fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }
}

/// The words that a range of bits touches, each with its bits.
fn word_masks(bits: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (bits.start / 64..bits.end.div_ceil(64)).map(move |word| {
        let below = |bit: usize| {
            1u64.checked_shl(bit.saturating_sub(word * 64).min(64) as u32)
                .unwrap_or(0)
                .wrapping_sub(1)
        };
        (word, below(bits.end) & !below(bits.start))
    })
}
