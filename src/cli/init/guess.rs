//! The likely target and organs of an export, from its structures' names, types and sizes.

use std::collections::BTreeSet;
use std::path::Path;

use super::names::{stem, words};
use crate::read::{Contents, Extent, FileContents, Listed, loose};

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

/// Words for the head's outline, from the surest to the least sure.
const OUTLINE_WORDS: [&str; 7] =
    ["external", "body", "skull", "skin", "outline", "head", "patient"];

/// Words for a structure that joins all the lesions.
const SUM_WORDS: [&str; 3] = ["all", "total", "sum"];
/// Lesions make up such a structure if their volume is within this share of its own.
const SUM_TOLERANCE: f64 = 0.05;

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
    /// One structure, or numbered lesions such as GTV 1 and GTV 2.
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
        let target = if is_recognized { best.lesions_among(&items) } else { vec![best] };
        let others = items.into_iter().filter(|item| !target.iter().any(|part| part.is(item)));
        let (mut organs, mut rest) = (Vec::<Item>::new(), Vec::new());
        // The target's own file has the first claim to an organ's name.
        let (own, foreign): (Vec<Item>, Vec<Item>) =
            others.partition(|item| item.shares_file(&best));
        for item in own.into_iter().chain(foreign) {
            let is_new = organs.iter().all(|organ| loose(&organ.name()) != loose(&item.name()));
            if is_new && item.is_organ_of(&best) { organs.push(item) } else { rest.push(item) }
        }
        Some(Self { target, is_recognized, organs, rest })
    }

    pub fn volume_cc(&self) -> f64 {
        self.target.iter().map(|item| item.extent.volume_cc).sum()
    }

    /// What may be the head's outline, the likeliest first.
    pub fn outlines(&self) -> Vec<Item<'a>> {
        let rank = |item: &Item| {
            let named = OUTLINE_WORDS.iter().position(|word| item.has_word(&[word]));
            // "Body - PTV" and "Skull ring" are planning aids, and so come after "Body".
            let rank = if item.has_type(&["EXTERNAL"]) { Some(0) } else { named };
            Some((item.words().len(), rank?, !item.shares_file(&self.target[0])))
        };
        let mut outlines = self.rest.clone();
        outlines.retain(|item| rank(item).is_some() && item.extent.volume_cc > LARGEST_USUAL_CC);
        outlines.sort_by_key(rank);
        outlines
    }

    /// The other files that may hold the target: another version's, or another patient's.
    pub fn other_target_files(&self) -> BTreeSet<&'a Path> {
        let may_be_target = |item: &&Item| {
            !self.target.iter().any(|part| part.shares_file(item))
                && (item.target_rank().is_some() || !self.is_recognized)
        };
        self.rest.iter().filter(may_be_target).map(|item| item.file.path.as_path()).collect()
    }
}

pub(super) fn is_target_word(word: &str) -> bool {
    TARGET_WORDS.iter().any(|words| words.contains(&word))
}

impl Item<'_> {
    /// Its name; for a label image with one label, the file's.
    pub fn name(&self) -> String {
        match (self.file.format.has_names(), self.file.structures.len()) {
            (false, 1) => stem(&self.file.path),
            (false, _) => format!("label {}", self.listed.named.number),
            _ => self.listed.named.name.clone(),
        }
    }

    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.listed, other.listed)
    }

    pub fn is_cochlea(&self) -> bool {
        loose(&self.name()).contains("cochl")
    }

    fn shares_file(&self, other: &Self) -> bool {
        self.file.path == other.file.path
    }

    fn words(&self) -> Vec<String> {
        words(&self.name())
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
        let is_part = !self.has_word(&SUM_WORDS);
        let size_cc = if is_too_large { self.extent.volume_cc as u64 } else { 0 };
        (target.is_none(), size_cc, self.is_aid(), target, is_organ, is_part, self.words().len())
    }

    /// The target that it belongs to, in the order of the names. A sum such as GTV_ALL gives way
    /// to the lesions that make it up, so that they keep their names.
    fn lesions_among(self, items: &[Self]) -> Vec<Self> {
        let with_siblings = |first: &Self| -> Vec<Self> {
            items
                .iter()
                .filter(|item| item.is(first) || item.is_sibling_of(first))
                .copied()
                .collect()
        };
        let mut plain = self.words();
        plain.retain(|word| !SUM_WORDS.contains(&word.as_str()));
        let makes_it_up = |parts: &Vec<Self>| {
            let sum_cc: f64 = parts.iter().map(|part| part.extent.volume_cc).sum();
            parts.len() > 1 && (sum_cc / self.extent.volume_cc - 1.0).abs() <= SUM_TOLERANCE
        };
        let first_part = items.iter().find(|item| item.shares_file(&self) && item.words() == plain);
        let parts = first_part.filter(|_| self.has_word(&SUM_WORDS)).map(with_siblings);
        let mut lesions = parts.filter(makes_it_up).unwrap_or_else(|| with_siblings(&self));
        lesions.sort_by_key(|item| (item.name().len(), item.name()));
        lesions
    }

    /// Whether the two differ only in a lesion's number. PTV 54 inside PTV 60 is a dose level.
    fn is_sibling_of(&self, other: &Self) -> bool {
        let is_numbered = |item: &Self| item.name().contains(|c: char| c.is_ascii_digit());
        let is_whole_mask =
            |item: &Self| !item.file.format.has_names() && item.file.structures.len() == 1;
        // gtv1.nii and gtv2.nii side by side.
        let are_masks_of_lesions = is_whole_mask(self)
            && is_whole_mask(other)
            && self.file.path.parent() == other.file.path.parent();
        (self.shares_file(other) || are_masks_of_lesions)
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
