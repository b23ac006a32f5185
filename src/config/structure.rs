//! From the file's targets and organs to what the readers are asked for, and back.

use std::path::{Path, PathBuf};

use super::error::quoted;
use super::file::{self, Extent, Label, OneOrMore};
use super::yaml::Place;
use super::{Folder, Problem};
use crate::geometry::DoseLimits;
use crate::read::{OrganRequest, Select, Source, StructureRequest};

/// Checks what holds for a structure whichever case it is used in.
pub(super) fn check(structure: &file::Structure, place: &Place) -> Result<(), Problem> {
    match forms(structure)[..] {
        [first, second, ..] => {
            let message = format!("a structure has one form, and this one has `{first}` too");
            return Err(place.key(second).problem(message));
        }
        [shape @ ("box_mm" | "ellipsoid_mm")] if structure.file.is_some() => {
            return Err(place.key("file").problem(format!("`{shape}` reads no file")));
        }
        _ => {}
    }
    if let Some(Err(error)) = structure.roi_regex.as_deref().map(regex::Regex::new) {
        // The message draws the expression over several lines; its last one is the cause.
        let error = error.to_string();
        let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        return Err(place.key("roi_regex").problem(format!("not a regular expression: {cause}")));
    }
    Ok(())
}

/// Checks what holds for a list of organs whichever case it is used in.
pub(super) fn check_organs(organs: &[file::Organ], list: &Place) -> Result<(), Problem> {
    for (index, organ) in organs.iter().enumerate() {
        let (structure, place) = (&organ.structure, list.item(index));
        check(structure, &place)?;
        if forms(structure).is_empty() && structure.file.is_none() {
            return Err(place.problem(
                "say where the organ is, with `roi`, `roi_regex`, `label`, `file`, `box_mm` or \
                 `ellipsoid_mm`",
            ));
        }
        if organ.clearance_mm > 0.0 && !organ.avoid {
            return Err(place.key("clearance_mm").problem("has no effect without `avoid: true`"));
        }
        if organs[..index].iter().any(|other| other.structure.name == structure.name) {
            let name = quoted(structure.name.as_deref().unwrap_or_default());
            return Err(place.key("name").problem(format!("two organs are named {name}")));
        }
    }
    Ok(())
}

/// The keys that say what kind of structure it is.
fn forms(structure: &file::Structure) -> Vec<&'static str> {
    let forms = [
        ("roi", structure.roi.is_some()),
        ("roi_regex", structure.roi_regex.is_some()),
        ("label", structure.label.is_some()),
        ("box_mm", structure.box_mm.is_some()),
        ("ellipsoid_mm", structure.ellipsoid_mm.is_some()),
    ];
    forms.into_iter().filter_map(|(key, given)| given.then_some(key)).collect()
}

/// The case that a structure is looked up in.
pub(super) struct Binding<'a> {
    pub id: &'a str,
    /// As written, or as matched.
    pub input: Option<&'a Path>,
    pub folder: &'a Folder,
}

impl Binding<'_> {
    /// `None` if the structure needs an input and the case has none.
    pub fn target(&self, target: &file::Structure) -> Option<StructureRequest> {
        Some(StructureRequest { name: target.name.clone(), source: self.source(target)? })
    }

    /// `None` if the organ needs an input and the case has none.
    pub fn organ(&self, organ: &file::Organ) -> Option<OrganRequest> {
        Some(OrganRequest {
            name: organ.structure.name.clone().unwrap_or_default(),
            source: self.source(&organ.structure)?,
            optional: organ.optional,
            penalty: organ.penalty,
            avoid_mm: organ.avoid.then_some(organ.clearance_mm),
            limits: DoseLimits { max_gy: organ.max_gy, ..DoseLimits::default() },
        })
    }

    fn source(&self, structure: &file::Structure) -> Option<Source> {
        let select = match structure {
            file::Structure { box_mm: Some(corner), .. } => {
                return Some(Source::Box(corner.map(|extent| extent.0)));
            }
            file::Structure { ellipsoid_mm: Some(axes), .. } => {
                return Some(Source::Ellipsoid(axes.map(|extent| extent.0)));
            }
            file::Structure { roi: Some(names), .. } => Select::Roi(names.as_slice().to_vec()),
            file::Structure { roi_regex: Some(regex), .. } => Select::RoiRegex(regex.clone()),
            file::Structure { label: Some(labels), .. } => {
                Select::Labels(labels.as_slice().iter().map(|label| label.0).collect())
            }
            _ => Select::NonZero,
        };
        Some(Source::File { path: self.path(structure.file.as_deref())?, select })
    }

    fn path(&self, file: Option<&str>) -> Option<PathBuf> {
        let Some(file) = file else { return Some(self.folder.resolve(self.input?)) };
        let parts: Vec<String> =
            file.split("{input}").map(|s| s.replace("{id}", self.id)).collect();
        let input = if parts.len() > 1 { self.input?.to_string_lossy() } else { "".into() };
        Some(self.folder.resolve(Path::new(&parts.join(&input))))
    }
}

/// A structure under the pipeline's keys.
pub(super) fn describe(name: Option<&str>, source: &Source, folder: &Folder) -> file::Structure {
    let mut structure = file::Structure { name: name.map(str::to_owned), ..Default::default() };
    match source {
        Source::Box(corner) => structure.box_mm = Some(corner.map(Extent)),
        Source::Ellipsoid(axes) => structure.ellipsoid_mm = Some(axes.map(Extent)),
        Source::File { path, select } => {
            structure.file = Some(folder.relative(path));
            match select {
                Select::Roi(names) => structure.roi = Some(OneOrMore::More(names.clone())),
                Select::RoiRegex(regex) => structure.roi_regex = Some(regex.clone()),
                Select::Labels(labels) => {
                    let labels = labels.iter().copied().map(Label).collect();
                    structure.label = Some(OneOrMore::More(labels));
                }
                Select::NonZero => {}
            }
        }
    }
    structure
}

/// An organ under the pipeline's keys.
pub(super) fn describe_organ(organ: &OrganRequest, folder: &Folder) -> file::Organ {
    file::Organ {
        structure: describe(Some(&organ.name), &organ.source, folder),
        penalty: organ.penalty,
        avoid: organ.avoid_mm.is_some(),
        clearance_mm: organ.avoid_mm.unwrap_or(0.0),
        max_gy: organ.limits.max_gy,
        optional: organ.optional,
    }
}
