//! From the file's targets, organs and heads to what the readers are asked for.

use std::path::PathBuf;

use serde_json::Value;

use super::case::Paths;
use super::error::quoted;
use super::file;
use super::file::structures::{Boost, FORMS, INPUT, Organ, Part, Shape, Structure, Structures};
use super::key::{Fault, Key};
use crate::geometry::{DoseLimits, Objectives, VolumeLimit};
use crate::read::{
    HeadRequest, OrganRequest, PartRequest, Request, Select, Source, StructureRequest,
};

impl Structures {
    /// Reads the structures among the checked `choices` at `at`, and gives each its file.
    pub fn read(choices: &Value, at: &Key) -> Result<Self, Fault> {
        let mut all: Self = file::read(choices, at)?;
        if let Some(target) = &mut all.target {
            target.complete("target", &at.name("target"))?;
        }
        for (index, boost) in all.boosts.iter_mut().enumerate() {
            boost.structure.complete("boost", &at.name("boosts").item(index))?;
        }
        let mut names = Vec::new();
        for (index, organ) in all.organs.iter_mut().enumerate() {
            let at = at.name("organs").item(index);
            let name = file::required(organ.structure.shape.name.clone(), "name", &at)?;
            if names.contains(&name) {
                return Err(at
                    .name("name")
                    .fault(format!("two organs are named {}", quoted(&name))));
            }
            names.push(name);
            organ.complete(&at)?;
        }
        if let Some(head) = &mut all.head {
            head.structure.complete("head", &at.name("head"))?;
            // Nothing calls the head by its name, so no record holds one.
            head.structure.shape.name = None;
        }
        Ok(all)
    }

    /// The keys among these structures that mean nothing without a dose.
    pub fn dose_keys(&self) -> impl Iterator<Item = String> {
        let limits = self.organs.iter().flat_map(|organ| {
            [
                organ.max_gy.map(|_| "an organ's `max_gy`"),
                organ.mean_gy.map(|_| "an organ's `mean_gy`"),
                organ.limits.first().map(|_| "an organ's `limits`"),
            ]
        });
        let parts = self.target.iter().flat_map(|target| &target.union).flatten();
        let of_parts = parts.flat_map(Part::dose_keys).map(|key| format!("a part's `{key}`"));
        let others = [
            self.boosts.first().map(|_| "`boosts`"),
            self.prior_dose.as_ref().map(|_| "`prior_dose`"),
        ];
        limits.chain(others).flatten().map(str::to_owned).chain(of_parts)
    }

    /// What the readers are asked for, for the case that has these `paths`.
    pub fn request(&self, paths: &Paths) -> Result<Request, String> {
        let Some(target) = &self.target else {
            return Err(format!(
                "case {} has no `target`, and the pipeline has none at its top level. Write, say, \
                 `target: {{roi: GTV}}`, or `target: {{}}` for a whole NIfTI mask",
                paths.id
            ));
        };
        let source = target.source(&|file| paths.of(file, "its target"))?;
        let head = self.head.as_ref().map(|head| {
            let source = head.structure.source(&|file| paths.of(file, "its head"));
            source.map(|source| HeadRequest { source, optional: head.optional })
        });
        Ok(Request {
            target: StructureRequest { name: target.shape.name.clone(), source },
            boosts: self.boosts.iter().map(|it| it.request(paths)).collect::<Result<_, _>>()?,
            organs: self.organs.iter().map(|it| it.request(paths)).collect::<Result<_, _>>()?,
            head: head.transpose()?,
            input: paths.input.map(|input| paths.folder.resolve(input)),
        })
    }
}

/// Finds the path that a `file` means.
type Locate<'a> = &'a dyn Fn(&str) -> Result<PathBuf, String>;

impl Part {
    pub fn objectives(&self) -> Objectives {
        let &Self { goal, min_gy, min_isodose, isodose, .. } = self;
        Objectives { goal, min_gy, min_isodose, isodose }
    }

    /// Those of its keys that only a part of the target may have.
    fn dose_keys(&self) -> impl Iterator<Item = &'static str> + use<> {
        let keys = ["prescription_gy", "goal", "min_gy", "min_isodose", "isodose"];
        let values = [self.prescription_gy, self.goal, self.min_gy, self.min_isodose, self.isodose];
        keys.into_iter().zip(values).filter_map(|(key, value)| value.map(|_| key))
    }
}

impl Boost {
    fn request(&self, paths: &Paths) -> Result<PartRequest, String> {
        Ok(PartRequest {
            name: self.structure.shape.name.clone(),
            source: self.structure.source(&|file| paths.of(file, "its boosts"))?,
            prescription_gy: Some(self.prescription_gy),
            objectives: Objectives { goal: self.goal, min_gy: self.min_gy, ..Default::default() },
        })
    }
}

impl Organ {
    fn complete(&mut self, at: &Key) -> Result<(), Fault> {
        self.structure.complete("organ", at)?;
        if self.clearance_mm > 0.0 && !self.avoid {
            return Err(at.name("clearance_mm").fault("has no effect without `avoid: true`"));
        }
        if self.hard && self.max_gy.or(self.mean_gy).is_none() && self.limits.is_empty() {
            return Err(at.name("hard").fault("needs a limit: `max_gy`, `mean_gy` or `limits`"));
        }
        Ok(())
    }

    fn request(&self, paths: &Paths) -> Result<OrganRequest, String> {
        let &Self { optional, minus_target, penalty, max_gy, mean_gy, hard, .. } = self;
        let volumes = self.limits.iter().map(|it| VolumeLimit { gy: it.gy, cc: it.cc }).collect();
        Ok(OrganRequest {
            name: self.structure.shape.name.clone().unwrap_or_default(),
            source: self.structure.source(&|file| paths.of(file, "its organs"))?,
            optional,
            minus_target,
            penalty,
            avoid_mm: self.avoid.then_some(self.clearance_mm),
            limits: DoseLimits { max_gy, mean_gy, volumes, hard },
        })
    }
}

impl Structure {
    /// Checks it, and gives a `file` to all that reads one. `what` is its role.
    fn complete(&mut self, what: &str, at: &Key) -> Result<(), Fault> {
        self.shape.complete(what, self.union.is_some(), INPUT, at)?;
        let Some(parts) = &mut self.union else { return Ok(()) };
        let file = self.shape.file.take().unwrap_or_default();
        for (index, part) in parts.iter_mut().enumerate() {
            let at = at.name("union").item(index);
            part.shape.complete("part", false, &file, &at)?;
            if let Some(key) = part.dose_keys().next().filter(|_| what != "target") {
                return Err(at.name(key).fault("only a part of the target has one"));
            }
        }
        Ok(())
    }

    fn source(&self, locate: Locate) -> Result<Source, String> {
        let Some(parts) = &self.union else { return self.shape.source(locate) };
        let parts = parts.iter().map(|part| {
            let (name, source) = (part.shape.name.clone(), part.shape.source(locate)?);
            let (prescription_gy, objectives) = (part.prescription_gy, part.objectives());
            Ok(PartRequest { name, source, prescription_gy, objectives })
        });
        Ok(self.shape.grown(Source::Union(parts.collect::<Result<_, String>>()?)))
    }
}

impl Shape {
    fn complete(&mut self, what: &str, is_union: bool, file: &str, at: &Key) -> Result<(), Fault> {
        let Self { roi, roi_regex, label, box_mm, ellipsoid_mm, .. } = &*self;
        let has = [
            roi.is_some(),
            roi_regex.is_some(),
            label.is_some(),
            box_mm.is_some(),
            ellipsoid_mm.is_some(),
            is_union,
        ];
        let mut forms = FORMS.into_iter().zip(has).filter(|form| form.1).map(|form| form.0);
        match (forms.next(), forms.next(), &self.file) {
            (Some(first), Some(second), _) => {
                let message = format!("a structure has one form, and this one has `{first}` too");
                return Err(at.name(second).fault(message));
            }
            (Some(form @ ("box_mm" | "ellipsoid_mm")), _, Some(_)) => {
                return Err(at.name("file").fault(format!("`{form}` reads no file")));
            }
            (Some("box_mm" | "ellipsoid_mm"), ..) | (.., Some(_)) => {}
            // Only a target may be the whole of the case's input.
            (None, ..) if what != "target" => {
                let forms = FORMS.map(|form| format!("`{form}`")).join(", ");
                return Err(at.fault(format!("say where the {what} is, with {forms} or `file`")));
            }
            _ => self.file = Some(file.to_owned()),
        }
        if let Some(Err(error)) = self.roi_regex.as_deref().map(regex::Regex::new) {
            // The message draws the expression over several lines; its last one is the cause.
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            return Err(at.name("roi_regex").fault(format!("not a regular expression: {cause}")));
        }
        Ok(())
    }

    fn source(&self, locate: Locate) -> Result<Source, String> {
        let select = (self.roi.clone().map(Select::Roi))
            .or(self.label.clone().map(Select::Labels))
            .or(self.roi_regex.clone().map(Select::RoiRegex))
            .unwrap_or(Select::NonZero);
        Ok(self.grown(match (self.box_mm, self.ellipsoid_mm) {
            (Some(corner), _) => Source::Box(corner),
            (_, Some(axes)) => Source::Ellipsoid(axes),
            _ => Source::File { path: locate(self.file.as_deref().unwrap_or(INPUT))?, select },
        }))
    }

    fn grown(&self, source: Source) -> Source {
        let by_mm = self.grow_mm;
        if by_mm > 0.0 { Source::Grown { source: Box::new(source), by_mm } } else { source }
    }
}
