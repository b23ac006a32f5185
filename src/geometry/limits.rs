//! The limits on an organ's dose.

use super::MM3_PER_CC;

/// The doses that an organ should not exceed.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct DoseLimits {
    pub max_gy: Option<f64>,
    pub mean_gy: Option<f64>,
    pub volumes: Vec<VolumeLimit>,
    /// Whether they outrank the target's coverage.
    pub hard: bool,
}

/// At most `cc` may get more than `gy`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct VolumeLimit {
    pub gy: f64,
    pub cc: f64,
}

/// What a limit limits.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LimitKind {
    /// The highest dose.
    Max,
    /// The mean dose.
    Mean,
    /// The volume above a dose.
    Volume,
}

/// One limit of an organ.
#[derive(Clone, Copy)]
pub(crate) struct Limit {
    pub kind: LimitKind,
    pub gy: f64,
    /// The volume that may exceed `gy`. It is 0 but for a dose-volume limit.
    pub volume_mm3: f64,
}

impl DoseLimits {
    pub fn is_empty(&self) -> bool {
        self.each().next().is_none()
    }

    /// The limits on the organ's maximum, on its mean, and then on its volumes.
    pub fn each(&self) -> impl Iterator<Item = Limit> {
        let plain = |kind, gy: Option<f64>| gy.map(|gy| Limit { kind, gy, volume_mm3: 0.0 });
        let volumes = self.volumes.iter().map(|limit| Limit {
            kind: LimitKind::Volume,
            gy: limit.gy,
            volume_mm3: limit.cc * MM3_PER_CC,
        });
        let plain = [plain(LimitKind::Max, self.max_gy), plain(LimitKind::Mean, self.mean_gy)];
        plain.into_iter().flatten().chain(volumes)
    }
}
