//! Targets and grids that are too large to plan, refused before any memory is spent on them.

use super::Settings;
use crate::geometry::{Bounds, Lesion, MM3_PER_CC};
use crate::parallel;
use crate::read::limits::COORDINATE_MM;

/// Radiosurgery treats a few tens of cc at most; a whole brain has some 1,400.
const MAX_TARGET_CC: f64 = 1000.0;
const MAX_LESIONS: usize = 2000;
const MAX_SITE_MM: f64 = 300.0;
/// The shots follow the surface, and their cost grows faster than their number. A ball of 1,000 cc has 480 cm².
const MAX_SURFACE_CM2: f64 = 1500.0;
const SURFACE_LINES: usize = 987;
/// Lesions whose boxes hold less than this are not worth measuring for it.
const SMALL_BOXES_MM3: f64 = 50_000.0;
const MAX_CANDIDATES: f64 = 5e6;
/// The grid points of the boxes around the lesions, which the weights' masks span.
const MAX_BOX_POINTS: f64 = 2e9;

/// Why a target cannot be discretized.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("has no volume")]
    Empty,
    #[error(
        "is {0:.0} cc, over the limit of {MAX_TARGET_CC} cc. Is it a body or brain outline rather than a tumour?"
    )]
    Volume(f64),
    #[error(
        "falls into {0} separate pieces, over the limit of {MAX_LESIONS}. Is it a noisy threshold rather than a tumour?"
    )]
    Pieces(usize),
    #[error(
        "has a lesion {0:.0} mm across, over the limit of {MAX_SITE_MM} mm. Is it an outline rather than a tumour?"
    )]
    Extent(f64),
    #[error(
        "has a surface of about {0:.0} cm², over the limit of {MAX_SURFACE_CM2} cm². Is it a noisy threshold or a thin shell rather than a tumour?"
    )]
    Surface(f64),
    #[error("lies over {COORDINATE_MM} mm from the origin. Check the file's units and position")]
    Remote,
    #[error(
        "would have up to {count:.0} candidates at a step of {step_mm} mm, over the limit of {MAX_CANDIDATES}. Raise grid.step_mm"
    )]
    Candidates { count: f64, step_mm: f64 },
    #[error("spans too many grid points at a step of {0} mm. Raise grid.step_mm")]
    Sparse(f64),
}

/// Checks that `lesions` can be planned with `settings`.
pub(crate) fn check(lesions: &[Lesion], settings: &Settings) -> Result<(), Error> {
    let volume_mm3: f64 = lesions.iter().map(|lesion| lesion.volume_mm3).sum();
    let bounds = Bounds::of_all(lesions.iter().map(|lesion| lesion.solid.bounds()));
    let step_mm = settings.step_mm;
    let count = volume_mm3 / step_mm.powi(3) * settings.radii_mm.len() as f64;
    let boxes_mm3: f64 = lesions
        .iter()
        .map(|lesion| lesion.solid.bounds().grown(settings.margin_mm).size().product())
        .sum();
    if lesions.is_empty() {
        Err(Error::Empty)
    } else if volume_mm3 > MAX_TARGET_CC * MM3_PER_CC {
        Err(Error::Volume(volume_mm3 / MM3_PER_CC))
    } else if lesions.len() > MAX_LESIONS {
        Err(Error::Pieces(lesions.len()))
    } else if bounds.min.amax().max(bounds.max.amax()) > COORDINATE_MM {
        Err(Error::Remote)
    } else if count > MAX_CANDIDATES {
        Err(Error::Candidates { count, step_mm })
    } else {
        lesions.iter().try_for_each(|lesion| check_site(&lesion.solid.bounds()))?;
        if boxes_mm3 / step_mm.powi(3) > MAX_BOX_POINTS {
            Err(Error::Sparse(step_mm))
        } else if boxes_mm3 > SMALL_BOXES_MM3 {
            check_surface(lesions)
        } else {
            Ok(())
        }
    }
}

fn check_surface(lesions: &[Lesion]) -> Result<(), Error> {
    let each_mm2 = parallel::map(lesions.len(), |at| lesions[at].solid.surface_mm2(SURFACE_LINES));
    let cm2 = each_mm2.iter().sum::<f64>() / 100.0;
    if cm2 > MAX_SURFACE_CM2 { Err(Error::Surface(cm2)) } else { Ok(()) }
}

pub(super) fn check_site(bounds: &Bounds) -> Result<(), Error> {
    let across_mm = bounds.size().max();
    if across_mm > MAX_SITE_MM { Err(Error::Extent(across_mm)) } else { Ok(()) }
}
