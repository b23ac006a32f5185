//! The dose around one shot, as a share of the dose at its centre.

use crate::beams::{Beams, Collimator, GammaAngle, Head, Model, SECTORS, Sectors, Tally};
use crate::geometry::{Bounds, Shot, TIE_MM, Vec3};

/// The node spacing that resolves the built-in beams' penumbra, which is at least this wide.
pub(super) const FINE_PITCH_MM: f64 = 0.6;
const RESOLVED_PENUMBRA_MM: f64 = 0.8;

/// A table's spacings are powers of two apart, so a little too wide beats half as wide.
const PITCH_SLACK: f64 = 1.2;

/// The spacing doubles this far beyond a beam's radius, where the beams begin to part, and again
/// at this many radii, where only the edges of single beams are left.
const SHARP_MM: f64 = 3.0;
const PARTED_RADII: f64 = 7.0;

/// For a shot that gives less than this share of the dose at its centre, the spacing doubles the
/// second time at half that distance. It doubles no third time: with dozens of lesions, the beams
/// that would slip between the nodes add up to over 1 % of the peak.
const MINOR_SHARE: f64 = 0.5;

/// A list of more shots than this is long, and gives up a little accuracy for time.
pub(super) const MANY_SHOTS: usize = 400;

/// In a long list, a shot with less than this share does get that third doubling: its beams are
/// faint, and their errors cancel.
const FAINT_SHARE: f64 = 0.25;

/// Beyond any head, the spacing grows to this share of the distance.
const DISTANT_PITCH_SHARE: f64 = 1.0 / 40.0;

/// The longest edge of a sampling cell in a shot's penumbra, which is about 2 mm wide.
const PENUMBRA_CELL_MM: f64 = 4.21;

/// How fast cells may grow with the distance from a shot's edge, where its dose flattens.
const CELL_GROWTH: f64 = 0.5;

/// The beams of one shot, attenuated by the head.
#[derive(Clone)]
pub(super) struct Kernel {
    pub centre: Vec3,
    /// Its ball's, or half its largest collimator's size.
    pub radius_mm: f64,
    /// A ball's radius over its collimator's. The dose is stretched by this about the centre.
    pub scale: f64,
    /// The dose rate at the centre, as a share of the calibrated one.
    pub output: f64,
    pub sectors: Sectors,
    pub gamma_angle: GammaAngle,
    pub beams: Beams,
    /// The finest node spacing that it needs, before scaling.
    pitch_mm: f64,
}

impl Kernel {
    pub fn of_sectors(
        centre: Vec3,
        sectors: Sectors,
        gamma_angle: GammaAngle,
        model: &Model,
        head: Option<&Head>,
    ) -> Self {
        let beams = model.beams(centre, &sectors, gamma_angle, 1.0, head);
        let open = || sectors.into_iter().flatten();
        let penumbras = open().map(|collimator| model.shape(collimator).penumbra_mm);
        let sharpness = penumbras.fold(RESOLVED_PENUMBRA_MM, f64::min) / RESOLVED_PENUMBRA_MM;
        Self {
            centre,
            radius_mm: open().max().map_or(0.0, |largest| f64::from(largest.mm()) / 2.0),
            scale: 1.0,
            output: beams.gy_at(centre),
            sectors,
            gamma_angle,
            beams,
            pitch_mm: FINE_PITCH_MM * sharpness,
        }
    }

    /// All sectors open on the collimator nearest to the ball's size, scaled to that size.
    pub fn of_ball(ball: &Shot, model: &Model, head: Option<&Head>) -> Self {
        let sectors = [Some(Collimator::nearest(ball.radius_mm)); SECTORS];
        let open = Self::of_sectors(ball.centre, sectors, GammaAngle::LEVEL, model, head);
        Self { radius_mm: ball.radius_mm, scale: ball.radius_mm / open.radius_mm, ..open }
    }

    pub fn is_scaled(&self) -> bool {
        (self.scale - 1.0).abs() > TIE_MM
    }

    /// At least one sector must be open.
    #[inline]
    pub fn at(&self, point: Vec3) -> f64 {
        self.beams.gy_at(self.centre + (point - self.centre) / self.scale) / self.output
    }

    /// Adds `weight` times the kernel to `tally`.
    pub fn add(&self, weight: f64, tally: &mut Tally) {
        self.beams.add(weight / self.output, self.scale, tally);
    }

    /// As [`Self::add`], for tallies within `cube`. The beams that miss it go to `tails`.
    pub fn add_split(&self, weight: f64, cube: &Bounds, cores: &mut Tally, tails: &mut Tally) {
        self.beams.add_split(weight / self.output, self.scale, cube, cores, tails);
    }

    /// The widest spacing of nodes in `place` between which the kernel can be interpolated.
    /// `share` is the shot's own share of the dose at its centre, among so many `shots`.
    pub fn pitch_mm(&self, place: &Bounds, share: f64, shots: usize) -> f64 {
        let (apart_mm, radius_mm) =
            (self.apart_mm(place) / self.scale, self.radius_mm / self.scale);
        let parted_radii = if share < MINOR_SHARE { PARTED_RADII / 2.0 } else { PARTED_RADII };
        let is_faint = shots > MANY_SHOTS && share < FAINT_SHARE;
        let faint_mm = if is_faint { radius_mm * PARTED_RADII } else { f64::INFINITY };
        let doublings = [radius_mm + SHARP_MM, radius_mm * parted_radii, faint_mm];
        let factor = 1 << doublings.iter().filter(|&&from_mm| apart_mm > from_mm).count();
        let pitch_mm = (self.pitch_mm * f64::from(factor)).max(DISTANT_PITCH_SHARE * apart_mm);
        PITCH_SLACK * self.scale * pitch_mm
    }

    /// Whether nodes `pitch_mm` apart in `place` are twice as close as single beams need.
    pub fn is_smooth_in(&self, place: &Bounds, pitch_mm: f64) -> bool {
        self.apart_mm(place) > self.radius_mm + SHARP_MM * self.scale
            && pitch_mm <= PITCH_SLACK * self.scale * self.pitch_mm
    }

    /// The longest edge that a sampling cell in `place` may have.
    pub fn cell_mm(&self, place: &Bounds) -> f64 {
        PENUMBRA_CELL_MM * self.scale
            + CELL_GROWTH * (self.apart_mm(place) - self.radius_mm).max(0.0)
    }

    fn apart_mm(&self, place: &Bounds) -> f64 {
        (place.clamp(self.centre) - self.centre).norm()
    }
}
