//! How a delivery stands to its caps and rules.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How a delivery stands to the pipeline's `delivery` section, and to the rules for a shot. Each
/// cap is a key of `delivery` in summary.json, and is optional, since stored summaries may lack it.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Compliance {
    /// The number of shots.
    pub max_shots: Option<Cap<usize>>,
    /// The beam-on time.
    pub max_minutes: Option<Cap<f64>>,
    /// The least dose, in the lesion or boost that comes off worst.
    pub min_gy: Option<Cap<f64>>,
    /// Its value is the lowest of the lesions' prescriptions, each as a share of its highest dose.
    pub min_isodose: Option<Cap<f64>>,
    /// The prescription isodose of the lesion that is farthest from its `isodose`.
    pub isodose: Option<Cap<f64>>,
    /// In the order of the shots.
    #[serde(skip)]
    pub broken_rules: Vec<BrokenRule>,
}

impl Compliance {
    pub fn keeps_caps(&self) -> bool {
        let others = [self.max_minutes, self.min_gy, self.min_isodose, self.isodose];
        self.max_shots.is_none_or(|cap| cap.met) && others.iter().flatten().all(|cap| cap.met)
    }
}

/// A bound from the pipeline, and the figure that it bounds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Cap<T> {
    pub limit: T,
    pub value: T,
    pub met: bool,
}

/// A shot of a delivery, numbered from 1, that cannot or must not be given.
#[derive(Clone, Debug)]
pub(crate) enum BrokenRule {
    TooShort {
        shot: usize,
        shortest_minutes: f64,
    },
    CentreInOrgan {
        shot: usize,
        organ: String,
    },
    /// They are not among those that the pipeline allows.
    Sectors {
        shot: usize,
    },
}

impl BrokenRule {
    pub fn shot(&self) -> usize {
        let (Self::TooShort { shot, .. }
        | Self::CentreInOrgan { shot, .. }
        | Self::Sectors { shot }) = self;
        *shot
    }

    pub fn organ(&self) -> Option<&str> {
        match self {
            Self::TooShort { .. } | Self::Sectors { .. } => None,
            Self::CentreInOrgan { organ, .. } => Some(organ),
        }
    }
}
