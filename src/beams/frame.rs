//! Where the patient lies in the stereotactic frame, to which the beams are fixed.

use nalgebra::{Matrix3, Matrix4};

use crate::geometry::{Affine, Vec3};
use crate::numbers::over;

/// A matrix may stretch a length by this share, which its rounding to three decimals can.
const MOST_STRETCH: f64 = 0.0015;

/// No pair of points may lie further apart after the fit.
const MOST_RESIDUAL_MM: f64 = 0.5;

/// Points with less lever than this about some line do not fix the turn around it.
const LEAST_LEVER_MM: f64 = 1.0;

/// Leksell coordinates are printed to a tenth of a mm, so no point is known better than this.
const ROUNDING_MM: f64 = 0.05;

/// The rigid map between patient coordinates (LPS) and Leksell coordinates, which run to the
/// patient's left, anterior and inferior.
///
/// In a frame that is aligned with the images and centred on their origin, the point (1, 2, 3) of
/// the patient is (101, 98, 97).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame {
    matrix: Matrix4<f64>,
    /// The same map, with Leksell coordinates as its index.
    affine: Affine,
    /// Takes a direction of an aligned frame to that of this one, in the patient.
    turn: Matrix3<f64>,
    /// Absent if the frame was given as a matrix.
    pub fit: Option<Fit>,
}

/// How well pairs of points fix a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fit {
    /// The furthest that the fit leaves a point from its pair.
    pub residual_mm: f64,
    /// The points' mean, in the patient.
    middle: Vec3,
    /// The root of the sum of their squared distances from the line that passes nearest.
    lever_mm: f64,
}

impl Fit {
    /// About how far the frame's turn may be off.
    pub fn turn_error_rad(&self) -> f64 {
        self.residual_mm.max(ROUNDING_MM) / self.lever_mm
    }

    /// About how far that error moves a point of the patient.
    pub fn error_mm(&self, point: Vec3) -> f64 {
        self.turn_error_rad() * (point - self.middle).norm()
    }
}

impl Frame {
    /// Each coordinate of the frame's centre.
    pub const MIDDLE_MM: f64 = 100.0;

    /// From the rows of the matrix that takes a point of the patient to Leksell coordinates.
    pub fn of_matrix(rows: [[f64; 4]; 4]) -> Result<Self, String> {
        if rows[3] != [0.0, 0.0, 0.0, 1.0] {
            return Err(
                "its last row must be [0, 0, 0, 1], with the shift in the last column".into()
            );
        }
        let matrix = Matrix4::from(rows).transpose();
        let axes: Matrix3<f64> = matrix.fixed_view::<3, 3>(0, 0).into();
        let (rotation, scales) = nearest_orthogonal(axes, 1.0);
        let scale = scales[scales.add_scalar(-1.0).iamax()];
        if (scale - 1.0).abs() > MOST_STRETCH {
            return Err(format!(
                "is not rigid: it scales a length by {scale:.4}. Give the matrix from patient \
                 coordinates in mm, not from voxels, with four decimals or more"
            ));
        }
        if rotation.determinant() < 0.0 {
            return Err(format!("is not rigid: it mirrors the patient. {AXES}"));
        }
        // The points keep the matrix as it is written: far from the origin, its rounding matters.
        let inverse = axes.try_inverse().unwrap_or_default();
        let origin = -inverse * matrix.column(3).xyz();
        let affine = Affine::new(inverse, origin).ok_or("must hold finite numbers")?;
        let turn = rotation.transpose() * Matrix3::from_diagonal(&Vec3::new(1.0, -1.0, -1.0));
        Ok(Self { matrix, affine, turn, fit: None })
    }

    /// The frame of least squares for points of the patient, each with its Leksell coordinates
    /// (Kabsch 1976).
    pub fn fitted(pairs: &[[Vec3; 2]]) -> Result<Self, String> {
        let mean = |side: usize| pairs.iter().map(|it| it[side]).sum::<Vec3>() / pairs.len() as f64;
        let middles = [0, 1].map(mean);
        let centred = || pairs.iter().map(|it| [0, 1].map(|side| it[side] - middles[side]));
        let products = |a: usize, b: usize| centred().map(|it| it[a] * it[b].transpose()).sum();
        let squares_mm2 = nearest_orthogonal(products(0, 0), 1.0).1;
        let lever_mm = (squares_mm2.y + squares_mm2.z).sqrt();
        if lever_mm < LEAST_LEVER_MM {
            return Err(format!(
                "are collinear, to within {LEAST_LEVER_MM} mm, and so leave the turn about their \
                 line open. Add a point well off that line"
            ));
        }
        // The two differ only in the direction that the points fix least.
        let [one, other] = [1.0, -1.0].map(|sign| nearest_orthogonal(products(1, 0), sign).0);
        let (rotation, mirror) = if one.determinant() > 0.0 { (one, other) } else { (other, one) };
        let worst = |axes: Matrix3<f64>| {
            let misses =
                (1..).zip(centred()).map(|(at, [from, to])| (at, (axes * from - to).norm()));
            misses.fold((1, 0.0), |worst, it| if it.1 > worst.1 { it } else { worst })
        };
        let (point, residual_mm) = worst(rotation);
        if residual_mm > MOST_RESIDUAL_MM {
            let advice = match worst(mirror).1 <= MOST_RESIDUAL_MM {
                true => format!("A mirror image fits them. {AXES}"),
                false => "Check its numbers, and that each pair is the same point".to_owned(),
            };
            return Err(format!(
                "fit no rigid frame: the residual is {} mm at point {point}, and may be at most \
                 {MOST_RESIDUAL_MM} mm. {advice}",
                over(residual_mm, MOST_RESIDUAL_MM, 2)
            ));
        }
        let mut matrix = rotation.to_homogeneous();
        matrix.fixed_view_mut::<3, 1>(0, 3).copy_from(&(middles[1] - rotation * middles[0]));
        let fit = Some(Fit { residual_mm, middle: middles[0], lever_mm });
        Ok(Self { fit, ..Self::of_matrix(matrix.transpose().into())? })
    }

    /// The rows of the matrix from the patient to Leksell coordinates.
    pub fn matrix(&self) -> [[f64; 4]; 4] {
        self.matrix.transpose().into()
    }

    pub fn leksell(&self, patient: Vec3) -> Vec3 {
        self.affine.index(patient)
    }

    pub fn patient(&self, leksell: Vec3) -> Vec3 {
        self.affine.patient(leksell)
    }

    pub(super) fn turn(&self) -> Matrix3<f64> {
        self.turn
    }

    /// The angle between the frame and the images, about whichever axis.
    pub fn turn_deg(&self) -> f64 {
        ((self.turn.trace() - 1.0) / 2.0).clamp(-1.0, 1.0).acos().to_degrees()
    }
}

const AXES: &str = "Patient coordinates run left, posterior and superior, and Leksell coordinates \
                    left, anterior and inferior";

/// The orthogonal matrix nearest to `matrix` if `sign` is 1, and the nearest of the other
/// handedness if it is −1. With it come the singular values, largest first.
fn nearest_orthogonal(matrix: Matrix3<f64>, sign: f64) -> (Matrix3<f64>, Vec3) {
    let svd = matrix.svd(true, true);
    let [u, v_t] = [svd.u, svd.v_t].map(Option::unwrap_or_default);
    (u * Matrix3::from_diagonal(&Vec3::new(1.0, 1.0, sign)) * v_t, svd.singular_values)
}

#[cfg(test)]
mod tests {
    use nalgebra::Rotation3;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    const ALIGNED: [[f64; 4]; 4] =
        [[1., 0., 0., 100.], [0., -1., 0., 100.], [0., 0., -1., 100.], [0., 0., 0., 1.]];

    #[test]
    fn an_aligned_frame_runs_left_anterior_and_inferior_and_turns_no_beam() {
        let frame = Frame::of_matrix(ALIGNED).unwrap();
        assert_eq!(frame.leksell(Vec3::new(1.0, 2.0, 3.0)), Vec3::new(101.0, 98.0, 97.0));
        assert_eq!((frame.turn(), frame.matrix()), (Matrix3::identity(), ALIGNED));
    }

    #[test]
    fn any_frame_is_found_from_its_points_and_from_its_rounded_matrix() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        for trial in 0..2000 {
            let mut around = |most: f64| Vec3::from_fn(|_, _| rng.random_range(-most..most));
            let (rotation, far) = (Rotation3::new(around(2.0)), around(1000.0));
            let leksell = |point: Vec3| (rotation * (point - far)).add_scalar(100.0);
            // Three points lie in a plane, and so do the six of a regular pattern.
            let offsets: Vec<Vec3> = match trial % 3 {
                0 => (0..3).map(|axis| Vec3::ith(axis, 30.0) + around(5.0)).collect(),
                1 => (0..6).map(|at| Vec3::ith(at % 2, [20.0, -20.0, 0.0][at / 2])).collect(),
                _ => (0..8).map(|_| around(40.0)).collect(),
            };
            let pairs: Vec<_> = offsets.iter().map(|it| [far + it, leksell(far + it)]).collect();
            let (frame, point) = (Frame::fitted(&pairs).unwrap(), far + around(80.0));
            assert!(frame.fit.unwrap().residual_mm < 1e-6, "{trial}: {frame:?}");
            assert!((frame.leksell(point) - leksell(point)).norm() < 1e-6, "{trial}");
            assert!((frame.patient(leksell(point)) - point).norm() < 1e-6, "{trial}");

            let rows = frame.matrix().map(|row| row.map(|it| (it * 1e3).round() / 1e3));
            let rounded = Frame::of_matrix(rows).unwrap();
            let as_written = Matrix4::from(rows).tr_mul(&point.push(1.0)).xyz();
            assert!((rounded.leksell(point) - as_written).norm() < 1e-9, "{trial}");
            assert!((rounded.turn() - frame.turn()).amax() < 0.001, "{trial}");
        }
    }

    #[test]
    fn a_matrix_that_is_not_rigid_is_refused() {
        for (row, column, value, words) in [
            (0, 0, 1.01, "scales a length by 1.0100"),
            (0, 0, 0.0, "scales a length by 0.0000"),
            (0, 1, 0.02, "scales"),
            (2, 2, 1.0, "mirrors"),
            (3, 0, 100.0, "last row"),
        ] {
            let mut rows = ALIGNED;
            rows[row][column] = value;
            let error = Frame::of_matrix(rows).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
    }

    #[test]
    fn points_on_a_line_or_that_fit_badly_are_refused() {
        let frame = Frame::of_matrix(ALIGNED).unwrap();
        let paired = |point: Vec3| [point, frame.leksell(point)];
        let line = [0.0, 10.0, 30.0].map(|mm| paired(Vec3::new(mm, mm, mm * mm / 1000.0)));
        assert!(Frame::fitted(&line).unwrap_err().contains("collinear"));
        assert!(Frame::fitted(&[line[1]; 3]).unwrap_err().contains("collinear"));

        let star: Vec<_> =
            (0..6).map(|at| paired(Vec3::ith(at / 2, [20., -20.][at % 2]))).collect();
        let moved = |mm: f64| {
            let mut pairs = star.clone();
            pairs[1][1].x += mm;
            Frame::fitted(&pairs)
        };
        // The shift takes up a sixth of it.
        assert!((moved(0.54).unwrap().fit.unwrap().residual_mm - 0.45).abs() < 1e-9);
        assert!(moved(0.66).unwrap_err().contains("0.55 mm at point 2"));
        let mirrored = star.iter().map(|&[from, to]| [from, Vec3::new(-to.x, to.y, to.z)]);
        assert!(Frame::fitted(&Vec::from_iter(mirrored)).unwrap_err().contains("mirror image"));
    }
}
