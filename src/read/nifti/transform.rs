//! Where a NIfTI image lies.
//!
//! Its world is RAS and the patient's is LPS, so x and y change sign: the world point (1, 2, 3)
//! is the patient point (-1, -2, 3).

use nalgebra::{Matrix3, Matrix3x4, Quaternion, UnitQuaternion};

use super::header::Header;
use crate::finding::{Code, Finding};
use crate::geometry::{Affine, Vec3};
use crate::read::Problem;
use crate::read::labels::{corners, place};

/// The qform's rounding moves a corner of the image by far less than this.
const AGREEMENT_MM: f64 = 0.2;

/// The sform, else the qform, else the voxel size alone.
pub(super) fn affine(header: &Header, warnings: &mut Vec<Finding>) -> Result<Affine, Problem> {
    let corners = corners(header.size);
    let placed = |name: &str, (axes, origin): (Matrix3<f64>, Vec3)| {
        let to_patient = Matrix3::from_diagonal(&Vec3::new(-1.0, -1.0, 1.0)) * header.mm_per_unit;
        place(to_patient * axes, to_patient * origin, header.size, name)
    };
    let sform = header.sform.map(|rows| {
        let matrix = Matrix3x4::from_row_slice(&rows);
        placed("sform", (matrix.fixed_columns::<3>(0).into(), matrix.column(3).into()))
    });
    let qform = header.qform.map(|qform| placed("qform", from_quaternion(qform, header.pixdim)));
    match (sform, qform) {
        (Some(Ok(sform)), Some(Ok(qform))) => {
            let apart = corners.iter().map(|&at| (sform.patient(at) - qform.patient(at)).norm());
            let apart_mm = apart.fold(0.0, f64::max);
            if apart_mm > AGREEMENT_MM {
                warnings.push(Code::PositionAssumed.saying(format!(
                    "has an sform and a qform that disagree by up to {apart_mm:.1} mm. The sform is used"
                )));
            }
            Ok(sform)
        }
        (Some(Err(_)), Some(qform)) if header.sform == Some([0.0; 12]) => {
            warnings.push(Code::PositionAssumed.saying("has an sform of zeros. The qform is used"));
            qform
        }
        (Some(affine), _) | (None, Some(affine)) => affine,
        (None, None) => {
            warnings.push(Code::PositionAssumed.saying(
                "has neither an sform nor a qform, so its position and orientation are unknown. \
                 A voxel is placed at its index times pixdim",
            ));
            let axes = Matrix3::from_diagonal(&voxel_size(header.pixdim));
            placed("voxel size (pixdim)", (axes, Vec3::zeros()))
        }
    }
}

/// The code of the transform that [`affine`] uses, which names the space of its coordinates.
pub(super) fn space_code(header: &Header) -> Option<i16> {
    let sform = header.sform.filter(|rows| *rows != [0.0; 12]).map(|_| header.codes[1]);
    sform.or(header.qform.map(|_| header.codes[0]))
}

/// A doubt about a file whose code is `own`, if only one of it and `other` lies in a template's
/// space, or they lie in different ones. A file of another format has no code.
pub(crate) fn other_space(own: Option<i16>, theirs: Option<i16>, other: &str) -> Option<Finding> {
    let [own, theirs] = [own, theirs].map(|code| match code {
        Some(3) => "Talairach",
        Some(4) => "MNI",
        Some(5) => "a template's",
        _ => "the patient's",
    });
    (own != theirs).then(|| {
        Code::OtherSpace.saying(format!(
            "is in {own} space, and {other} in {theirs} space. Their coordinates are taken to be \
             the same, which they are not unless one was registered to the other"
        ))
    })
}

fn voxel_size([_, x, y, z]: [f64; 4]) -> Vec3 {
    Vec3::new(x, y, z).abs()
}

fn from_quaternion([b, c, d, x, y, z]: [f64; 6], pixdim: [f64; 4]) -> (Matrix3<f64>, Vec3) {
    // For a half-turn, the root would turn the rounding of b, c and d into a visible tilt.
    let square = 1.0 - b * b - c * c - d * d;
    let a = if square < 1e-7 { 0.0 } else { square.sqrt() };
    let rotation =
        UnitQuaternion::from_quaternion(Quaternion::new(a, b, c, d)).to_rotation_matrix();
    let mut size = voxel_size(pixdim);
    if pixdim[0] < 0.0 {
        size.z = -size.z;
    }
    (rotation.matrix() * Matrix3::from_diagonal(&size), Vec3::new(x, y, z))
}
