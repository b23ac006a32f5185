//! The area of a solid's surface.

use super::{Rays, Solid, Span};

impl Solid {
    /// About the area of the surface, from how the spans of `lines` change when they are shifted.
    pub fn surface_mm2(&self, lines: usize) -> f64 {
        const SHIFT_MM: f64 = 0.25;
        let rays = Rays::with_count(&self.bounds().grown(SHIFT_MM), lines);
        let (mut here, mut beside, mut seen) = (Vec::new(), Vec::new(), 0.0);
        for (y, z) in rays.iter() {
            self.spans(y, z, &mut here);
            seen += 2.0 * here.len() as f64;
            for (y, z) in [(y + SHIFT_MM, z), (y, z + SHIFT_MM)] {
                self.spans(y, z, &mut beside);
                let changed = Span::without(&here, &beside).chain(Span::without(&beside, &here));
                seen += changed.map(|span| span.length()).sum::<f64>() / SHIFT_MM;
            }
        }
        // Seen along all three axes, a surface shows one and a half times its area, on average.
        seen * rays.area_mm2() / 1.5
    }
}
