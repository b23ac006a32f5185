//! The keys of a target, an organ and a head, and of the other files of a case.

use schemars::JsonSchema;
use serde::Deserialize;

use super::numbers::{DistanceMm, ExtentMm, LimitCc, LimitGy, PrescriptionGy, Weight};
use super::values::{Either, Flag, List, Mapping, Text, Unread, Whole};

pub(crate) const DEFAULT_PENALTY: f64 = 10.0;

/// The keys that say what a structure is made of. It has one at most.
pub(in crate::config) const FORMS: [&str; 6] =
    ["roi", "roi_regex", "label", "box_mm", "ellipsoid_mm", "union"];

/// The most aliases, labels or parts of one structure.
const MAX_MEMBERS: usize = 1024;

/// The most dose-volume limits of one organ.
const MAX_LIMITS: usize = 16;

type OneOrMore<T> = Either<T, List<T, 1, MAX_MEMBERS>>;
type Label = Whole<{ i32::MIN as i64 }, { u32::MAX as u64 }>;

// The keys that a structure shares with a part of a union.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Shape {
    /// What reports call it.
    pub name: Option<Text>,
    /// Overrides the case's `input`. `{id}` and `{input}` stand for the case's own.
    pub file: Option<Text>,
    /// An ROI or segment, by its name. Of a list, the first one present is used.
    pub roi: Option<OneOrMore<Text>>,
    /// The union of all ROIs or segments whose name matches.
    pub roi_regex: Option<Text>,
    /// The union of these labels of a label image.
    pub label: Option<OneOrMore<Label>>,
    /// A box from the origin to this corner.
    pub box_mm: Option<List<ExtentMm, 3, 3>>,
    /// An ellipsoid with these semi-axes, centred on the origin.
    pub ellipsoid_mm: Option<List<ExtentMm, 3, 3>>,
    /// Adds all that lies within this distance.
    #[schemars(extend("default" = 0))]
    pub grow_mm: Option<DistanceMm>,
}

/// A solid. With no ROI, label, shape or union, it is every non-zero voxel of a label image.
#[derive(Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(in crate::config) struct Structure {
    #[serde(flatten)]
    #[schemars(with = "Shape")]
    pub shape: Unread,
    /// All of these structures together.
    pub union: Option<List<Mapping<Part>, 1, MAX_MEMBERS>>,
}

/// A part of a union.
#[derive(Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(in crate::config) struct Part {
    #[serde(flatten)]
    #[schemars(with = "Shape")]
    pub shape: Unread,
    /// In a target, the dose that this part should get in place of `dose.prescription_gy`.
    pub prescription_gy: Option<PrescriptionGy>,
}

/// An organ at risk.
#[derive(Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields, extend("required" = ["name"]))]
pub(in crate::config) struct Organ {
    #[serde(flatten)]
    #[schemars(with = "Structure")]
    pub structure: Unread,
    /// Takes the target out of it.
    pub minus_target: Option<Flag>,
    /// What covering one smallest shot's volume of it costs, in shots.
    #[schemars(extend("default" = DEFAULT_PENALTY))]
    pub penalty: Option<Weight>,
    /// No shot may touch it.
    pub avoid: Option<Flag>,
    /// With `avoid`, how far shots stay from it.
    #[schemars(extend("default" = 0))]
    pub clearance_mm: Option<DistanceMm>,
    /// With `dose`, the dose that no point of it should exceed.
    pub max_gy: Option<LimitGy>,
    /// With `dose`, the mean dose that it should not exceed.
    pub mean_gy: Option<LimitGy>,
    /// With `dose`, how much of it may get more than some dose.
    pub limits: Option<List<Mapping<Limit>, 0, MAX_LIMITS>>,
    /// Its dose limits outrank the target's coverage in a delivery.
    pub hard: Option<Flag>,
    /// Lets a case lack it.
    pub optional: Option<Flag>,
}

/// At most `cc` may get more than `gy`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("required" = ["gy", "cc"]))]
pub(in crate::config) struct Limit {
    pub gy: Option<LimitGy>,
    pub cc: Option<LimitCc>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(in crate::config) struct Head {
    #[serde(flatten)]
    #[schemars(with = "Structure")]
    pub structure: Unread,
    /// Lets a case lack it.
    pub optional: Option<Flag>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(in crate::config) struct Located {
    /// A file or a folder, in place of the case's `input`. `{id}` and `{input}` stand for the
    /// case's own.
    pub file: Option<Text>,
}
