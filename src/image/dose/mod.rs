//! A dose that was computed elsewhere: which file is meant, and whether it can be trusted.

mod choice;
mod kind;
mod rtdose;
mod zeros;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use dicom_dictionary_std::tags;
use ndarray::Array3;

use self::choice::Chosen;
pub(crate) use self::kind::DoseKind;
use self::zeros::Edge;
use super::volume::check_dose_size;
use super::{Lattice, Volume, files};
use crate::finding::{Code, Finding};
use crate::parallel;
use crate::read::{
    self, Error, Header, Loaded, Opened, Problem, RtPlan, Scalars, listed, printable,
};

/// No treatment comes near this, but a dose in cGy passes it.
const IMPLAUSIBLE_GY: f32 = 500.0;
/// Resampling leaves negative values of up to this share of the highest dose.
const UNDERSHOOT: f32 = 0.05;

/// A dose grid as its files give it.
#[derive(Debug)]
pub(crate) struct DoseFile {
    /// Not negative, and NaN where it is not known. It has at least two voxels along each axis.
    pub gy: Volume,
    pub kind: DoseKind,
    pub warnings: Vec<Finding>,
}

/// Reads the RTDOSE, NIfTI or NRRD dose at `path`, or the RTDOSE that is meant in that folder, for
/// the structures of `inputs`.
pub(crate) fn read_dose(path: &Path, inputs: &Loaded) -> Result<DoseFile, Error> {
    let mut doubts = Vec::new();
    let parts = parts_at(path, files::structures_frame(inputs), &mut doubts)?;
    let whole = match &parts[..] {
        [only] if only.len() == 1 => &only[0],
        _ => path,
    };
    let (mut gy, mut kind) = read_part(&parts[0], whole, inputs, &mut doubts)?;
    for part in &parts[1..] {
        let (beam_gy, beam) = read_part(part, whole, inputs, &mut doubts)?;
        rtdose::add(&mut gy, &beam_gy).map_err(|problem| problem.at(&part[0]))?;
        kind.groups.extend(beam.groups);
        kind.may_be_lossy |= beam.may_be_lossy;
    }
    let plan = plan_of(&kind, path, inputs);
    let checked = check_values(&mut gy.values, &mut doubts)
        .and_then(|()| check_kind(&mut kind, parts.len() > 1, plan.as_ref(), &mut doubts));
    checked.map_err(|problem| problem.at(whole))?;
    doubts.extend(zeros::mark_unknown(&mut gy, &inputs.anatomy).map(|edge| match edge {
        Edge::Flat(gy) => Code::DoseZeroFilled.saying(format!(
            "drops from up to {gy:.2} Gy to exactly 0 on flat faces, as one does that was \
             resampled onto a larger grid. Its zeros are taken as unknown, and its grid as ending \
             there"
        )),
        Edge::Curved(gy) => Code::DoseMasked.saying(format!(
            "drops from {gy:.2} Gy or more to exactly 0 on a curved edge, as at the skin. Its \
             zeros are taken as no dose: check that it was computed in all the structures"
        )),
    }));
    let warnings = read::distinct(doubts).into_iter();
    let warnings = warnings.map(|doubt| doubt.said_of(format!("the dose {}", whole.display())));
    Ok(DoseFile { gy, kind, warnings: warnings.collect() })
}

/// The files that [`read_dose`] may take a dose from. Only headers are read, unless two files may
/// be copies.
pub(crate) fn dose_files(path: &Path) -> Vec<PathBuf> {
    let all = || choice::grids_among(read::files_under(path).unwrap_or_default());
    match parts_at(path, None, &mut Vec::new()) {
        Ok(parts) => parts.concat().iter().flat_map(|file| read::files_at(file)).collect(),
        // The structures' frame of reference may yet decide.
        Err(_) => all().into_iter().flat_map(|grid| grid.files).collect(),
    }
}

/// Fails unless `folder` holds one dose for structures in `frame`.
pub(crate) fn check_dose_choice(folder: &Path, frame: Option<&str>) -> Result<(), Error> {
    parts_at(folder, frame, &mut Vec::new()).map(drop)
}

/// The UIDs of the plans that the dose at `path` names, if one can be chosen there.
pub(super) fn plans_of(path: &Path, frame: Option<&str>) -> Vec<String> {
    let first = parts_at(path, frame, &mut Vec::new()).into_iter().flatten().flatten().take(1);
    choice::grids_among(first.collect()).into_iter().flat_map(|grid| grid.kind.plans).collect()
}

/// The doses that are to be summed, each as its one file or as a file for each plane.
fn parts_at(
    path: &Path,
    frame: Option<&str>,
    doubts: &mut Vec<Finding>,
) -> Result<Vec<Vec<PathBuf>>, Error> {
    if !path.is_dir() {
        return Ok(vec![choice::planes_with(path).unwrap_or_else(|| vec![path.to_owned()])]);
    }
    let grids = choice::grids_among(read::files_under(path)?);
    let Chosen { grids, passed_over } =
        choice::choose(grids, path, frame).map_err(|problem| problem.at(path))?;
    if !passed_over.is_empty() {
        let (summation, others) = (&grids[0].kind.summation, listed(passed_over));
        doubts.push(
            Code::DoseChosen
                .saying(format!("({summation}) is chosen, and these are passed over: {others}")),
        );
    }
    if grids.len() > 1 {
        let names = listed(grids.iter().map(|grid| read::shown(&grid.files[0], path)));
        doubts.push(
            Code::DoseAssembled
                .saying(format!("is the sum of the doses of {} beams: {names}", grids.len())),
        );
    }
    Ok(grids.into_iter().map(|grid| grid.files).collect())
}

/// One of [`parts_at`]. What no one file is at fault for is said of `whole`.
fn read_part(
    files: &[PathBuf],
    whole: &Path,
    inputs: &Loaded,
    doubts: &mut Vec<Finding>,
) -> Result<(Volume, DoseKind), Error> {
    let (mut gy, kind) = read_file(&files[0], inputs, doubts).map_err(|it| it.at(&files[0]))?;
    if files.len() > 1 {
        let [columns, rows, _] = gy.lattice.size();
        check_dose_size([columns, rows, files.len()]).map_err(|it| it.at(whole))?;
        let mut planes = vec![gy];
        for file in &files[1..] {
            planes.push(read_file(file, inputs, doubts).map_err(|it| it.at(file))?.0);
        }
        gy = rtdose::stacked(planes, doubts).map_err(|it| it.at(whole))?;
        doubts.push(
            Code::DoseAssembled
                .saying(format!("is stacked from {} files, each with one plane", files.len())),
        );
    }
    check_dose_size(gy.lattice.size()).map_err(|it| it.at(&files[0]))?;
    Ok((gy, kind))
}

fn read_file(
    path: &Path,
    inputs: &Loaded,
    doubts: &mut Vec<Finding>,
) -> Result<(Volume, DoseKind), Problem> {
    let not_a_dose = |what: &str| {
        Err(Problem::WrongKind(format!(
            "{what}, not a dose. Give an RTDOSE, its folder, or a NIfTI or NRRD image in Gy"
        )))
    };
    let header = read::files_at(path).swap_remove(0);
    match Opened::at(&header)? {
        Opened::Dicom(mut file, Header::Other(kind)) if kind == "RTDOSE" => {
            let syntax = file.transfer_syntax.clone();
            let set = file.whole()?;
            let frame = set.text(tags::FRAME_OF_REFERENCE_UID);
            doubts.extend(files::check_frame(frame.as_deref(), "a dose", inputs)?);
            doubts.extend(files::check_space(None, inputs));
            rtdose::read(&set, &syntax)
        }
        Opened::Dicom(_, Header::Other(kind)) => {
            not_a_dose(&format!("a DICOM {} file", printable(&kind)))
        }
        Opened::Dicom(..) => not_a_dose("a file of structures"),
        Opened::Other(_) => Err(Problem::WrongKind(
            "neither DICOM nor NIfTI nor NRRD, so it is not supported as a dose. Convert it to one of those".into(),
        )),
        _ if files::holds_structures(&header, inputs) => {
            not_a_dose("the mask of this case's structures")
        }
        Opened::Nifti(_) | Opened::Nrrd(_) => {
            let mut image = Scalars::open(&header, doubts)?;
            doubts.extend(files::check_space(image.nifti_space, inputs));
            let size @ [columns, rows, slices] = image.size();
            check_dose_size(size)?;
            let mut values = Array3::zeros((slices, rows, columns));
            for (at, mut slice) in values.outer_iter_mut().enumerate() {
                slice.assign(&image.read(at, doubts)?);
            }
            Ok((Volume { values, lattice: Lattice::even(image.affine, size) }, DoseKind::default()))
        }
    }
}

/// The dose's one plan, if that is where the dose is or in the case's export.
fn plan_of(kind: &DoseKind, path: &Path, inputs: &Loaded) -> Option<RtPlan> {
    let [uid] = &kind.plans[..] else { return None };
    let near = if path.is_dir() { read::files_under(path).ok()? } else { read::files_beside(path) };
    let export = inputs.export.as_deref().filter(|export| *export != path);
    let among = |files: &[PathBuf]| {
        let each = parallel::map(files.len(), |at| RtPlan::at(&files[at]).ok().flatten());
        each.into_iter().flatten().find(|plan| plan.uid.as_ref() == Some(uid))
    };
    among(&near).or_else(|| among(&read::files_under(export?).ok()?))
}

/// Warns unless the dose is the exact physical dose of one whole plan in one session. A sum of all
/// its plan's beams becomes that plan's dose.
fn check_kind(
    kind: &mut DoseKind,
    is_sum: bool,
    plan: Option<&RtPlan>,
    doubts: &mut Vec<Finding>,
) -> Result<(), Problem> {
    if let Some(plan) = plan.filter(|plan| is_sum && !plan.beams.is_empty()) {
        let lacks = |beam: &i64| kind.beams().all(|own| own.1 != *beam);
        let missing: BTreeSet<i64> = plan.beams.iter().map(|it| it.number).filter(lacks).collect();
        if !missing.is_empty() {
            let wanted = format!(
                "dose for these beams of its plan: {}",
                listed(missing.iter().map(i64::to_string))
            );
            let instead = "Export every beam's dose, or the plan's total".into();
            return Err(Problem::Absent { wanted, instead });
        }
        (kind.summation, kind.groups) = ("PLAN".into(), Vec::new());
    }
    let DoseKind { dose_type, summation, .. } = &*kind;
    if dose_type != "PHYSICAL" {
        doubts.push(
            Code::DoseNotPhysical
                .saying(format!("has the Dose Type {dose_type}, and is taken as physical dose")),
        );
    }
    match summation.as_str() {
        "PLAN" if kind.plans.len() < 2 => {}
        "PLAN" | "MULTI_PLAN" => doubts.push(Code::DoseOfSeveralPlans.saying(
            "is the sum of several plans (MULTI_PLAN), and is judged by one prescription, as the \
             dose of one session",
        )),
        _ if is_sum => doubts.push(Code::DoseOfPart.saying(
            "may be only a part of the plan's dose: no RTPLAN was found that lists the beams. It \
             is taken as the whole",
        )),
        other => doubts.push(Code::DoseOfPart.saying(format!(
            "has the Dose Summation Type {other}, so it may be only a part of the plan's dose. It \
             is taken as the whole"
        ))),
    }
    if let Some(fractions @ 2..) = plan.map(RtPlan::all_fractions) {
        let held = if summation.ends_with("_SESSION") { "one" } else { "the total" };
        let doubt = Code::DoseFractionated.saying(format!("is {held} of {fractions} fractions"));
        doubts.push(Finding { value: Some(fractions as f64), ..doubt });
    }
    if kind.may_be_lossy {
        doubts.push(
            Code::Lossy
                .saying("is compressed in a form that may be lossy, which changes its values"),
        );
    }
    Ok(())
}

fn check_values(gy: &mut Array3<f32>, doubts: &mut Vec<Finding>) -> Result<(), Problem> {
    let unknown = gy.iter().filter(|value| !value.is_finite()).count();
    if unknown > 0 {
        return Err(Problem::WrongKind(format!(
            "not a dose throughout: {unknown} of its voxels are NaN or infinite. Crop it to where \
             it was computed"
        )));
    }
    let (least, most) = gy.fold((0f32, 0f32), |(low, high), &it| (low.min(it), high.max(it)));
    if least < -UNDERSHOOT * most {
        return Err(Problem::WrongKind(format!(
            "not a dose: it has values down to {least}. If it is one that was resampled with \
             splines, resample it linearly"
        )));
    }
    if most == 0.0 {
        return Err(Problem::WrongKind("an empty dose: every voxel is 0".into()));
    }
    if least < 0.0 {
        doubts.push(
            Code::DoseValues.saying(format!("has values down to {least} Gy, which are taken as 0")),
        );
        gy.mapv_inplace(|value| value.max(0.0));
    }
    if most > IMPLAUSIBLE_GY {
        doubts.push(Code::DoseValues.saying(format!(
            "reaches {most:.0} Gy, which is implausibly high. Check that its values are not cGy"
        )));
    }
    Ok(())
}
