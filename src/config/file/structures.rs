//! The keys of a target, an organ and a head, and of the other files of a case.

use crate::setting::{
    Above, Between, Entries, GOAL, ISODOSE, LIMIT_GY, MIN_ISODOSE, OneOrMore, PRESCRIPTION_GY,
    Rule, Switch, WEIGHT, settings,
};

pub(crate) const DEFAULT_PENALTY: f64 = 10.0;

/// What stands for the case's input in a path, and is the path where none is given.
pub(in crate::config) const INPUT: &str = "{input}";

/// The keys that say what a structure is made of. It has one at most.
pub(in crate::config) const FORMS: [&str; 6] =
    ["roi", "roi_regex", "label", "box_mm", "ellipsoid_mm", "union"];

/// The most aliases, labels or parts of one structure.
const MAX_MEMBERS: usize = 1024;

const DISTANCE_MM: Rule = Between(0.0, 50.0);
const EXTENT_MM: Rule = Between(0.01, 1e4);
const LABEL: Rule = Between(i32::MIN as f64, u32::MAX as f64);

settings! {
    // What a case reads, with its paths as they were written.
    pub(in crate::config) struct Structures {
        /// The structure to treat. Every case needs one.
        target: Option<Structure>,
        /// Structures inside the target that should get a higher dose than the rest of it.
        boosts: Vec<Boost> = Vec::new() => Entries(0, 32),
        /// The organs at risk. `[]` means none.
        organs: Vec<Organ> = Vec::new() => Entries(0, 256),
        /// The outline of the head, which attenuates the beams. It is a structure, and with
        /// `optional: true` a case may lack it.
        head: Option<Head> => Switch,
        /// The MR or CT that the report shows. `{}` finds it in the case's `input`, and
        /// `{file: PATH}` names a file or a folder.
        image: Option<Located> => Switch,
        /// A clinical dose to compare with the plan's, written like `image`. It needs `dose`, and
        /// is judged at that prescription.
        reference_dose: Option<Located> => Switch,
        /// The clinic's RTPLAN, written like `image`. Its [prescription, fractions, shots and
        /// minutes](comparison.md#the-clinics-plan) are set beside the plan's.
        reference_plan: Option<Located> => Switch,
        /// The dose of an earlier course, which counts towards the organs' limits. It must lie in
        /// the structures' coordinates: shotplan registers nothing.
        prior_dose: Option<Prior> => Switch,
    }

    // The keys that a structure shares with a part of a union.
    pub(in crate::config) struct Shape {
        /// What reports call it, in place of its name in the file. An organ needs one.
        name: Option<String>,
        /// Where to read it, in place of the case's `input`. `{id}` and `{input}` stand for the
        /// case's own. A union's `file` is the default for its parts.
        file: Option<String>,
        /// The ROI or segment of this name. `"#3"` picks one by its number. A list gives other
        /// names for one ROI: only the first one present is used.
        roi: Option<Vec<String>> => OneOrMore(MAX_MEMBERS),
        /// All ROIs or segments whose names match this regular expression.
        roi_regex: Option<String>,
        /// The voxels of a label image that have this value, or one of a list of values.
        label: Option<Vec<i64>> => LABEL => OneOrMore(MAX_MEMBERS),
        /// A box from the origin to the corner `[x, y, z]`.
        box_mm: Option<[f64; 3]> => EXTENT_MM,
        /// An ellipsoid with the semi-axes `[a, b, c]`, centred on the origin.
        ellipsoid_mm: Option<[f64; 3]> => EXTENT_MM,
        /// Adds all that lies within this distance, as a PTV margin does. Corners become round. A
        /// union's margin adds to its parts' own.
        grow_mm: f64 = 0.0 => DISTANCE_MM,
    }

    pub(in crate::config) struct Structure {
        #[serde(flatten)]
        shape: Shape,
        /// All of these parts together. Each has the other keys of a structure.
        union: Option<Vec<Part>> => Entries(1, MAX_MEMBERS),
    }

    pub(in crate::config) struct Part {
        #[serde(flatten)]
        shape: Shape,
        /// In a target, the dose that this part should get in place of `dose.prescription_gy`.
        prescription_gy: Option<f64> => PRESCRIPTION_GY,
        /// In a target, the share of this part that should get it, in place of `delivery.goal`.
        goal: Option<f64> => GOAL,
        /// In a target, this part's least dose, in place of `delivery.min_gy`.
        min_gy: Option<f64> => LIMIT_GY,
        /// In a target, this part's lowest prescription isodose, in place of both of the case's
        /// isodoses.
        min_isodose: Option<f64> => MIN_ISODOSE,
        /// In a target, the isodose that this part is prescribed to, in place of both of the case's.
        isodose: Option<f64> => ISODOSE,
    }

    pub(in crate::config) struct Boost {
        #[serde(flatten)]
        structure: Structure,
        /// The dose that it should get. It must be above the target's.
        prescription_gy: f64 => PRESCRIPTION_GY,
        /// The share of it that should get that dose, in place of `delivery.goal`.
        goal: Option<f64> => GOAL,
        /// The least dose that any point of it may get.
        min_gy: Option<f64> => LIMIT_GY,
    }

    pub(in crate::config) struct Prior {
        /// An RTDOSE, NIfTI or NRRD file, or a folder with one RTDOSE. `{id}` and `{input}` stand
        /// for the case's own.
        file: Option<String>,
        /// Multiplies it, to allow for recovery or for another fractionation.
        scale: f64 = 1.0 => Above(0.0, 100.0),
    }

    #[schemars(extend("required" = ["name"]))]
    pub(in crate::config) struct Organ {
        #[serde(flatten)]
        structure: Structure,
        /// Takes the target, with its margin, out of the organ: for the normal brain, say. An organ
        /// with nothing left counts as missing.
        minus_target: bool = false,
        /// A case may lack the organ, and then gets a warning in place of an error.
        optional: bool = false,
        /// How much it matters to spare the organ. For balls, covering as much of it as the
        /// smallest ball holds is as bad as this many more balls. For a delivery, and for the
        /// weights of balls, it scales the price of dose in it. With 0 it is only measured, and
        /// held to its limits.
        penalty: f64 = DEFAULT_PENALTY => WEIGHT,
        /// No ball may touch the organ, and no shot of a delivery may have its centre in it. Dose
        /// still reaches it: give it a limit.
        avoid: bool = false,
        /// With `avoid`, how far the balls, and a delivery's centres, stay from it.
        clearance_mm: f64 = 0.0 => DISTANCE_MM,
        /// The highest dose that it may get. It needs `dose`, as the other limits do.
        max_gy: Option<f64> => LIMIT_GY,
        /// The highest mean dose that it may get.
        mean_gy: Option<f64> => LIMIT_GY,
        /// Dose-volume limits, such as `[{gy: 10, cc: 0.5}]`.
        limits: Vec<Limit> = Vec::new() => Entries(0, 16),
        /// In a delivery, its limits outrank the target's coverage. It needs at least one.
        hard: bool = false,
    }

    pub(in crate::config) struct Limit {
        /// The dose of a dose-volume limit.
        gy: f64 => LIMIT_GY,
        /// The volume that may get more than that dose.
        cc: f64 => Between(0.0, 1e4),
    }

    pub(in crate::config) struct Head {
        #[serde(flatten)]
        structure: Structure,
        /// A case may lack it.
        optional: bool = false,
    }

    pub(in crate::config) struct Located {
        /// A file or a folder. `{id}` and `{input}` stand for the case's own.
        file: String = INPUT.to_owned(),
    }
}
