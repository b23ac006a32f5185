//! One export's entry in the pipeline's `cases`.

use std::collections::HashSet;
use std::path::Path;

use super::guess::{Guess, Item};
use super::names::{self, scalar};
use super::settings::{COCHLEA_MEAN_GY, Grid};
use crate::config::DEFAULT_PENALTY;
use crate::geometry::{Anatomy, Lesion, MM3_PER_CC};
use crate::image::{self, PlanFile, ReferencePlan};
use crate::read::{
    self, Contents, HeadRequest, PartRequest, Request, Select, Source, StructureRequest, listed,
    printable,
};

/// An atlas's other labels are not all worth a line.
const MAX_SUGGESTIONS: usize = 60;

/// What `init` has made of one export.
pub(super) struct Draft<'a> {
    input: &'a Path,
    contents: &'a Contents,
    pub guess: Guess<'a>,
    head: Option<Item<'a>>,
    pub grid: Grid,
    has_image: bool,
    /// Whether it holds one dose, or why none of its doses can be taken.
    has_dose: Result<bool, read::Error>,
    /// The same of its plans.
    plan: Result<Option<ReferencePlan>, read::Error>,
}

impl<'a> Draft<'a> {
    pub fn of(input: &'a Path, contents: &'a Contents) -> Result<Self, read::Error> {
        let guess = Guess::of(contents).ok_or_else(|| contents.without_volume())?;
        let mut lesions = load(input, &guess, None)?.lesions();
        if !lesions.iter().all(Lesion::is_speck) {
            lesions.retain(|lesion| !lesion.is_speck());
        }
        // A skull that is only the bone does not hold the target, and is no outline of the head.
        let holds_target = |item: &Item| {
            let head = load(input, &guess, Some(item)).ok().and_then(|anatomy| anatomy.head);
            head.is_some_and(|head| lesions.iter().all(|lesion| head.contains(lesion.centroid)))
        };
        let head = guess.outlines().into_iter().find(holds_target);
        let lesions_cc: Vec<f64> = lesions.iter().map(|it| it.volume_mm3 / MM3_PER_CC).collect();
        let frame = guess.target[0].listed.frame_of_reference.as_deref();
        let has_dose = match input.is_dir().then(|| image::check_dose_choice(input, frame)) {
            Some(Err(error)) if contents.others.contains_key("RTDOSE") => Err(error),
            found => Ok(found.is_some_and(|found| found.is_ok())),
        };
        let has_plan = input.is_dir() && contents.others.contains_key("RTPLAN");
        let plan = has_plan.then(|| PlanFile::choose(input, Some(input), frame));
        let plan = plan.transpose().map(|file| file.map(|file| file.figures()));
        let has_image = input.is_dir() && image::has_series(input);
        Ok(Self {
            input,
            contents,
            guess,
            head,
            grid: Grid::of(&lesions_cc),
            has_image,
            has_dose,
            plan,
        })
    }

    /// The keys of `dose` that its RTPLAN gives, if that has a prescription.
    pub fn prescription(&self) -> Option<String> {
        let plan = self.plan.as_ref().ok()?.as_ref()?;
        let gy = plan.prescription_gy.filter(|gy| (0.1..=500.0).contains(gy))?;
        let fractions = plan.fractions.filter(|&count| count > 1);
        let fractions = fractions.map(|count| format!(", fractions: {count}")).unwrap_or_default();
        Some(format!("prescription_gy: {gy}{fractions}"))
    }

    /// Whether it has all that `match_reference` takes.
    pub fn can_be_matched(&self) -> bool {
        let has_shots = matches!(self.plan, Ok(Some(ReferencePlan { shots: Some(_), .. })));
        has_shots && matches!(self.has_dose, Ok(true))
    }

    /// The names of the target's structures.
    pub fn target(&self) -> String {
        titles(&self.guess.target)
    }

    /// What the target is called, without what differs between patients: a lesion's number, or
    /// the name of a file with one mask.
    pub fn target_kind(&self) -> String {
        let first = &self.guess.target[0];
        match (first.file.format.has_names(), first.file.structures.len()) {
            (true, _) => names::words(&first.name()).join(" ").to_uppercase(),
            (false, 1) => "a whole mask".to_owned(),
            (false, _) => first.name(),
        }
    }

    /// The names of all its structures.
    pub fn inventory(&self) -> String {
        titles(&[&self.guess.target[..], &self.guess.organs, &self.guess.rest].concat())
    }

    /// What was found, on one line.
    pub fn findings(&self) -> String {
        let (target, organs) = (self.target(), titles(&self.guess.organs));
        let (volume_cc, head) = (self.guess.volume_cc(), titles(self.head.as_slice()));
        let others = [
            (self.has_image, "; an image"),
            (matches!(self.has_dose, Ok(true)), "; a dose"),
            (matches!(self.plan, Ok(Some(_))), "; a plan"),
        ];
        let others: String = others.iter().filter(|it| it.0).map(|it| it.1).collect();
        format!("target: {target} ({volume_cc:.3} cc); organs: {organs}; head: {head}{others}")
    }

    /// The choices that the user has to make.
    pub fn warnings(&self) -> Vec<String> {
        let files = self.guess.other_target_files();
        let of_target = (!files.is_empty()).then(|| {
            format!(
                "the target is taken from {}, but other files may hold it: {}. Choose with `file:`. \
                 If they are other patients', run init with --cohort",
                self.guess.target[0].file.path.display(),
                listed(files.iter().map(|path| path.display().to_string()))
            )
        });
        let (target, left_out) = (&self.guess.target, self.left_out());
        let of_others = left_out.map(|names| {
            format!(
                "the target is {}. These may be targets too, and are left out: {names}",
                self.target()
            )
        });
        let mistyped = target.iter().filter(|_| self.guess.is_recognized).filter_map(|item| {
            let (name, role) = (printable(&item.name()), printable(item.marks().other_type()?));
            Some(format!("{name} is taken as a target by its name, though its type is {role}"))
        });
        let first = &target[0];
        let is_unlike =
            |it: &Item| !it.shares_file(first) && it.marks().words != first.marks().words;
        let of_masks = target.iter().any(is_unlike).then(|| {
            format!(
                "the masks {} are taken as one patient's lesions. If they are other patients', run \
                 init with --cohort",
                self.target()
            )
        });
        let dose = self.has_dose.as_ref().err();
        let of_dose = dose.map(|it| format!("no `reference_dose` is written: {it}"));
        let of_plan = match &self.plan {
            Err(error) => Some(format!("no `reference_plan` is written: {error}")),
            Ok(Some(plan)) if self.prescription().is_none() => Some(format!(
                "no prescription is taken from the RTPLAN, which has {}",
                plan.words()
            )),
            Ok(_) => None,
        };
        [of_target, of_others, of_masks]
            .into_iter()
            .flatten()
            .chain(mistyped)
            .chain(of_dose)
            .chain(of_plan)
            .collect()
    }

    /// The names of the other structures that may be targets, if there are any.
    fn left_out(&self) -> Option<String> {
        let names = &self.guess.left_out;
        (!names.is_empty()).then(|| listed(names.iter().map(|name| printable(name))))
    }

    /// Its lines of YAML. With `suggest`, the structures that were not taken follow as comments.
    pub fn entry(&self, id: &str, suggest: bool) -> String {
        let mut lines = vec![format!("input: {}", scalar(&self.input.to_string_lossy()))];
        lines.extend(self.target_lines());
        lines.extend(
            self.head
                .iter()
                .map(|head| format!("head: {{{}}}  # attenuates the beams", self.place(head))),
        );
        lines.extend(self.has_image.then(|| "image: {}  # shown behind the outlines".into()));
        lines.extend(match self.has_dose {
            Ok(true) => {
                Some("reference_dose: {}  # the clinical dose, set beside the plan's".into())
            }
            Ok(false) => None,
            Err(_) => {
                Some("# reference_dose: {file: PATH}  # choose one of the export's doses".into())
            }
        });
        lines.extend(match &self.plan {
            Ok(plan) => plan.as_ref().map(|it| format!("reference_plan: {{}}  # {}", it.words())),
            Err(_) => {
                Some("# reference_plan: {file: PATH}  # choose one of the export's plans".into())
            }
        });
        lines
            .extend(self.prescription().map(|keys| format!("dose: {{{keys}}}  # from the RTPLAN")));
        lines.extend(self.organ_lines(suggest));
        let lines: String = lines.iter().map(|line| format!("    {line}\n")).collect();
        format!("  - id: {}\n{lines}", scalar(id))
    }

    fn target_lines(&self) -> Vec<String> {
        let (target, mut lines) = (&self.guess.target, Vec::new());
        if !self.guess.is_recognized {
            lines.push("# No name marks a target here, so this choice is only a start.".into());
        }
        for other in self.guess.other_target_files().into_iter().take(MAX_SUGGESTIONS) {
            let file = scalar(&other.to_string_lossy());
            lines.push(format!("# Check `file`: the target may be in {file} instead."));
        }
        lines.extend(
            self.left_out().map(|names| format!("# These may be targets too: {}", scalar(&names))),
        );
        if !target[0].file.format.has_names() && target[0].file.structures.len() > 1 {
            lines.push("# `label: [1, 2]` joins labels.".into());
        }
        let part =
            |item: &Item| format!("{{{}}}  # {:.3} cc", self.place(item), item.extent.volume_cc);
        if let [whole] = &target[..] {
            lines.push(format!("target: {}", part(whole)));
        } else {
            lines.extend([
                "target:".into(),
                "  union:  # each may have its own prescription_gy".into(),
            ]);
            lines.extend(target.iter().map(|item| format!("    - {}", part(item))));
        }
        lines
    }

    fn organ_lines(&self, suggest: bool) -> Vec<String> {
        let (organs, mut taken) = (&self.guess.organs, HashSet::new());
        let mut line = |item: &Item| {
            let name = scalar(&names::unique(&organ_name(item), &mut taken));
            let limit = if item.is_cochlea() {
                format!(", mean_gy: {COCHLEA_MEAN_GY}")
            } else {
                String::new()
            };
            let (place, volume_cc) = (self.place(item), item.extent.volume_cc);
            format!(
                "- {{name: {name}, {place}, penalty: {DEFAULT_PENALTY}{limit}}}  # {volume_cc:.3} cc"
            )
        };
        let mut lines: Vec<String> =
            organs.iter().map(|item| format!("  {}", line(item))).collect();
        if suggest {
            let is_free = |item: &&Item| self.head.is_none_or(|head| !head.is(item));
            let others = self.guess.rest.iter().filter(is_free).take(MAX_SUGGESTIONS);
            lines.extend(others.map(|item| format!("  # {}", line(item))));
            if lines.is_empty() {
                let example = "name: brainstem, file: brainstem.nii.gz";
                lines.push(format!("  # - {{{example}, penalty: {DEFAULT_PENALTY}}}"));
            }
        }
        if !lines.is_empty() {
            // With no organs the key is commented out too, so that the lines under it can be enabled.
            lines.insert(0, if organs.is_empty() { "# organs:" } else { "organs:" }.into());
        }
        lines
    }

    /// The keys that find `item`. Where the export has several files, they name its own.
    fn place(&self, item: &Item) -> String {
        let selector = match select(item) {
            Select::Roi(names) => format!("roi: {}", scalar(&names[0])),
            _ => format!("label: {}", item.listed.named.number),
        };
        if self.contents.files.len() + self.contents.unreadable.len() > 1 {
            format!("{selector}, file: {}", scalar(&item.file.path.to_string_lossy()))
        } else {
            selector
        }
    }
}

/// The target and `head`, as a run will read them.
fn load(input: &Path, guess: &Guess, head: Option<&Item>) -> Result<Anatomy, read::Error> {
    let source = |item: &Item| Source::File { path: item.file.path.clone(), select: select(item) };
    let (prescription_gy, objectives) = Default::default();
    let part = |item| PartRequest { name: None, source: source(item), prescription_gy, objectives };
    let target = Source::Union(guess.target.iter().map(part).collect());
    let request = Request {
        boosts: Vec::new(),
        target: StructureRequest { name: None, source: target },
        organs: Vec::new(),
        head: head.map(|head| HeadRequest { source: source(head), optional: false }),
        input: Some(input.to_owned()),
    };
    Ok(read::load(&request)?.anatomy)
}

fn select(item: &Item) -> Select {
    let named = &item.listed.named;
    let same_name = item.file.structures.iter().filter(|other| other.named.name == named.name);
    if !item.file.format.has_names() {
        Select::Labels(vec![named.number])
    } else if named.name.is_empty() || same_name.count() > 1 {
        Select::Roi(vec![format!("#{}", named.number)])
    } else {
        Select::Roi(vec![named.name.clone()])
    }
}

/// Its name in lower case, with underscores between the words.
fn organ_name(item: &Item) -> String {
    let lower = item.name().to_lowercase();
    let words: Vec<&str> =
        lower.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).collect();
    if words.is_empty() { "organ".into() } else { words.join("_") }
}

fn titles(items: &[Item]) -> String {
    listed(items.iter().map(|item| printable(&item.name())))
}

#[cfg(test)]
mod tests {
    use dicom_dictionary_std::tags;

    use super::*;
    use crate::read::tests::dicom_writer::{Set, closed, corners, structure_set};

    /// The findings and warnings for blocks that each have a name, a type and a place along x.
    fn drafted(rois: &[(&str, &str, f64)]) -> String {
        let block = |x: f64| [0.0, 1.0, 2.0].map(|z| closed(&corners(x, 10.0, z)));
        let drawn = |x: f64| if x.is_nan() { Vec::new() } else { block(x).into() };
        let blocks: Vec<_> = rois.iter().map(|&(name, _, x)| (name, drawn(x))).collect();
        let types = rois.iter().zip(1..).map(|(roi, number): (_, u8)| {
            (Set::default().with(tags::REFERENCED_ROI_NUMBER, number.to_string()))
                .with(tags::RTROI_INTERPRETED_TYPE, roi.1)
        });
        let set = structure_set(&blocks).items(tags::RTROI_OBSERVATIONS_SEQUENCE, types);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, set.file()).unwrap();
        let contents = Contents::of(file.path()).unwrap();
        let draft = Draft::of(file.path(), &contents).unwrap();
        [vec![draft.findings()], draft.warnings()].concat().join("\n")
    }

    #[test]
    fn separate_lesions_of_one_kind_are_joined_whatever_their_names() {
        for (names, role) in [
            (["GTV1_Frontal_L", "GTV2_Parietal_R"], "GTV"),
            (["PTV_A", "PTV_B"], ""),
            (["PTV_A", "PTV_B"], "ORGAN"),
            (["GTV", "R_Frontal"], "GTV"),
            (["Cavity", "Met left"], ""),
        ] {
            let text = drafted(&[(names[0], role, 0.0), (names[1], role, 20.0)]);
            assert!(
                text.starts_with(&format!("target: {} (0.600 cc)", names.join(", "))),
                "{text}"
            );
            assert_eq!(text.contains("though its type is ORGAN"), role == "ORGAN");
        }
    }

    #[test]
    fn an_organ_with_a_targets_word_in_its_name_stays_an_organ() {
        for organ in ["Brainstem-GTV", "Cavity_Oral"] {
            for (target, role) in [("PTV", "PTV"), ("R_Frontal", "GTV")] {
                assert_eq!(
                    drafted(&[(organ, "ORGAN", 0.0), (target, role, 20.0)]),
                    format!("target: {target} (0.300 cc); organs: {organ}; head: none")
                );
            }
        }
    }

    #[test]
    fn every_candidate_that_is_left_out_is_named() {
        let text = drafted(&[
            ("PTV_A", "PTV", 0.0),
            ("GTV_A", "GTV", 0.0),
            ("GTV_A_Edema", "GTV", 1.0),
            ("GTV_old", "GTV", 20.0),
            ("GTV_spare", "AVOIDANCE", 40.0),
            ("Brainstem_GTV", "", 60.0),
            ("GTV_B", "GTV", f64::NAN),
        ]);
        let others = "PTV_A, GTV_A_Edema, GTV_old, GTV_spare, Brainstem_GTV, GTV_B (no volume)";
        assert!(text.starts_with("target: GTV_A (") && text.ends_with(others), "{text}");
    }
}
