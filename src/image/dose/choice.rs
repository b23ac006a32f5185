//! Which of an export's RTDOSE files make its dose, from their headers.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use dicom_dictionary_std::tags;

use super::kind::DoseKind;
use crate::image::files;
use crate::parallel;
use crate::read::{self, Header, Opened, Problem, listed};

const ADVICE: &str = "Name one of them in place of the folder: in `--dose PATH`, or in \
                      `reference_dose: {file: PATH}`";
const SUM_ADVICE: &str = ". For a sum, name a folder that holds only its files";

/// One dose grid: a file, or a file for each plane.
#[derive(Default)]
pub(super) struct Grid {
    pub files: Vec<PathBuf>,
    pub kind: DoseKind,
    frame_of_reference: Option<String>,
    /// The series, if each file is a plane.
    series_of_planes: Option<String>,
    /// Why it cannot be the dose, if it cannot.
    flaw: Option<&'static str>,
}

/// The dose of a folder.
pub(super) struct Chosen {
    /// One, or a plan's beams, which are to be summed.
    pub grids: Vec<Grid>,
    /// The other doses' names, each with the reason.
    pub passed_over: Vec<String>,
}

/// The dose grids among `files`. One whose header cannot be read is kept, since it may be meant.
pub(super) fn grids_among(files: Vec<PathBuf>) -> Vec<Grid> {
    let files = files::distinct_of_kind(files, |file| open(file).is_some());
    let read = |at: usize| Grid {
        files: vec![files[at].clone()],
        ..Grid::of(&files[at]).unwrap_or_default()
    };
    let mut grids: Vec<Grid> = parallel::map(files.len(), read);
    // An anonymiser may give each plane a series of its own.
    let series: Vec<_> = grids.iter().filter_map(|it| it.series_of_planes.as_ref()).collect();
    if BTreeSet::from_iter(&series).len() == series.len() {
        grids.iter_mut().flat_map(|it| &mut it.series_of_planes).for_each(String::clear);
    }
    let mut stacked: Vec<Grid> = Vec::new();
    for grid in grids {
        match stacked.iter_mut().find(|stack| stack.takes(&grid)) {
            Some(stack) => stack.files.extend(grid.files),
            None => stacked.push(grid),
        }
    }
    for grid in stacked.iter_mut().filter(|it| it.series_of_planes.is_some() && it.files.len() == 1)
    {
        grid.flaw = Some("a single plane");
    }
    stacked
}

/// The files of the dose that `file` is one plane of, if it is.
pub(super) fn planes_with(file: &Path) -> Option<Vec<PathBuf>> {
    Grid::of(file)?.series_of_planes?;
    let is_it = |other: &PathBuf| read::are_identical(other, file);
    let mut stacks = grids_among(read::files_beside(file)).into_iter().map(|grid| grid.files);
    stacks.find(|files| files.iter().any(is_it))
}

/// The file, if it is an RTDOSE.
pub(super) fn open(file: Opened) -> Option<read::DicomFile> {
    match file {
        Opened::Dicom(file, Header::Other(modality)) if modality == "RTDOSE" => Some(file),
        _ => None,
    }
}

impl Grid {
    fn of(path: &Path) -> Option<Self> {
        let mut file = open(Opened::at(path).ok()?)?;
        let set = file.until(tags::PIXEL_DATA).ok()?;
        let kind = DoseKind::of(&set);
        let is_plane = set.integer(tags::NUMBER_OF_FRAMES).is_none_or(|frames| frames <= 1);
        let series = set.text(tags::SERIES_INSTANCE_UID).unwrap_or_default();
        let frame_of_reference = set.text(tags::FRAME_OF_REFERENCE_UID);
        let is_relative = set.bytes(tags::DOSE_UNITS) == b"RELATIVE";
        let may_lack_grid =
            set.get(tags::DVH_SEQUENCE).is_some() || set.short(tags::ROWS).is_none();
        let flaw = if may_lack_grid && file.whole().ok()?.get(tags::PIXEL_DATA).is_none() {
            Some("only histograms")
        } else if kind.dose_type == "ERROR" {
            Some("a difference of doses")
        } else {
            is_relative.then_some("in relative units")
        };
        let series_of_planes = (is_plane && flaw.is_none()).then_some(series);
        Some(Self { files: Vec::new(), kind, frame_of_reference, series_of_planes, flaw })
    }

    /// Whether `plane` is another of its planes.
    fn takes(&self, plane: &Self) -> bool {
        self.series_of_planes.is_some()
            && (&self.series_of_planes, &self.kind, &self.frame_of_reference)
                == (&plane.series_of_planes, &plane.kind, &plane.frame_of_reference)
    }

    fn shares_plan(&self, other: &Self) -> bool {
        (&self.kind.plans, &self.frame_of_reference)
            == (&other.kind.plans, &other.frame_of_reference)
    }

    /// Why `other` is the better dose of the same plan, if it is.
    fn gives_way_to(&self, other: &Self) -> Option<&'static str> {
        let (own, theirs) = (&self.kind, &other.kind);
        let is_physical = |kind: &DoseKind| kind.dose_type == "PHYSICAL";
        if !self.shares_plan(other) || (is_physical(own) && !is_physical(theirs)) {
            None
        } else if theirs.depth() < own.depth() {
            Some("a part of the same plan")
        } else {
            let is_as_whole = theirs.depth() == own.depth() && theirs.groups == own.groups;
            (is_as_whole && is_physical(theirs) && !is_physical(own)).then_some("not physical dose")
        }
    }

    /// Whether it is another beam of the same plan as the `beams`.
    fn adds_to(&self, beams: &[Self]) -> bool {
        let is_beam = |it: &Self| it.kind.summation == "BEAM" && it.kind.beams().next().is_some();
        let is_other_beam = |other: &Self| {
            is_beam(other)
                && self.shares_plan(other)
                && self.kind.dose_type == other.kind.dose_type
                && self.kind.beams().all(|own| other.kind.beams().all(|it| it != own))
        };
        is_beam(self) && beams.iter().all(is_other_beam)
    }
}

/// What a physicist would take of the `grids` under `root`, for structures in `frame`.
pub(super) fn choose(
    grids: Vec<Grid>,
    root: &Path,
    frame: Option<&str>,
) -> Result<Chosen, Problem> {
    if grids.is_empty() {
        let instead = "Name a NIfTI or NRRD dose itself, in place of its folder".into();
        return Err(Problem::Absent { wanted: "RTDOSE".into(), instead });
    }
    let name = |grid: &Grid| read::shown(&grid.files[0], root);
    let flaw = |grid: &Grid| {
        let is_elsewhere =
            grid.frame_of_reference.as_deref().zip(frame).is_some_and(|(a, b)| a != b);
        is_elsewhere.then_some("in another frame of reference").or(grid.flaw)
    };
    let reason = |grid: &Grid| {
        let mut sound = grids.iter().filter(|other| flaw(other).is_none());
        // Reading a lone dose tells more of what is wrong with it.
        let flaw = flaw(grid).filter(|_| grids.len() > 1);
        flaw.or_else(|| sound.find_map(|other| grid.gives_way_to(other)))
    };
    let reasons: Vec<_> = grids.iter().map(reason).collect();
    let (mut doses, mut passed_over) = (Vec::<Vec<Grid>>::new(), Vec::new());
    for (grid, reason) in grids.into_iter().zip(reasons) {
        match (reason, doses.iter_mut().find(|beams| grid.adds_to(beams))) {
            (Some(reason), _) => passed_over.push(format!("{} ({reason})", name(&grid))),
            (None, Some(beams)) => beams.push(grid),
            (None, None) => doses.push(vec![grid]),
        }
    }
    let described = |grids: &Vec<Grid>| {
        let names: Vec<String> = grids.iter().map(name).collect();
        let planes = Some(grids[0].files.len()).filter(|&count| count > 1);
        let planes = planes.map(|count| format!(", one of {count} planes")).unwrap_or_default();
        format!("{} ({}{planes})", names.join(" + "), grids[0].kind.summation)
    };
    let is_part =
        |grids: &Vec<Grid>| grids[0].kind.depth() > 1 && grids[0].shares_plan(&doses[0][0]);
    match doses.len() {
        1 => Ok(Chosen { grids: doses.remove(0), passed_over }),
        0 => Err(Problem::Absent {
            wanted: "dose that can be used".into(),
            instead: format!(
                "It has: {}. Export the plan's 3-D dose in Gy, on the structures' images",
                listed(passed_over)
            ),
        }),
        _ if doses.iter().all(is_part) => Err(Problem::Absent {
            wanted: "dose of a whole plan".into(),
            instead: format!(
                "It has parts, which cannot be summed unless each is of a different, numbered \
                 beam: {}. Export the plan's total dose",
                listed(doses.iter().map(described))
            ),
        }),
        count => Err(Problem::Ambiguous {
            count,
            things: "doses".into(),
            choices: listed(doses.iter().map(described)),
            advice: [ADVICE, if doses.iter().any(|it| it.len() > 1) { SUM_ADVICE } else { "" }]
                .concat(),
        }),
    }
}
