//! The gain computation: the voxels around one ball that no other ball covers.
//!
//! A window is a cube of at most 64 voxels a side, one word to a row. It is cut from a layer,
//! the neighbours' stencils are erased from it, and a ball's gain at any nearby place is then
//! one pass of AND and popcount. Nothing else is stored, so a trial move needs no undoing.

use super::stencil::{LANES, STRIDE, Stencil};
use crate::geometry::Mask;
use crate::simd::{array_of, vectorized};

/// A mask stored so that neighbouring rows along y are neighbouring words.
#[derive(Debug)]
pub struct Columns {
    /// The first voxel that is stored.
    first: [i32; 3],
    rows: usize,
    slices: usize,
    words: Vec<u64>,
}

impl Columns {
    pub fn of(mask: &Mask, first: [i32; 3]) -> Self {
        let [nx, ny, slices] = mask.grid().size;
        let rows = ny + LANES;
        let mut words = vec![0; (nx / 64 + 2) * slices * rows];
        for (j, k) in (0..slices).flat_map(|k| (0..ny).map(move |j| (j, k))) {
            for (column, &word) in mask.row(j, k).iter().enumerate() {
                words[(column * slices + k) * rows + j] = word;
            }
        }
        Self { first, rows, slices, words }
    }

    #[inline(always)]
    fn stored(&self, voxel: [i32; 3]) -> [usize; 3] {
        array_of(|axis| (voxel[axis] - self.first[axis]) as u32 as usize)
    }

    /// Whether a voxel is set; false off the grid.
    pub fn get(&self, voxel: [i32; 3]) -> bool {
        let [i, j, k] = self.stored(voxel);
        let word = || self.words.get((i / 64 * self.slices + k) * self.rows + j);
        j < self.rows && k < self.slices && word().is_some_and(|word| word >> (i % 64) & 1 == 1)
    }
}

#[repr(align(64))]
pub struct Window {
    words: [u64; 65 * STRIDE],
}

impl Window {
    pub fn new() -> Box<Self> {
        Box::new(Self { words: [0; 65 * STRIDE] })
    }

    /// Copies the cube of `side` voxels at `corner`, and says whether it holds any.
    pub fn cut(&mut self, from: &Columns, corner: [i32; 3], side: i32) -> bool {
        cut(self, from, from.stored(corner), side as usize)
    }

    /// Erases a stencil whose cube starts at `at` in this window of `side` voxels.
    pub fn erase(&mut self, stencil: &Stencil, at: [i32; 3], side: i32) {
        erase(self, stencil, at, side);
    }

    /// The voxels under a stencil whose cube starts at `at`, wholly within the window.
    pub fn count(&self, stencil: &Stencil, at: [i32; 3]) -> u32 {
        count(self, stencil, at)
    }
}

vectorized!(
    fn cut(window: &mut Window, from: &Columns, at: [usize; 3], side: usize) -> bool {
        let [i, j, k] = at;
        let (shift, width, keep) = (i % 64, side.next_multiple_of(LANES), u64::MAX >> (64 - side));
        let mut any = [0; LANES];
        for slice in 0..side {
            let low = (i / 64 * from.slices + k + slice) * from.rows + j;
            let high = low + from.slices * from.rows;
            let source = from.words[low..low + width].as_chunks::<LANES>().0.iter();
            let source = source.zip(from.words[high..high + width].as_chunks::<LANES>().0);
            let start = slice * STRIDE + LANES;
            for (out, (low, high)) in
                window.words[start..start + width].as_chunks_mut::<LANES>().0.iter_mut().zip(source)
            {
                let rows: [u64; LANES] =
                    array_of(|lane| (low[lane] >> shift | high[lane] << 1 << (63 - shift)) & keep);
                any = array_of(|lane| any[lane] | rows[lane]);
                *out = rows;
            }
        }
        any != [0; LANES]
    }
);

vectorized!(
    fn erase(window: &mut Window, stencil: &Stencil, at: [i32; 3], side: i32) {
        let [i, j, k] = at;
        let slices = stencil.slices.len() as i32 - 1;
        if i.abs() >= 64 {
            return;
        }
        let (left, right) = (i.max(0), (-i).max(0));
        for slice in (-k).max(0)..slices.min(side - k) {
            let chunks = usize::from(stencil.slices[slice as usize])
                ..usize::from(stencil.slices[slice as usize + 1]);
            for (chunk, &offset) in
                stencil.chunks[chunks.clone()].iter().zip(&stencil.offsets[chunks])
            {
                let row = i32::from(offset) - slice * STRIDE as i32 + j + LANES as i32;
                if row > 0 && row < side + LANES as i32 {
                    let start = ((slice + k) * STRIDE as i32 + row) as usize;
                    if let Some(rows) = window.words[start..].first_chunk_mut::<LANES>() {
                        *rows = array_of(|lane| rows[lane] & !(chunk.0[lane] << left >> right));
                    }
                }
            }
        }
    }
);

vectorized!(
    fn count(window: &Window, stencil: &Stencil, at: [i32; 3]) -> u32 {
        let [i, j, k] = at;
        let words = &window.words[k as usize * STRIDE + j as usize + LANES..];
        let mut sums = [0u64; LANES];
        for (chunk, &offset) in stencil.chunks.iter().zip(&stencil.offsets) {
            let rows = &words[usize::from(offset)..][..LANES];
            for lane in 0..LANES {
                sums[lane] += u64::from((rows[lane] >> i & chunk.0[lane]).count_ones());
            }
        }
        sums.iter().sum::<u64>() as u32
    }
);
