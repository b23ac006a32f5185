//! The images that may settle the slice spacing of a file's structures.

use std::collections::BTreeMap;

use super::dicom::{Image, Provenance};
use super::structure::{Built, Entry, Flaw, SpacingSource};
use crate::finding::Code;

/// The series that were found for one file.
#[derive(Default)]
pub(super) struct Images<'a> {
    /// Those of which it refers to anything.
    pub referenced: Vec<Vec<&'a Image>>,
    /// If there are none, those in its frame of reference: an anonymiser may have changed the UIDs.
    pub in_frame: Vec<Vec<&'a Image>>,
    /// Whether any were found at all.
    are_any: bool,
}

impl<'a> Images<'a> {
    pub fn among(images: &'a [Image], provenance: &Provenance, entries: &[Entry]) -> Self {
        let mut series: BTreeMap<&str, Vec<&Image>> = BTreeMap::new();
        images.iter().for_each(|image| series.entry(&image.series_uid).or_default().push(image));
        let (referenced, mut in_frame): (Vec<_>, Vec<_>) =
            series.into_values().partition(|all| all.iter().any(|it| provenance.refers_to(it)));
        in_frame.retain(|series| {
            let frame = &series[0].frame_of_reference;
            let is_shared = entries.iter().all(|entry| entry.frame_of_reference == *frame);
            referenced.is_empty() && frame.is_some() && is_shared
        });
        Self { referenced, in_frame, are_any: !images.is_empty() }
    }

    pub fn of_use(self) -> impl Iterator<Item = &'a Image> {
        self.referenced.into_iter().chain(self.in_frame).flatten()
    }

    /// What `build` makes of the referenced series. If that leaves the spacing in doubt, the other
    /// series may settle it, provided that all on whose slices the structure lies agree.
    pub fn settle(
        &self,
        build: impl Fn(&[Vec<&Image>]) -> Result<Built, Flaw>,
    ) -> Result<Built, Flaw> {
        let mut built = build(&self.referenced);
        if is_unsettled(&built) {
            let each = self.in_frame.chunks(1).filter_map(|series| build(series).ok());
            let fitting: Vec<Built> =
                each.filter(|built| built.spacing.source == SpacingSource::Images).collect();
            let mm3 = |built: &Built| built.solid.moments().volume_mm3;
            if fitting.windows(2).any(|pair| (mm3(&pair[0]) / mm3(&pair[1]) - 1.0).abs() > 0.01) {
                let advice = "Several series could settle it, and the file refers to none: keep \
                              only the one that it was drawn on";
                return advised(built, advice);
            } else if let Some(mut settled) = fitting.into_iter().next() {
                settled.doubts.push(Code::SliceSpacing.saying(
                    "takes its slice spacing from images in its frame of reference, to which its \
                     file does not refer",
                ));
                built = Ok(settled);
            }
        }
        let advice = match (self.are_any, self.referenced.len() + self.in_frame.len()) {
            (false, _) => {
                "Add the DICOM images that it was drawn on to the export folder, and give that folder"
            }
            (true, 0) => {
                "The images that were found are in another frame of reference: export the \
                 structures together with their own"
            }
            (true, _) => {
                "Its images were found, but some are missing or it does not lie on their slices: \
                 export both again, or draw it on adjacent slices"
            }
        };
        advised(built, advice)
    }
}

fn is_unsettled(built: &Result<Built, Flaw>) -> bool {
    match built {
        Ok(built) => built.doubts.iter().any(|doubt| doubt.code == Code::SliceSpacingUnsettled),
        Err(flaw) => matches!(flaw, Flaw::Unmeasured(_)),
    }
}

/// `built`, with `advice` wherever its spacing is in doubt.
fn advised(mut built: Result<Built, Flaw>, advice: &'static str) -> Result<Built, Flaw> {
    match &mut built {
        Ok(built) => {
            let doubts = built.doubts.iter_mut();
            let unsettled = doubts.filter(|doubt| doubt.code == Code::SliceSpacingUnsettled);
            unsettled.for_each(|doubt| doubt.message += &format!(". {advice}"));
        }
        Err(Flaw::Unmeasured(own)) => *own = advice,
        Err(_) => {}
    }
    built
}
