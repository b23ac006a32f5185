//! The likely target and organs of an export, from its structures' names, types and sizes.

use std::collections::BTreeSet;
use std::path::Path;

use crate::read::{Contents, Extent, FileContents, Format, Listed, loose};

/// Words for a target, from the most telling to the least.
const TARGET_WORDS: [&[&str]; 3] = [
    &["gtv", "tv"],
    &["ptv", "ctv", "itv", "target"],
    &[
        "tumor",
        "tumour",
        "lesion",
        "met",
        "mets",
        "metastasis",
        "metastases",
        "schwannoma",
        "neuroma",
        "vs",
        "an",
        "meningioma",
        "adenoma",
        "glioma",
        "neoplasm",
        "avm",
        "nidus",
        "cavity",
    ],
];
const TARGET_TYPES: [&str; 3] = ["GTV", "CTV", "PTV"];

/// Parts of the names of organs near cranial targets.
const ORGAN_STEMS: [&str; 20] = [
    "stem",
    "cochl",
    "chiasm",
    "optic",
    "nerv",
    "lens",
    "eye",
    "globe",
    "retina",
    "pituitar",
    "hypoph",
    "cord",
    "medulla",
    "pons",
    "hippocamp",
    "trigem",
    "lacrimal",
    "vestibule",
    "stalk",
    "modiolus",
];
const ORGAN_TYPES: [&str; 2] = ["ORGAN", "AVOIDANCE"];

/// Words for outlines and planning aids, which are often named after the target.
const AID_WORDS: [&str; 12] = [
    "body", "external", "skull", "skin", "couch", "wall", "ring", "shell", "dose", "isodose",
    "opt", "minus",
];

/// Radiosurgery's targets and organs at risk are smaller than this.
const LARGEST_USUAL_CC: f64 = 150.0;
/// A structure this large is no target, though it may be called "Brain - PTV".
const WHOLE_BRAIN_CC: f64 = 1000.0;
/// No shot comes near an organ that is farther from the target.
const FARTHEST_ORGAN_MM: f64 = 150.0;

/// A structure with a volume.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub file: &'a FileContents,
    pub listed: &'a Listed,
    pub extent: &'a Extent,
}

pub(super) struct Guess<'a> {
    /// One structure, or numbered lesions such as GTV 1 and GTV 2, all from one file.
    pub target: Vec<Item<'a>>,
    /// Whether a name or a type marks it as a target.
    pub is_recognized: bool,
    pub organs: Vec<Item<'a>>,
    pub rest: Vec<Item<'a>>,
}

impl<'a> Guess<'a> {
    /// `None` if nothing has a volume.
    pub fn of(contents: &'a Contents) -> Option<Self> {
        let items = contents.files.iter().flat_map(|file| {
            let item = move |listed: &'a Listed| {
                Some(Item { file, listed, extent: listed.extent.as_ref().ok()? })
            };
            file.structures.iter().filter_map(item)
        });
        let items: Vec<Item> = items.collect();
        let best = *items.iter().min_by_key(|item| item.rank())?;
        let is_recognized = best.target_rank().is_some();
        let is_target = |item: &Item| {
            std::ptr::eq(item.listed, best.listed) || (is_recognized && item.is_sibling_of(&best))
        };
        let (target, others): (Vec<Item>, Vec<Item>) = items.into_iter().partition(is_target);
        let (mut organs, mut rest) = (Vec::<Item>::new(), Vec::new());
        // The target's own file has the first claim to an organ's name.
        let (own, foreign): (Vec<Item>, Vec<Item>) =
            others.into_iter().partition(|item| item.shares_file(&best));
        for item in own.into_iter().chain(foreign) {
            let is_new = organs.iter().all(|organ| loose(&organ.name()) != loose(&item.name()));
            if is_new && item.is_organ_of(&best) { organs.push(item) } else { rest.push(item) }
        }
        Some(Self { target, is_recognized, organs, rest })
    }

    pub fn volume_cc(&self) -> f64 {
        self.target.iter().map(|item| item.extent.volume_cc).sum()
    }

    /// The other files that may hold the target: another version's, or another patient's.
    pub fn rivals(&self) -> BTreeSet<&'a Path> {
        let chosen = &self.target[0];
        let is_rival = |item: &&Item| {
            !item.shares_file(chosen) && (item.target_rank().is_some() || !self.is_recognized)
        };
        self.rest.iter().filter(is_rival).map(|item| item.file.path.as_path()).collect()
    }
}

impl Item<'_> {
    /// Its name; for a NIfTI file with one label, the file's.
    pub fn name(&self) -> String {
        match (self.file.format, self.file.structures.len()) {
            (Format::Nifti, 1) => super::stem(&self.file.path),
            (Format::Nifti, _) => format!("label {}", self.listed.named.number),
            _ => self.listed.named.name.clone(),
        }
    }

    pub fn shares_file(&self, other: &Self) -> bool {
        self.file.path == other.file.path
    }

    /// The runs of letters in its name, in lower case.
    fn words(&self) -> Vec<String> {
        let name = self.name();
        let words = name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
        words.map(str::to_lowercase).collect()
    }

    fn has_word(&self, wanted: &[&str]) -> bool {
        self.words().iter().any(|word| wanted.contains(&word.as_str()))
    }

    fn has_type(&self, wanted: &[&str]) -> bool {
        self.listed.role.as_deref().is_some_and(|role| wanted.contains(&role))
    }

    fn has_organ_name(&self) -> bool {
        let name = loose(&self.name());
        ORGAN_STEMS.iter().any(|stem| name.contains(stem))
    }

    fn is_aid(&self) -> bool {
        self.has_word(&AID_WORDS) || self.has_type(&["EXTERNAL", "SUPPORT"])
    }

    /// How plainly it is a target; lower is plainer.
    fn target_rank(&self) -> Option<usize> {
        if self.is_aid() || self.extent.volume_cc > WHOLE_BRAIN_CC {
            return None;
        }
        // GTVp and PTVhigh have no word of their own.
        let name = loose(&self.name());
        let starts =
            |word: &&str| word.len() == 3 && word.ends_with("tv") && name.starts_with(word);
        let named = |words: &&[&str]| self.has_word(words) || words.iter().any(starts);
        let telling = TARGET_WORDS.iter().position(named);
        telling.or(self.has_type(&TARGET_TYPES).then_some(TARGET_WORDS.len()))
    }

    /// The likeliest target has the least.
    fn rank(&self) -> impl Ord + use<> {
        let is_too_large = self.extent.volume_cc > LARGEST_USUAL_CC;
        let is_organ = self.has_organ_name() || self.has_type(&ORGAN_TYPES);
        let target = self.target_rank();
        let is_part = !self.has_word(&["all", "total", "sum"]);
        let size_cc = if is_too_large { self.extent.volume_cc as u64 } else { 0 };
        (target.is_none(), size_cc, self.is_aid(), target, is_organ, is_part, self.words().len())
    }

    /// Whether the two differ only in a lesion's number. PTV 54 inside PTV 60 is a dose level.
    fn is_sibling_of(&self, other: &Self) -> bool {
        let is_numbered =
            |item: &Self| item.listed.named.name.contains(|c: char| c.is_ascii_digit());
        self.shares_file(other)
            && is_numbered(self)
            && is_numbered(other)
            && self.words() == other.words()
            && self.name() != other.name()
            && !self.extent.bounds.contains(other.extent.centroid)
    }

    fn is_organ_of(&self, target: &Self) -> bool {
        let is_comparable = self.listed.frame_of_reference == target.listed.frame_of_reference;
        let is_typed = self.has_type(&ORGAN_TYPES) && !self.is_aid();
        is_comparable
            && (self.has_organ_name() || is_typed)
            && self.target_rank().is_none()
            && self.extent.volume_cc <= LARGEST_USUAL_CC
            && self.extent.bounds.gap_mm(&target.extent.bounds) <= FARTHEST_ORGAN_MM
    }
}
