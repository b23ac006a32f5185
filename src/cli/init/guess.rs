//! The likely target and organs of an export, from its structures' names, types and sizes.

use std::collections::BTreeSet;
use std::path::Path;

use super::marks::{Ground, Marks};
use super::names::stem;
use crate::read::{Contents, Extent, FileContents, Listed, loose};

/// Words for the head's outline, from the surest to the least sure.
const OUTLINE_WORDS: [&str; 7] =
    ["external", "body", "skull", "skin", "outline", "head", "patient"];

/// Lesions make up a sum such as GTV_ALL if their volume is within this share of its own.
const SUM_TOLERANCE: f64 = 0.05;

const POINT_TYPES: [&str; 2] = ["ISOCENTER", "MARKER"];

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
    /// One structure, or separate lesions such as GTV 1 and GTV 2.
    pub target: Vec<Item<'a>>,
    /// Whether a name or a type marks it as a target.
    pub is_recognized: bool,
    pub organs: Vec<Item<'a>>,
    pub rest: Vec<Item<'a>>,
    /// The names of the other structures that may be targets, those with no volume too.
    pub left_out: Vec<String>,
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
        let is_recognized = best.ground().is_some();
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
        let mut left_out: Vec<String> =
            rest.iter().filter(|item| item.ground().is_some()).map(Item::name).collect();
        for file in &contents.files {
            let unusable = file.structures.iter().filter(|listed| listed.extent.is_err());
            let marked = unusable.filter(|listed| {
                let is_point = listed.role.as_deref().is_some_and(|it| POINT_TYPES.contains(&it));
                !is_point && marks(file, listed).ground().is_some()
            });
            left_out.extend(marked.map(|listed| format!("{} (no volume)", name(file, listed))));
        }
        Some(Self { target, is_recognized, organs, rest, left_out })
    }

    pub fn volume_cc(&self) -> f64 {
        self.target.iter().map(|item| item.extent.volume_cc).sum()
    }

    /// What may be the head's outline, the likeliest first.
    pub fn outlines(&self) -> Vec<Item<'a>> {
        let rank = |item: &Item| {
            let marks = item.marks();
            let named = OUTLINE_WORDS.iter().position(|word| marks.has_word(&[word]));
            // "Body - PTV" and "Skull ring" are planning aids, and so come after "Body".
            let rank = if marks.has_type(&["EXTERNAL"]) { Some(0) } else { named };
            Some((marks.words.len(), rank?, !item.shares_file(&self.target[0])))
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
                && (item.ground().is_some() || !self.is_recognized)
        };
        self.rest.iter().filter(may_be_target).map(|item| item.file.path.as_path()).collect()
    }
}

/// A structure's name; for a label image with one label, the file's.
fn name(file: &FileContents, listed: &Listed) -> String {
    match (file.format.has_names(), file.structures.len()) {
        (false, 1) => stem(&file.path),
        (false, _) => format!("label {}", listed.named.number),
        _ => listed.named.name.clone(),
    }
}

fn marks<'a>(file: &FileContents, listed: &'a Listed) -> Marks<'a> {
    Marks::new(name(file, listed), listed.role.as_deref())
}

impl<'a> Item<'a> {
    pub fn name(&self) -> String {
        name(self.file, self.listed)
    }

    pub fn marks(&self) -> Marks<'a> {
        marks(self.file, self.listed)
    }

    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.listed, other.listed)
    }

    pub fn is_cochlea(&self) -> bool {
        loose(&self.name()).contains("cochl")
    }

    pub fn shares_file(&self, other: &Self) -> bool {
        self.file.path == other.file.path
    }

    fn ground(&self) -> Option<Ground> {
        self.marks().ground().filter(|_| self.extent.volume_cc <= WHOLE_BRAIN_CC)
    }

    /// The likeliest target has the least.
    fn rank(&self) -> impl Ord + use<> {
        let (marks, ground) = (self.marks(), self.ground());
        let is_too_large = self.extent.volume_cc > LARGEST_USUAL_CC;
        let size_cc = if is_too_large { self.extent.volume_cc as u64 } else { 0 };
        let volume = marks.volume().filter(|_| ground.is_some()).unwrap_or(usize::MAX);
        let plainness = (marks.is_organ(), !marks.is_sum(), !marks.is_typed_as_target());
        (ground.is_none(), size_cc, marks.is_aid(), ground, volume, plainness, marks.words.len())
    }

    /// The target that it belongs to, in the order of the names. A sum such as GTV_ALL gives way
    /// to the lesions that make it up, so that they keep their names.
    fn lesions_among(self, items: &[Self]) -> Vec<Self> {
        let mut peers: Vec<Self> =
            items.iter().filter(|it| it.is_peer_of(&self)).copied().collect();
        peers.retain(|peer| !peer.marks().is_sum());
        peers.sort_by_cached_key(Self::rank);
        let with_peers = |mut taken: Vec<Self>| {
            for peer in &peers {
                if taken.iter().all(|lesion| peer.is_apart_from(lesion)) {
                    taken.push(*peer);
                }
            }
            taken
        };
        let makes_it_up = |parts: &Vec<Self>| {
            let sum_cc: f64 = parts.iter().map(|part| part.extent.volume_cc).sum();
            parts.len() > 1 && (sum_cc / self.extent.volume_cc - 1.0).abs() <= SUM_TOLERANCE
        };
        let parts = self.marks().is_sum().then(|| with_peers(Vec::new()));
        let mut lesions = parts.filter(makes_it_up).unwrap_or_else(|| with_peers(vec![self]));
        lesions.sort_by_key(|item| (item.name().len(), item.name()));
        lesions
    }

    /// Whether it is a target of the same kind as `first`, and from the same source.
    fn is_peer_of(&self, first: &Self) -> bool {
        let is_whole_mask =
            |item: &Self| !item.file.format.has_names() && item.file.structures.len() == 1;
        // gtv1.nii and gtv2.nii side by side.
        let are_masks_of_lesions = is_whole_mask(self)
            && is_whole_mask(first)
            && self.file.path.parent() == first.file.path.parent();
        let (own, theirs) = (self.marks(), first.marks());
        let is_typed_alike = own.other_type().is_none_or(|it| Some(it) == theirs.other_type());
        (self.shares_file(first) || are_masks_of_lesions)
            && self.listed.frame_of_reference == first.listed.frame_of_reference
            && self.ground().is_some()
            && (own.words == theirs.words
                || (is_typed_alike && !own.is_doubtful() && own.volume() == theirs.volume()))
    }

    /// Whether the two are different lesions. PTV 54 around PTV 60 is a dose level.
    fn is_apart_from(&self, other: &Self) -> bool {
        let is_numbered = |item: &Self| item.name().contains(|c: char| c.is_ascii_digit());
        let differ_in_number =
            is_numbered(self) && is_numbered(other) && self.marks().words == other.marks().words;
        self.name() != other.name()
            && !self.extent.bounds.contains(other.extent.centroid)
            && (differ_in_number || !other.extent.bounds.contains(self.extent.centroid))
    }

    fn is_organ_of(&self, target: &Self) -> bool {
        self.listed.frame_of_reference == target.listed.frame_of_reference
            && self.marks().is_organ()
            && self.ground().is_none()
            && self.extent.volume_cc <= LARGEST_USUAL_CC
            && self.extent.bounds.gap_mm(&target.extent.bounds) <= FARTHEST_ORGAN_MM
    }
}
