//! Cubes that divide the lesions, each with a density.

use crate::geometry::{Bounds, Grid, Interior, Lesion, Rays, Solid, Span, Vec3, ball_volume_mm3};
use crate::{order, parallel};

/// From the centre of a unit cube to a corner, rounded up.
pub const HALF_DIAGONAL: f64 = 0.8661;

/// No cell is split into cubes smaller than this.
const LEAST_SIDE_MM: f64 = 0.06;

/// Nothing says where in a cube on the surface its mass lies, so a ball is credited with more of
/// it. Its size costs the bound this many times as much as a full cube's.
const SURFACE_LOSS: f64 = 3.0;

/// Lesions that fill less than this share of their boxes start with fewer, larger cells.
const LEAST_FILL: f64 = 0.01;

/// The lines along x from which a cell's fill is estimated.
const LINES: usize = 13;

/// About how many small cubes the proof of all fills may test, and their least side.
const TESTED_CUBES: f64 = 1.5e6;
const LEAST_CUBE_MM: f64 = 0.008;

/// The part of one lesion that lies in a cube. Cells of one lesion do not overlap.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub centre: Vec3,
    pub side_mm: f64,
    pub lesion: usize,
    /// The share of the cube that the lesion fills: an estimate, until [`with_proven_fills`].
    pub fill: f64,
    /// Mass per mm³.
    pub density: f64,
}

impl Cell {
    pub fn volume_mm3(&self) -> f64 {
        self.fill * self.side_mm.powi(3)
    }

    pub fn mass(&self) -> f64 {
        self.density * self.volume_mm3()
    }

    fn octants(self) -> impl Iterator<Item = Self> {
        let centres = Bounds::around(self.centre).grown(self.side_mm / 4.0).corners();
        centres.into_iter().map(move |centre| Self { centre, side_mm: self.side_mm / 2.0, ..self })
    }

    /// The cell with an estimate of its fill; `None` if it seems empty.
    fn sampled(self, solid: &Solid) -> Option<Self> {
        let cube = Bounds::around(self.centre).grown(self.side_mm / 2.0);
        let (mut spans, mut length_mm) = (Vec::new(), 0.0);
        for (y, z) in Rays::with_count(&cube, LINES).iter() {
            solid.spans(y, z, &mut spans);
            let inside =
                spans.iter().map(|span| span.intersection(Span::new(cube.min.x, cube.max.x)));
            length_mm += inside.map(Span::length).sum::<f64>();
        }
        let fill = (length_mm / (LINES as f64 * self.side_mm)).min(1.0);
        (fill > 1e-3).then_some(Self { fill, ..self })
    }
}

/// About `count` cells of one size, all with this `density`.
pub fn divide(lesions: &[&Lesion], count: usize, density: f64) -> Vec<Cell> {
    let volume_mm3: f64 = lesions.iter().map(|lesion| lesion.volume_mm3).sum();
    let boxes_mm3: f64 = lesions.iter().map(|lesion| lesion.solid.bounds().size().product()).sum();
    let side_mm = (volume_mm3.max(LEAST_FILL * boxes_mm3) / count as f64)
        .cbrt()
        .max(LEAST_SIDE_MM)
        .log2()
        .round()
        .exp2();
    let cells = lesions.iter().enumerate().flat_map(|(lesion, Lesion { solid, .. })| {
        // Cubes that start at the lesion's corner often share their faces with a mask's voxels.
        let bounds = solid.bounds();
        let size = bounds.size().map(|mm| (mm / side_mm).ceil() as usize).into();
        let grid = Grid { origin: bounds.min.add_scalar(side_mm / 2.0), pitch_mm: side_mm, size };
        (0..grid.voxels()).filter_map(move |at| {
            let centre =
                grid.centre([at % size[0], at / size[0] % size[1], at / size[0] / size[1]]);
            solid.nearest(centre, HALF_DIAGONAL * side_mm)?;
            Cell { centre, side_mm, lesion, fill: 1.0, density }.sampled(solid)
        })
    });
    cells.collect()
}

/// Splits the cells whose size costs the bound most, to have about `count`.
pub fn subdivide(mut cells: Vec<Cell>, lesions: &[&Lesion], count: usize) -> Vec<Cell> {
    let loss = |cell: &Cell| {
        let surface = if cell.fill < 0.99 { SURFACE_LOSS } else { 1.0 };
        if cell.side_mm < 2.0 * LEAST_SIDE_MM { 0.0 } else { cell.mass() * cell.side_mm * surface }
    };
    order::sort_by(&mut cells, |cell| -loss(cell));
    let (mut total, mut split) = (cells.len() as f64, 0);
    while total < count as f64 && cells.get(split).is_some_and(|cell| loss(cell) > 0.0) {
        total += 2.0 + 5.0 * cells[split].fill;
        split += 1;
    }
    let octants = parallel::map(split, |at| {
        let solid = &lesions[cells[at].lesion].solid;
        cells[at].octants().filter_map(|octant| octant.sampled(solid)).collect::<Vec<_>>()
    });
    octants.into_iter().flatten().chain(cells.split_off(split)).collect()
}

/// The cells that have mass, each with a fill that is certainly no more than the true one.
/// `share` is the site's share of the budget.
pub fn with_proven_fills(cells: &[Cell], lesions: &[&Lesion], share: f64) -> Vec<Cell> {
    let interiors: Vec<Interior> = lesions.iter().map(|it| Interior::of(&it.solid)).collect();
    let heavy: Vec<&Cell> = cells.iter().filter(|cell| cell.density > 0.0).collect();
    // The mass lost is a layer as thick as the smallest cubes, so denser cells get smaller ones.
    let faces = parallel::map(heavy.len(), |at| {
        let (cell, reach_mm) = (heavy[at], HALF_DIAGONAL * heavy[at].side_mm);
        let is_deep = interiors[cell.lesion].depth_mm(cell.centre, reach_mm) >= reach_mm;
        if is_deep { 0.0 } else { (cell.side_mm * cell.density.cbrt()).powi(2) }
    });
    let scale = (faces.iter().sum::<f64>() / (TESTED_CUBES * share)).sqrt();
    let proven = parallel::map(heavy.len(), |at| {
        let cell = heavy[at];
        let least_mm = (scale / cell.density.cbrt()).max(LEAST_CUBE_MM);
        let fill =
            proven_fill(cell, &lesions[cell.lesion].solid, &interiors[cell.lesion], least_mm);
        Cell { fill, ..*cell }
    });
    proven.into_iter().filter(|cell| cell.fill > 0.0).collect()
}

/// Counts only cubes that lie wholly inside, and of the smallest cubes a ball that does.
fn proven_fill(cell: &Cell, solid: &Solid, interior: &Interior, least_mm: f64) -> f64 {
    let reach_mm = HALF_DIAGONAL * cell.side_mm;
    let depth_mm = interior.depth_mm(cell.centre, reach_mm);
    if depth_mm >= reach_mm {
        1.0
    } else if cell.side_mm < std::f64::consts::SQRT_2 * least_mm {
        ball_in_cube(depth_mm / cell.side_mm)
    } else if depth_mm == 0.0 && solid.nearest(cell.centre, reach_mm).is_none() {
        0.0
    } else {
        cell.octants().map(|it| proven_fill(&it, solid, interior, least_mm)).sum::<f64>() / 8.0
    }
}

/// At most the share of a unit cube within `radius` of its centre: a ball less six caps.
fn ball_in_cube(radius: f64) -> f64 {
    let radius = radius.min(std::f64::consts::FRAC_1_SQRT_2);
    let cap = (radius - 0.5).max(0.0);
    ball_volume_mm3(radius) - 2.0 * std::f64::consts::PI * cap * cap * (3.0 * radius - cap)
}

/// The least mass that a plan covers if it may leave `spare_mm3` of each lesion uncovered. At
/// best, it leaves the densest parts.
pub fn least_covered_mass(cells: &[Cell], spare_mm3: &[f64]) -> f64 {
    let mut densest: Vec<&Cell> = cells.iter().collect();
    order::sort_by(&mut densest, |cell| -cell.density);
    let mut spare_mm3 = spare_mm3.to_vec();
    let covered = densest.into_iter().map(|cell| {
        let left_mm3 = cell.volume_mm3().min(spare_mm3[cell.lesion]);
        spare_mm3[cell.lesion] -= left_mm3;
        cell.density * (cell.volume_mm3() - left_mm3)
    });
    covered.sum()
}
