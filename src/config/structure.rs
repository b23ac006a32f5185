//! From the file's targets, organs and heads to what the readers are asked for.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::case::Case;
use super::error::quoted;
use super::file::numbers::ExtentMm;
use super::file::structures::{self as keys, DEFAULT_PENALTY, FORMS, Located};
use super::file::values::{Flag, List, Mapping, Switch, Text};
use super::file::{self, Choices, Unread};
use super::folder::Folder;
use super::key::{Fault, Key};
use super::settings::Settings;
use crate::geometry::{DoseLimits, VolumeLimit};
use crate::read::{
    HeadRequest, OrganRequest, PartRequest, Request, Select, Source, StructureRequest,
};

/// What stands for the case's input in a path, and is the path where none is given.
const INPUT: &str = "{input}";

/// What a case reads, with its paths still as they were written.
#[derive(Clone, Debug)]
pub(super) struct Structures {
    target: Option<StructureRequest>,
    organs: Vec<OrganRequest>,
    head: Option<HeadRequest>,
    image: Option<PathBuf>,
    reference_dose: Option<PathBuf>,
}

impl Structures {
    /// Takes the structures out of the `choices` at `at`, and checks them.
    pub fn take(choices: &mut Choices, at: &Key) -> Result<Self, Fault> {
        let path = |located: Option<Switch<Located>>| {
            Some(located?.on()?.file.map_or(INPUT.into(), |Text(file)| file.into()))
        };
        let target = choices.target.take().map(|it| structure(it.0, &at.name("target"), true));
        let head = choices.head.take().and_then(Switch::on).map(|it| head(it, &at.name("head")));
        Ok(Self {
            target: target.transpose()?,
            organs: organs(
                choices.organs.take().map_or(Vec::new(), |it| it.0),
                &at.name("organs"),
            )?,
            head: head.transpose()?,
            image: path(choices.image.take()),
            reference_dose: path(choices.reference_dose.take()),
        })
    }

    pub fn has_reference_dose(&self) -> bool {
        self.reference_dose.is_some()
    }

    /// The keys among these structures that mean nothing without a dose.
    pub fn dose_keys(&self) -> impl Iterator<Item = &'static str> {
        let limits = self.organs.iter().flat_map(|OrganRequest { limits, .. }| {
            [
                limits.max_gy.map(|_| "an organ's `max_gy`"),
                limits.mean_gy.map(|_| "an organ's `mean_gy`"),
                limits.volumes.first().map(|_| "an organ's `limits`"),
            ]
        });
        let parts = self.target.iter().flat_map(|target| target.source.parts());
        limits
            .chain(parts.map(|it| it.prescription_gy.map(|_| "a part's `prescription_gy`")))
            .flatten()
    }

    /// Once one part of the target has its own prescription, gives the others the case's, so that
    /// parts that touch can be compared.
    pub fn prescribe(&mut self, case_gy: f64) {
        let parts = self.target.as_mut().map_or(&mut [][..], |target| target.source.parts_mut());
        if parts.iter().any(|part| part.prescription_gy.is_some()) {
            parts
                .iter_mut()
                .for_each(|it| it.prescription_gy = it.prescription_gy.or(Some(case_gy)));
        }
    }

    /// The case that reads these structures from `input`.
    pub fn bind(
        &self,
        id: &str,
        input: Option<&Path>,
        folder: &Folder,
        settings: Arc<Settings>,
    ) -> Result<Case, String> {
        let Self { target, mut organs, mut head, mut image, mut reference_dose } = self.clone();
        let Some(mut target) = target else {
            return Err(format!(
                "case {id} has no `target`, and the pipeline has none at its top level. Write, \
                 say, `target: {{roi: GTV}}`, or `target: {{}}` for a whole NIfTI mask"
            ));
        };
        let paths = [
            ("its target", target.source.paths_mut()),
            ("its organs", organs.iter_mut().flat_map(|it| it.source.paths_mut()).collect()),
            ("its head", head.iter_mut().flat_map(|it| it.source.paths_mut()).collect()),
            ("its image", image.iter_mut().collect()),
            ("its reference dose", reference_dose.iter_mut().collect()),
        ];
        for (what, paths) in paths {
            for path in paths {
                let filled = filled(path, id, input);
                let no_input = || format!("case {id} has no `input` to read {what} from");
                *path = folder.resolve(&filled.ok_or_else(no_input)?);
            }
        }
        let request = Request { target, organs, head, input: input.map(|it| folder.resolve(it)) };
        Ok(Case { id: id.to_owned(), request, image, reference_dose, settings })
    }
}

/// `written` with `{id}` and `{input}` filled in. `None` if it needs an input and there is none.
fn filled(written: &Path, id: &str, input: Option<&Path>) -> Option<PathBuf> {
    let mut path = std::ffi::OsString::new();
    for (index, part) in written.to_string_lossy().split(INPUT).enumerate() {
        if index > 0 {
            path.push(input?);
        }
        path.push(part.replace("{id}", id));
    }
    Some(path.into())
}

fn is_on(flag: Option<Flag>) -> bool {
    flag.is_some_and(|Flag(on)| on)
}

fn organs(list: Vec<Mapping<keys::Organ>>, at: &Key) -> Result<Vec<OrganRequest>, Fault> {
    let mut organs: Vec<OrganRequest> = Vec::new();
    for (index, Mapping(keys)) in list.into_iter().enumerate() {
        let (organ, at) = (organ(keys, &at.item(index))?, at.item(index));
        if organs.iter().any(|other| other.name == organ.name) {
            return Err(at
                .name("name")
                .fault(format!("two organs are named {}", quoted(&organ.name))));
        }
        organs.push(organ);
    }
    Ok(organs)
}

fn organ(organ: keys::Organ, at: &Key) -> Result<OrganRequest, Fault> {
    let StructureRequest { name, source } =
        structure(file::read_keys(&organ.structure, at)?, at, false)?;
    let name = file::required(name, "name", at)?;
    check_is_located(&organ.structure, "organ", at)?;
    let clearance_mm = organ.clearance_mm.map_or(0.0, |it| it.0);
    if clearance_mm > 0.0 && !is_on(organ.avoid) {
        return Err(at.name("clearance_mm").fault("has no effect without `avoid: true`"));
    }
    let limit = |(index, Mapping(keys::Limit { gy, cc }))| {
        let at = at.name("limits").item(index);
        Ok(VolumeLimit {
            gy: file::required(gy, "gy", &at)?.0,
            cc: file::required(cc, "cc", &at)?.0,
        })
    };
    let volumes = organ.limits.into_iter().flat_map(|List(limits)| limits).enumerate().map(limit);
    let limits = DoseLimits {
        max_gy: organ.max_gy.map(|it| it.0),
        mean_gy: organ.mean_gy.map(|it| it.0),
        volumes: volumes.collect::<Result<_, _>>()?,
        hard: is_on(organ.hard),
    };
    if limits.hard && limits.each().next().is_none() {
        return Err(at.name("hard").fault("needs a limit: `max_gy`, `mean_gy` or `limits`"));
    }
    Ok(OrganRequest {
        name,
        source,
        optional: is_on(organ.optional),
        minus_target: is_on(organ.minus_target),
        penalty: organ.penalty.map_or(DEFAULT_PENALTY, |it| it.0),
        avoid_mm: is_on(organ.avoid).then_some(clearance_mm),
        limits,
    })
}

fn head(head: keys::Head, at: &Key) -> Result<HeadRequest, Fault> {
    let source = structure(file::read_keys(&head.structure, at)?, at, false)?.source;
    check_is_located(&head.structure, "head", at)?;
    Ok(HeadRequest { source, optional: is_on(head.optional) })
}

/// The keys among [`FORMS`] that a structure has.
fn forms(keys: &Unread) -> impl Iterator<Item = &'static str> {
    FORMS.into_iter().filter(|&form| keys.get(form).is_some_and(|value| !value.is_null()))
}

/// Only a target may be the whole of the case's input.
fn check_is_located(keys: &Unread, what: &str, at: &Key) -> Result<(), Fault> {
    if forms(keys).next().is_none() && keys.get("file").is_none_or(|file| file.is_null()) {
        let forms = FORMS.map(|form| format!("`{form}`")).join(", ");
        return Err(at.fault(format!("say where the {what} is, with {forms} or `file`")));
    }
    Ok(())
}

fn structure(keys: keys::Structure, at: &Key, is_target: bool) -> Result<StructureRequest, Fault> {
    let shape: keys::Shape = file::read_keys(&keys.shape, at)?;
    check_form(forms(&keys.shape).chain(keys.union.as_ref().map(|_| "union")), &shape, at)?;
    let Some(List(parts)) = keys.union else { return Ok(request(shape, INPUT, None)) };
    let file = shape.file.as_ref().map_or(INPUT, |Text(file)| file);
    let part = |(index, Mapping(part)): (usize, Mapping<keys::Part>)| {
        let at = at.name("union").item(index);
        let own: keys::Shape = file::read_keys(&part.shape, &at)?;
        check_form(forms(&part.shape), &own, &at)?;
        check_is_located(&part.shape, "part", &at)?;
        if part.prescription_gy.is_some() && !is_target {
            return Err(at.name("prescription_gy").fault("only a part of the target has one"));
        }
        let StructureRequest { name, source } = request(own, file, None);
        Ok(PartRequest { name, source, prescription_gy: part.prescription_gy.map(|it| it.0) })
    };
    let parts = parts.into_iter().enumerate().map(part).collect::<Result<_, _>>()?;
    Ok(request(shape, INPUT, Some(parts)))
}

fn check_form(
    mut forms: impl Iterator<Item = &'static str>,
    shape: &keys::Shape,
    at: &Key,
) -> Result<(), Fault> {
    match (forms.next(), forms.next()) {
        (Some(first), Some(second)) => {
            let message = format!("a structure has one form, and this one has `{first}` too");
            return Err(at.name(second).fault(message));
        }
        (Some(form @ ("box_mm" | "ellipsoid_mm")), _) if shape.file.is_some() => {
            return Err(at.name("file").fault(format!("`{form}` reads no file")));
        }
        _ => {}
    }
    if let Some(Err(error)) = shape.roi_regex.as_ref().map(|Text(regex)| regex::Regex::new(regex)) {
        // The message draws the expression over several lines; its last one is the cause.
        let error = error.to_string();
        let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        return Err(at.name("roi_regex").fault(format!("not a regular expression: {cause}")));
    }
    Ok(())
}

/// The request for a shape that has passed [`check_form`].
fn request(
    shape: keys::Shape,
    default_file: &str,
    parts: Option<Vec<PartRequest>>,
) -> StructureRequest {
    let extents = |List(mm): List<ExtentMm, 3, 3>| std::array::from_fn(|axis| mm[axis].0);
    let roi = shape.roi.map(|it| Select::Roi(it.into_list().into_iter().map(|it| it.0).collect()));
    let labels =
        shape.label.map(|it| Select::Labels(it.into_list().iter().map(|it| it.0 as i64).collect()));
    let select = roi.or(labels).or(shape.roi_regex.map(|Text(regex)| Select::RoiRegex(regex)));
    let path = shape.file.map_or(default_file.into(), |Text(file)| file.into());
    let source = (parts.map(Source::Union))
        .or(shape.box_mm.map(extents).map(Source::Box))
        .or(shape.ellipsoid_mm.map(extents).map(Source::Ellipsoid))
        .unwrap_or(Source::File { path, select: select.unwrap_or(Select::NonZero) });
    let source = match shape.grow_mm.map(|it| it.0).filter(|&by_mm| by_mm > 0.0) {
        Some(by_mm) => Source::Grown { source: Box::new(source), by_mm },
        None => source,
    };
    StructureRequest { name: shape.name.map(|Text(name)| name), source }
}
