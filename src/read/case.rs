//! A case's structures, from all of its sources.

use super::error::quoted;
use super::finder::{Finder, Findings, Found};
use super::{Error, Loaded, Origin, Request, Select, Source, Survey};
use crate::geometry::{Anatomy, Organ, Solid, Structure};

/// Little in one head is farther than this from anything else in it.
const PLAUSIBLE_GAP_MM: f64 = 150.0;

/// Reads the structures of `request`.
pub(crate) fn load(request: &Request) -> Result<Loaded, Error> {
    let mut finder = Finder::new(request.input.as_deref());
    let found = find(&mut finder, &request.target.source, "the target")?;
    let name = request.target.name.clone().unwrap_or_else(|| default_name(request, &found.origin));
    let target = Structure { name, solid: found.solid };
    let (mut organs, mut origins) = (Vec::new(), vec![found.origin]);
    for organ in &request.organs {
        let role = format!("the organ {}", quoted(&organ.name));
        let found = match find(&mut finder, &organ.source, &role) {
            Err(error) if organ.optional && error.problem.is_absence() => {
                finder.warn(format!("{role} is optional and is left out: {error}"));
                continue;
            }
            found => found?,
        };
        let gap_mm = found.solid.bounds().gap_mm(&target.solid.bounds());
        if gap_mm > PLAUSIBLE_GAP_MM {
            finder.warn(format!(
                "{role} lies {gap_mm:.0} mm from the target, which is implausibly far. Check \
                 that both come from the same patient and the same images"
            ));
        }
        let structure = Structure { name: organ.name.clone(), solid: found.solid };
        organs.push(Organ {
            structure,
            penalty: organ.penalty,
            avoid_mm: organ.avoid_mm,
            limits: organ.limits.clone(),
        });
        origins.push(found.origin);
    }
    let Findings { files, dicom, warnings } = finder.finish();
    Ok(Loaded { anatomy: Anatomy::new(target, organs), origins, files, dicom, warnings })
}

/// Finds out cheaply what decides the result of [`load`]: no mask is read, and of images only
/// the headers.
pub(crate) fn survey(request: &Request) -> Result<Survey, Error> {
    let mut finder = Finder::new(request.input.as_deref());
    let organs = request.organs.iter().map(|organ| (&organ.source, organ.optional));
    for (source, optional) in [(&request.target.source, false)].into_iter().chain(organs) {
        let Source::File { path, select } = source else { continue };
        match finder.survey(path, select) {
            Err(error) if optional && error.problem.is_absence() => {}
            surveyed => surveyed?,
        }
    }
    let image_planes = finder.image_planes();
    Ok(Survey { files: finder.finish().files, image_planes })
}

fn find(finder: &mut Finder, source: &Source, role: &str) -> Result<Found, Error> {
    let shape = |solid| Ok(Found { solid, origin: Origin::default(), parts: Vec::new() });
    match source {
        Source::Box(corner) => shape(Solid::Box((*corner).into())),
        Source::Ellipsoid(axes) => shape(Solid::Ellipsoid((*axes).into())),
        Source::File { path, select } => finder.find(path, select, role),
    }
}

/// The target's name in its file, if it is one named structure and no organ is called that.
fn default_name(request: &Request, origin: &Origin) -> String {
    let is_named = matches!(
        request.target.source,
        Source::File { select: Select::Roi(_) | Select::RoiRegex(_), .. }
    );
    let is_free = |name: &String| request.organs.iter().all(|organ| organ.name != *name);
    let own = origin.taken.first().filter(|_| is_named && origin.taken.len() == 1);
    let mut choices = own.cloned().into_iter().chain(["target".into()]);
    choices.find(is_free).unwrap_or_else(|| "planning target".into())
}
