//! The kinds of finding. Their names are promises to users' scripts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The kind of a finding. The problems come first, from the gravest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Code {
    /// The balls are the plan, and cover less than the goal of the target or of a lesion.
    BallGoalMissed,
    /// Less than the goal of the target, or of a lesion, gets its prescription.
    GoalMissed,
    /// A dose file's grid ends inside the target.
    GoalUnknown,
    /// Listed balls are centred outside the target.
    CentreOutsideTarget,
    /// Listed balls reach past the margin.
    PastMargin,
    /// Listed balls come too close to an organ with `avoid`.
    TooCloseToOrgan,
    /// Shots of a delivery are shorter than the machine can give.
    ShotTooShort,
    /// Shots of a delivery are centred in an organ with `avoid`.
    CentreInOrgan,
    /// An organ gets more than one of its limits allows.
    LimitExceeded,
    /// With `setup_error.plan`: an organ keeps a limit with the head in place, but not under a shift.
    ShiftedLimitExceeded,
    /// The delivery has more shots than `delivery.max_shots`.
    MaxShotsExceeded,
    /// The least dose in the target is under `delivery.min_gy`.
    MinDoseNotKept,
    /// A lesion's highest dose is over 1 % from what its `isodose` asks.
    IsodoseNotKept,
    /// A listed shot has sectors that `delivery.collimators` or `delivery.sectors` rules out.
    SectorsNotAllowed,
    /// A prescription lies on a lower isodose than its `min_isodose`.
    MinIsodoseNotKept,
    /// The delivery takes longer than `delivery.max_minutes`.
    MaxMinutesExceeded,
    /// A dose file's grid ends inside an organ, so that a limit cannot be checked.
    LimitUnknown,
    /// A stage's `time_limit_s` stopped it, so a rerun may give other shots.
    TimeLimitHit,

    /// An organ keeps a limit with the head in place, but not under a shift of `setup_error`.
    LimitNotRobust,
    /// `bed` is set, but the dose is no delivery's, or the list is too long to order.
    NoBed,
    /// `bed.order` changed the order of an evaluated list, and so the shots' numbers.
    ShotsReordered,
    /// A delivery leaves a point of the target under half its prescription.
    ColdSpot,
    /// A prescription lies under the 40 % isodose, in a dose that is no planned delivery's.
    HotSpot,
    /// The balls from which a delivery started miss the goal.
    StartingBallsShort,
    /// The dose is computed without a head outline.
    NoHead,
    /// Beams pass through a flat end of the head outline.
    HeadCutOff,
    /// A dose file's grid ends inside a structure.
    StructureCutOff,
    /// An isodose runs on to where the dose is not known.
    IsodoseCutOff,
    /// A dose file reaches the prescription far from the target.
    StrayIsodose,
    /// Listed balls have a radius that the pipeline's machine lacks.
    UnknownRadius,
    /// Balls have a radius that the beam model lacks, so the nearest collimator's dose is scaled.
    ScaledCollimator,
    /// There are so many balls that neighbours share a weight.
    GroupedWeights,
    /// There are so many shots that their dose is summed on a coarser grid.
    CoarseDose,
    /// Listed shots seem to be in Leksell coordinates.
    LeksellCoordinates,
    /// The Leksell frame lies implausibly, or its points fix it poorly.
    LeksellFrame,
    /// The fit of `shotplan commission` is doubtful, or leaves something open.
    Commissioning,
    /// A part of a shot list is doubtful, or is not used.
    ShotList,
    /// A part of the pipeline is doubtful, or has no effect.
    Pipeline,
    /// One of several files that could hold a structure was taken.
    FileChosen,
    /// Files of an export folder cannot be read.
    FileUnreadable,
    /// A structure or label that the pipeline names is absent, empty, or not taken.
    StructureLeftOut,
    /// Touching parts of the target have different prescriptions, and all get the highest.
    PrescriptionsJoined,
    /// A boost lies partly outside the target, or in a lesion that is prescribed as much.
    BoostMisplaced,
    /// The earlier dose breaks an organ's limit by itself.
    PriorDoseOverLimit,
    /// There is an earlier dose, but no organ has a limit.
    PriorDoseUnused,
    /// Balls are judged by a boost, an objective or an earlier dose, but not weighted for it.
    NotPlannedFor,
    /// An organ lies implausibly far from the target.
    OrganFar,
    /// A NIfTI or NRRD header does not settle where its voxels lie.
    PositionAssumed,
    /// Two files are taken to share a frame of reference, which one does not state.
    FrameAssumed,
    /// One file is in a template's space, such as MNI, and another is not.
    OtherSpace,
    /// A structure's slabs were thickened, cut apart, or measured on images that it does not name.
    SliceSpacing,
    /// Nothing tells a gap in a structure from a thick slice.
    SliceSpacingUnsettled,
    /// Contours cross, repeat or are open.
    Contours,
    /// A mask has values that are not plainly labels.
    VoxelValues,
    /// A file's data are padded, or longer than its header says, or may lack parts.
    DataLength,
    /// A segmentation or a dose is compressed in a form that may change its values.
    Lossy,
    /// One of a folder's doses was taken, or none for the reference.
    DoseChosen,
    /// A dose was summed from beams, or stacked from planes.
    DoseAssembled,
    /// A dose file may hold only a part of its plan's dose.
    DoseOfPart,
    /// A dose file holds the sum of several plans.
    DoseOfSeveralPlans,
    /// A dose file's plan has several fractions.
    DoseFractionated,
    /// A dose file holds effective dose, or another that is not physical.
    DoseNotPhysical,
    /// A dose file has negative or implausibly high values.
    DoseValues,
    /// A dose file is filled out with zeros, which are taken as unknown.
    DoseZeroFilled,
    /// A dose file drops to 0 on a curved edge, beyond which it is taken as 0.
    DoseMasked,
    /// A dose file is exported on another grid.
    DoseResampled,
    /// No RTPLAN is exported, since the case has no delivery.
    PlanNotExported,
    /// One of a folder's plans was taken, or the reference plan is not the reference dose's.
    PlanChosen,
    /// The reference plan lacks one prescription, its number of fractions, or Gamma Knife shots.
    PlanIncomplete,
    /// The case's prescription, fractions or dose rate do not fit the reference plan.
    PlanDiffers,
    /// `match_reference` replaces a value that the pipeline gives.
    SettingReplaced,
    /// The reference dose does not reach all of an organ, which so gets no limit from it.
    OrganNotMatched,
    /// The gamma index leaves out voxels at which the evaluated dose is not known.
    GammaIncomplete,
    /// The image cannot be shown.
    NoImage,
    /// Slices of the image are missing or left out, or it does not reach a lesion.
    ImageSlices,
    /// A finding of another release, which has no code in this one.
    #[default]
    #[serde(other)]
    Other,
}

impl Code {
    /// A few words for the cohort's table, if this is a problem and no mere warning.
    pub(crate) fn problem_label(self) -> Option<&'static str> {
        use Code::*;
        Some(match self {
            BallGoalMissed => "goal not met by balls",
            GoalMissed => "dose goal not met",
            GoalUnknown => "dose goal unknown",
            CentreOutsideTarget | PastMargin | TooCloseToOrgan | ShotTooShort | CentreInOrgan => {
                "rules broken"
            }
            LimitExceeded => "dose limit exceeded",
            ShiftedLimitExceeded => "dose limit exceeded under a shift",
            MinDoseNotKept => "least dose not kept",
            IsodoseNotKept => "isodose not kept",
            SectorsNotAllowed => "sectors not allowed",
            MaxShotsExceeded | MinIsodoseNotKept | MaxMinutesExceeded => "delivery cap not kept",
            LimitUnknown => "dose limit unknown",
            TimeLimitHit => "time limit hit",
            _ => return None,
        })
    }
}
