//! The pipeline's `leksell` section.

use std::collections::HashMap;

use super::Case;
use super::key::{Fault, Key};
use crate::beams::Frame;
use crate::read::limits::COORDINATE_MM;
use crate::setting::{Between, Entries, Rule, settings};

/// The keys of which a frame has one.
pub(super) const FORMS: [&str; 2] = ["matrix", "points"];

const COORDINATE: Rule = Between(-COORDINATE_MM, COORDINATE_MM);

settings! {
    pub(crate) struct Leksell {
        /// The four rows of the rigid matrix that takes patient coordinates to Leksell coordinates.
        matrix: Option<[[f64; 4]; 4]> => COORDINATE,
        /// Three or more points, each in both coordinates, to fit the frame to.
        points: Option<Vec<Pair>> => Entries(3, 1000),
    }

    pub(crate) struct Pair {
        /// The point in patient coordinates.
        patient_mm: [f64; 3] => COORDINATE,
        /// The same point in Leksell coordinates.
        leksell_mm: [f64; 3] => COORDINATE,
    }
}

impl Leksell {
    pub(super) fn frame(&self) -> Result<Frame, Fault> {
        let at = Key::dotted("leksell");
        match (self.matrix, &self.points) {
            (Some(rows), None) => Frame::of_matrix(rows).map_err(|it| at.name("matrix").fault(it)),
            (None, Some(points)) => {
                let pairs = points.iter().map(|it| [it.patient_mm.into(), it.leksell_mm.into()]);
                Frame::fitted(&Vec::from_iter(pairs)).map_err(|it| at.name("points").fault(it))
            }
            _ => Err(at.fault("needs either `matrix` or `points`")),
        }
    }
}

/// A warning if two cases have the very same frame but different inputs.
pub(super) fn shared_frame(cases: &[Case]) -> Option<String> {
    let mut first_with = HashMap::new();
    cases.iter().find_map(|case| {
        let bits = case.settings.frame?.matrix().map(|row| row.map(f64::to_bits));
        let first: &Case = first_with.entry(bits).or_insert(case);
        (first.input != case.input).then(|| {
            format!(
                "cases {} and {} have the same `leksell` but different inputs: a frame holds for \
                 one set of images",
                first.id, case.id
            )
        })
    })
}
