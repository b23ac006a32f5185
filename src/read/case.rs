//! A case's structures, from all of its sources.

use std::path::Path;

use super::error::quoted;
use super::finder::{Finder, Findings};
use super::{Error, HeadRequest, Loaded, OrganRequest, Origin, PartRequest, Problem};
use super::{Request, Select, Source, Survey, boosts};
use crate::finding::{Code, Finding};
use crate::geometry::{Anatomy, Objectives, Organ, Solid, Structure, TargetPart};

/// Little in one head is farther than this from anything else in it.
const PLAUSIBLE_GAP_MM: f64 = 150.0;

/// A structure, put together from what its files hold.
struct Assembled {
    solid: Solid,
    origin: Origin,
    /// The named solids that it is the union of, if it has any.
    parts: Vec<TargetPart>,
}

/// Reads the structures of `request`.
pub(crate) fn load(request: &Request) -> Result<Loaded, Error> {
    let mut finder = Finder::new(request.input.as_deref());
    let Assembled { solid, origin, parts } =
        assemble(&mut finder, &request.target.source, "the target")?;
    let name = request.target.name.clone().unwrap_or_else(|| default_name(request, &origin));
    let mut anatomy = Anatomy { parts, ..Anatomy::new(Structure { name, solid }, Vec::new()) };
    mixed_prescriptions(&anatomy).into_iter().for_each(|warning| finder.warn(warning));
    let each = (1..).zip(&request.boosts);
    let boosts = each.map(|(number, it)| boost(&mut finder, it, number, &anatomy.target.solid));
    let boosts = boosts.collect::<Result<Vec<_>, _>>()?;
    anatomy.set_boosts(&boosts);
    boosts::needless(&anatomy).into_iter().for_each(|warning| finder.warn(warning));
    let mut origins = vec![origin];
    for wanted in &request.organs {
        if let Some((organ, origin)) = organ(&mut finder, wanted, &anatomy.target.solid)? {
            anatomy.organs.push(organ);
            origins.push(origin);
        }
    }
    if let Some(HeadRequest { source, optional }) = &request.head {
        let head = assemble(&mut finder, source, "the head");
        anatomy.head = unless_absent(&mut finder, head, *optional, "the head")?.map(|it| it.solid);
    }
    let Findings { files, dicom, warnings } = finder.finish();
    let export = request.input.clone().filter(|input| input.is_dir());
    Ok(Loaded { anatomy, origins, files, dicom, export, warnings })
}

/// Finds out cheaply what decides the result of [`load`]: no mask is read, and of images only
/// the headers.
pub(crate) fn survey(request: &Request) -> Result<Survey, Error> {
    let mut finder = Finder::new(request.input.as_deref());
    for (source, optional) in request.sources() {
        for (path, select) in source.files() {
            match finder.survey(path, select) {
                Err(error) if optional && error.problem.is_absence() => {}
                surveyed => surveyed?,
            }
        }
    }
    let image_planes = finder.image_planes();
    Ok(Survey { files: finder.finish().files, image_planes })
}

fn boost(
    finder: &mut Finder,
    wanted: &PartRequest,
    number: usize,
    target: &Solid,
) -> Result<TargetPart, Error> {
    let Assembled { solid, origin, parts } = assemble(finder, &wanted.source, "a boost")?;
    let own = if let [only] = &parts[..] { Some(only.name.clone()) } else { None };
    let name = wanted.name.clone().or(own).unwrap_or_else(|| format!("Boost {number}"));
    let role = format!("boost {}", quoted(&name));
    let warning = boosts::check_inside(&solid, target, &role, origin.file.as_deref())?;
    warning.into_iter().for_each(|warning| finder.warn(warning.about(&name)));
    let &PartRequest { prescription_gy, objectives, .. } = wanted;
    Ok(TargetPart { name, solid, prescription_gy, objectives })
}

fn organ(
    finder: &mut Finder,
    wanted: &OrganRequest,
    target: &Solid,
) -> Result<Option<(Organ, Origin)>, Error> {
    let role = format!("the organ {}", quoted(&wanted.name));
    let found = assemble(finder, &wanted.source, &role)
        .and_then(|it| if wanted.minus_target { without(it, target, &role) } else { Ok(it) });
    let Some(Assembled { solid, origin, .. }) =
        unless_absent(finder, found, wanted.optional, &role)?
    else {
        return Ok(None);
    };
    let gap_mm = solid.bounds().gap_mm(&target.bounds());
    if gap_mm > PLAUSIBLE_GAP_MM {
        finder.warn(Code::OrganFar.saying(format!(
            "{role} lies {gap_mm:.0} mm from the target, which is implausibly far. Check that \
             both come from the same patient and the same images"
        )));
    }
    let organ = Organ {
        structure: Structure { name: wanted.name.clone(), solid },
        penalty: wanted.penalty,
        avoid_mm: wanted.avoid_mm,
        limits: wanted.limits.clone(),
    };
    Ok(Some((organ, origin)))
}

fn without(organ: Assembled, target: &Solid, role: &str) -> Result<Assembled, Error> {
    let solid = organ.solid.minus(target);
    if solid.moments().volume_mm3 > 0.0 {
        return Ok(Assembled { solid, ..organ });
    }
    let cause = "it lies wholly in the target, which `minus_target` takes out".to_owned();
    let file = organ.origin.file.as_deref().unwrap_or(Path::new("the pipeline"));
    Err(Problem::NoVolume { structure: role.to_owned(), cause }.at(file))
}

/// `None`, with a warning, for an optional structure that the case lacks.
fn unless_absent(
    finder: &mut Finder,
    found: Result<Assembled, Error>,
    optional: bool,
    role: &str,
) -> Result<Option<Assembled>, Error> {
    match found {
        Err(error) if optional && error.problem.is_absence() => {
            finder.warn(
                Code::StructureLeftOut
                    .saying(format!("{role} is optional and is left out: {error}")),
            );
            Ok(None)
        }
        found => found.map(Some),
    }
}

fn assemble(finder: &mut Finder, source: &Source, role: &str) -> Result<Assembled, Error> {
    let shape = |solid| Assembled { solid, origin: Origin::default(), parts: Vec::new() };
    Ok(match source {
        Source::Box(corner) => shape(Solid::Box((*corner).into())),
        Source::Ellipsoid(axes) => shape(Solid::Ellipsoid((*axes).into())),
        Source::File { path, select } => {
            let found = finder.find(path, select, role)?;
            let objectives = Objectives::default();
            let part =
                |(name, solid)| TargetPart { name, solid, prescription_gy: None, objectives };
            let parts = found.parts.into_iter().map(part).collect();
            Assembled { solid: found.solid, origin: found.origin, parts }
        }
        Source::Union(wanted) => {
            let (mut origin, mut parts) = (Origin::default(), Vec::new());
            for (number, part) in (1..).zip(wanted) {
                let found = assemble(finder, &part.source, role)?;
                parts.extend(named_parts(&found, part, number));
                origin.join(found.origin);
            }
            let solid = Solid::union(parts.iter().map(|part| part.solid.clone()).collect());
            Assembled { solid, origin, parts }
        }
        Source::Grown { source, by_mm } => {
            let Assembled { solid, origin, mut parts } = assemble(finder, source, role)?;
            parts.iter_mut().for_each(|part| part.solid = part.solid.grown(*by_mm));
            let solid = match &parts[..] {
                [only] => only.solid.clone(),
                _ => solid.grown(*by_mm),
            };
            Assembled { solid, origin, parts }
        }
    })
}

/// An entry of a union under the name that it was given, or else under its ROIs' own.
fn named_parts(found: &Assembled, wanted: &PartRequest, number: usize) -> Vec<TargetPart> {
    let &PartRequest { prescription_gy, objectives, .. } = wanted;
    let name = match (&wanted.name, &found.origin.taken[..]) {
        (Some(name), _) => name.clone(),
        _ if !found.parts.is_empty() => {
            let own = found.parts.iter().map(|it| TargetPart {
                prescription_gy,
                objectives,
                ..it.clone()
            });
            return own.collect();
        }
        (None, labels) if matches!(wanted.source.files()[..], [(_, Select::Labels(_))]) => {
            labels.join(", ")
        }
        // A whole mask's file may be named after the patient.
        _ => format!("part {number}"),
    };
    vec![TargetPart { name, solid: found.solid.clone(), prescription_gy, objectives }]
}

/// A warning for each lesion whose parts were prescribed differently.
fn mixed_prescriptions(anatomy: &Anatomy) -> Vec<Finding> {
    let asked = |part: &TargetPart| (part.prescription_gy, part.objectives);
    let differ = |a: &TargetPart, b: &TargetPart| asked(a) != asked(b);
    if !anatomy.parts.windows(2).any(|pair| differ(&pair[0], &pair[1])) {
        return Vec::new();
    }
    let warning = |(_, parts): (Solid, Vec<&TargetPart>)| {
        let highest_gy = parts.iter().filter_map(|part| part.prescription_gy).reduce(f64::max);
        let highest =
            match highest_gy.filter(|&gy| parts.iter().any(|it| it.prescription_gy != Some(gy))) {
                Some(gy) => format!("prescribed the highest of their doses, {gy} Gy"),
                None => "held to the highest of their goals, least doses and isodoses".to_owned(),
            };
        let names: Vec<String> = parts.iter().map(|part| quoted(&part.name)).collect();
        parts.windows(2).any(|pair| differ(pair[0], pair[1])).then(|| {
            Code::PrescriptionsJoined.saying(format!(
                "the target's parts {} touch, so they are one lesion, and all of it is \
                 {highest}. To give a part of a lesion more, list it under `boosts`",
                names.join(" and ")
            ))
        })
    };
    anatomy.joined_parts().into_iter().filter_map(warning).collect()
}

/// The target's name in its file, if it is one named structure and no organ is called that.
fn default_name(request: &Request, origin: &Origin) -> String {
    // A grown target is not the ROI that a physicist knows by that name.
    let (source, margin) = match &request.target.source {
        Source::Grown { source, by_mm } => (&**source, format!(" + {by_mm} mm")),
        source => (source, String::new()),
    };
    let own = match (source, &origin.taken[..]) {
        (Source::File { select: Select::Roi(_) | Select::RoiRegex(_), .. }, [name]) => {
            Some(format!("{name}{margin}"))
        }
        _ => None,
    };
    let is_free = |name: &String| request.organs.iter().all(|organ| organ.name != *name);
    own.into_iter().chain(["target".into()]).find(is_free).unwrap_or("planning target".into())
}
