//! The size of an NRRD image, and where it lies.
//!
//! The format places it in one of two ways: by `space directions` and `space origin`, or axis by
//! axis, with `spacings` and `axis mins`.

use nalgebra::Matrix3;

use super::header::Header;
use crate::finding::{Code, Finding};
use crate::geometry::{Affine, Vec3};
use crate::read::error::quoted;
use crate::read::labels::{Layers, Layout, check_size, place, several_volumes};
use crate::read::{Problem, limits};

/// Only the segmentations that 3D Slicer saved until 2016, with four axes in space, have this key.
const EARLY_EXTENT: &str = "Segmentation_Extent";

/// One axis of the array that runs through space.
#[derive(Clone, Copy)]
struct Axis {
    /// From one voxel to the next.
    step: Vec3,
    /// Its part of the first voxel's position.
    start: Option<Vec3>,
}

/// The image may hold several volumes only if `is_layered`.
pub(super) fn read(
    header: &Header,
    is_layered: bool,
    warnings: &mut Vec<Finding>,
) -> Result<(Layout, Affine), Problem> {
    let sample = header.sample()?;
    let is_size = |size: &f64| *size >= 1.0 && size.fract() == 0.0;
    let sizes = numbers(&header.required("sizes")?).filter(|sizes| sizes.iter().all(is_size));
    let sizes = sizes.ok_or_else(|| header.invalid("sizes"))?;
    if header.required("dimension")?.parse() != Ok(sizes.len()) {
        return Err(header.invalid("dimension"));
    }
    check_size(&sizes, sample.width)?;
    let mm_per_unit = space_units(header)?;
    let axes = match header.field("space directions") {
        _ if sizes.len() < 3 => Vec::new(),
        Some(text) => by_directions(header, text, sizes.len(), mm_per_unit)?,
        None => by_spacings(header, &sizes, mm_per_unit, warnings)?,
    };
    let spatial: Vec<usize> = (0..axes.len()).filter(|&at| axes[at].is_some()).collect();
    let count = (0..sizes.len()).filter(|at| !spatial.contains(at)).map(|at| sizes[at]);
    let count = count.product::<f64>() as usize;
    let layers = match spatial[..] {
        [] | [_] | [_, _] => return Err(Problem::NotAMask("it is a 2-D image".into())),
        [_, _, _] if count == 1 => Layers::Stacked(1),
        [0, 1, 2] if is_layered => Layers::Stacked(count),
        [1, 2, 3] if is_layered && sizes.len() == 4 => Layers::Interleaved(count),
        _ => return Err(several_volumes(&sizes)),
    };
    Problem::within(count, limits::STRUCTURES, "layers")?;
    let size = [0, 1, 2].map(|axis| sizes[spatial[axis]] as usize);
    let axes: Vec<Axis> = axes.into_iter().flatten().collect();
    let steps = Matrix3::from_columns(&[0, 1, 2].map(|axis| axes[axis].step));
    let mut origin = match header.field("space origin") {
        Some(text) => {
            vector(text).ok_or_else(|| header.invalid("space origin"))?.component_mul(&mm_per_unit)
        }
        None => axes.iter().map(|axis| axis.start).sum::<Option<Vec3>>().unwrap_or_else(|| {
            warnings.push(
                Code::PositionAssumed
                    .saying("has no `space origin`. Its first voxel is placed at 0"),
            );
            Vec3::zeros()
        }),
    };
    let early_start = early_start(header)?;
    origin += steps * early_start.unwrap_or_default();
    let space = header.field("space").or(early_start.map(|_| "RAS"));
    let to_patient = Matrix3::from_diagonal(&signs(space, warnings)?);
    let affine = place(to_patient * steps, to_patient * origin, size, "geometry")?;
    Ok((Layout { size, sample, scaling: [1.0, 0.0], layers }, affine))
}

fn by_directions(
    header: &Header,
    text: &str,
    count: usize,
    mm_per_unit: Vec3,
) -> Result<Vec<Option<Axis>>, Problem> {
    let text = text.to_lowercase().replace("none", "()");
    let step = |text: &str| match components(text)?[..] {
        // A fourth coordinate is time, or counts segments.
        [] | [0.0, 0.0, 0.0, _] => Some(None),
        _ => vector(text).map(Some),
    };
    let steps: Option<Vec<_>> = text.split_inclusive(')').map(step).collect();
    let steps = steps.filter(|all| all.len() == count);
    let steps = steps.ok_or_else(|| header.invalid("space directions"))?;
    let own_units = words(header, "units").into_iter().zip(&steps);
    for (unit, _) in own_units.filter(|(unit, step)| step.is_some() && !unit.is_empty()) {
        if Vec3::repeat(mm_in(unit)?) != mm_per_unit {
            let what = format!("`units` of {} beside `space directions`", quoted(unit));
            return Err(Problem::Unsupported { what, advice: "State them as `space units`" });
        }
    }
    let axis = |step: Vec3| Axis { step: step.component_mul(&mm_per_unit), start: None };
    Ok(steps.into_iter().map(|step| step.map(axis)).collect())
}

fn by_spacings(
    header: &Header,
    sizes: &[f64],
    mm_per_unit: Vec3,
    warnings: &mut Vec<Finding>,
) -> Result<Vec<Option<Axis>>, Problem> {
    let each = |name: &str| match header.field(name) {
        Some(text) => {
            numbers(text).filter(|all| all.len() == sizes.len()).ok_or_else(|| header.invalid(name))
        }
        None => Ok(vec![f64::NAN; sizes.len()]),
    };
    let (spacings, mins, maxs) = (each("spacings")?, each("axis mins")?, each("axis maxs")?);
    let centers = [words(header, "centers"), words(header, "centerings")].concat();
    let (units, kinds) = (words(header, "units"), words(header, "kinds"));
    let mut axes: Vec<Option<Axis>> = Vec::new();
    for at in 0..sizes.len() {
        let is = |words: &[&str], word: &str| {
            words.get(at).is_some_and(|it| it.eq_ignore_ascii_case(word))
        };
        // An axis starts at its first cell's face, unless its samples are nodes.
        let (steps, to_centre) =
            if is(&centers, "node") { (sizes[at] - 1.0, 0.0) } else { (sizes[at], 0.5) };
        let spacing =
            if spacings[at].is_nan() { (maxs[at] - mins[at]) / steps } else { spacings[at] };
        let along = axes.iter().flatten().count();
        let is_other_kind = ["list", "vector", "scalar", "stub", "time"].map(|it| is(&kinds, it));
        if spacing.is_nan() || along == 3 || is_other_kind.contains(&true) {
            axes.push(None);
            continue;
        }
        let unit = units.get(at).filter(|unit| !unit.is_empty());
        let unit = Vec3::ith(along, unit.map_or(Ok(mm_per_unit[along]), |unit| mm_in(unit))?);
        let start = Some(mins[at] + to_centre * spacing).filter(|start| !start.is_nan());
        axes.push(Some(Axis { step: unit * spacing, start: start.map(|start| unit * start) }));
    }
    if axes.iter().all(Option::is_none) {
        let what =
            "an NRRD image with no `space directions` or `spacings`, so its voxels have no size";
        return Err(Problem::WrongKind(what.into()));
    }
    warnings.push(Code::PositionAssumed.saying(
        "has no `space directions`, so its orientation is unknown. Its axes are taken as the \
         patient's x, y and z",
    ));
    Ok(axes)
}

/// The index of the first voxel of an early 3D Slicer segmentation, whose origin is that of
/// index 0 and whose coordinates are RAS.
fn early_start(header: &Header) -> Result<Option<Vec3>, Problem> {
    let extent = header.key(EARLY_EXTENT).filter(|_| header.field("space dimension") == Some("4"));
    let start = |text| match numbers(text).as_deref() {
        Some(&[i, _, j, _, k, _]) => Ok(Vec3::new(i, j, k)),
        _ => Err(Problem::Damaged(format!("its {EARLY_EXTENT} is {}", quoted(text)))),
    };
    extent.map(start).transpose()
}

/// What turns the coordinates of `space` into LPS.
fn signs(space: Option<&str>, warnings: &mut Vec<Finding>) -> Result<Vec3, Problem> {
    let space = space.unwrap_or_default();
    let name = space.to_lowercase().replace(|it: char| !it.is_alphanumeric(), "");
    match name.trim_end_matches("time") {
        "leftposteriorsuperior" | "lps" | "lpst" => Ok(Vec3::new(1.0, 1.0, 1.0)),
        "rightanteriorsuperior" | "ras" | "rast" => Ok(Vec3::new(-1.0, -1.0, 1.0)),
        "leftanteriorsuperior" | "las" | "last" => Ok(Vec3::new(1.0, -1.0, 1.0)),
        "" | "scannerxyz" | "scannerxyzt" | "3drighthanded" | "3dlefthanded" => {
            warnings.push(
                Code::PositionAssumed
                    .saying("names no patient's axes as its `space`. They are taken as LPS"),
            );
            Ok(Vec3::new(1.0, 1.0, 1.0))
        }
        _ => Err(Problem::Unsupported {
            what: format!("the `space` {}", quoted(space)),
            advice: "Save it in LPS, RAS or LAS coordinates",
        }),
    }
}

/// The mm in a unit of each coordinate.
fn space_units(header: &Header) -> Result<Vec3, Problem> {
    match words(header, "space units")[..] {
        [] => Ok(Vec3::repeat(1.0)),
        [x, y, z] | [x, y, z, _] => Ok(Vec3::new(mm_in(x)?, mm_in(y)?, mm_in(z)?)),
        _ => Err(header.invalid("space units")),
    }
}

fn mm_in(unit: &str) -> Result<f64, Problem> {
    match unit.to_lowercase().as_str() {
        "" | "mm" => Ok(1.0),
        "cm" => Ok(10.0),
        "m" => Ok(1000.0),
        "um" | "µm" | "μm" => Ok(0.001),
        name => match name.trim_end_matches('s').replace("metre", "meter").as_str() {
            "millimeter" => Ok(1.0),
            "centimeter" => Ok(10.0),
            "meter" => Ok(1000.0),
            "micron" | "micrometer" => Ok(0.001),
            _ => Err(Problem::Unsupported {
                what: format!("the unit {}", quoted(unit)),
                advice: "Save it in mm",
            }),
        },
    }
}

/// A field's words, which may each be in quotes.
fn words<'a>(header: &'a Header, name: &str) -> Vec<&'a str> {
    match header.field(name).unwrap_or_default() {
        text if text.contains('"') => text.split('"').skip(1).step_by(2).map(str::trim).collect(),
        text => text.split_whitespace().collect(),
    }
}

fn numbers(text: &str) -> Option<Vec<f64>> {
    text.split_whitespace().map(|number| number.parse().ok()).collect()
}

/// Numbers in brackets.
fn components(text: &str) -> Option<Vec<f64>> {
    numbers(&text.trim().strip_prefix('(')?.strip_suffix(')')?.replace(',', " "))
}

/// The part of a vector that lies in space.
fn vector(text: &str) -> Option<Vec3> {
    match components(text)?[..] {
        [x, y, z] | [x, y, z, _] => Some(Vec3::new(x, y, z)),
        _ => None,
    }
}
