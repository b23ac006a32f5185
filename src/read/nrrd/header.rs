//! The text that opens an NRRD file: its fields, and the keys of its writer.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::Matrix3;

use crate::geometry::{Affine, Vec3};
use crate::read::error::quoted;
use crate::read::labels::{Kind, Layers, Layout, Sample, check_size, place, several_volumes};
use crate::read::stream::Stream;
use crate::read::structure::Named;
use crate::read::{Problem, limits};

pub(super) struct Header {
    /// By their names in lower case and without spaces.
    fields: BTreeMap<String, String>,
    keys: BTreeMap<String, String>,
}

/// A segment as 3D Slicer lists it.
pub(super) struct Segment {
    /// Its label is `None` if it has a layer to itself.
    pub named: Named,
    pub layer: usize,
}

impl Header {
    /// Reads up to the blank line, and leaves `stream` at what follows.
    pub fn read(stream: &mut Stream) -> Result<Self, Problem> {
        let length = loop {
            let mut length = 0;
            let mut lines = stream.bytes.split_inclusive(|&byte| byte == b'\n');
            let is_whole = lines.any(|line| {
                length += line.len();
                matches!(line, b"\n" | b"\r\n")
            });
            if is_whole || stream.ended {
                break length;
            }
            stream.grow(limits::HEADER_BYTES, "bytes of header")?;
        };
        let bytes: Vec<u8> = stream.bytes.drain(..length).collect();
        let (mut fields, mut keys) = (BTreeMap::new(), BTreeMap::new());
        for line in String::from_utf8_lossy(&bytes).lines().filter(|it| !it.starts_with('#')) {
            let Some((name, value)) = line.split_once(':') else { continue };
            let value: String = value.chars().take(limits::TEXT_BYTES).collect();
            match value.strip_prefix('=') {
                Some(value) => keys.insert(name.to_owned(), unescaped(value.trim())),
                None => fields.insert(name.to_lowercase().replace(' ', ""), value.trim().into()),
            };
            Problem::within(fields.len() + keys.len(), limits::NRRD_HEADER_LINES, "header lines")?;
        }
        Ok(Self { fields, keys })
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields.get(&name.replace(' ', "")).map(String::as_str)
    }

    /// A field's value in lower case.
    pub fn required(&self, name: &str) -> Result<String, Problem> {
        let missing = || Problem::Truncated(format!("its header has no `{name}`"));
        self.field(name).map(str::to_lowercase).ok_or_else(missing)
    }

    pub fn invalid(&self, name: &str) -> Problem {
        Problem::Damaged(format!("its `{name}` is {}", quoted(self.field(name).unwrap_or(""))))
    }

    /// The size of the image, and where it lies. It may hold several volumes only if `is_layered`.
    pub fn grid(
        &self,
        is_layered: bool,
        warnings: &mut Vec<String>,
    ) -> Result<(Layout, Affine), Problem> {
        let sample = self.sample()?;
        let is_size = |size: &f64| *size >= 1.0 && size.fract() == 0.0;
        let sizes = numbers(&self.required("sizes")?).filter(|sizes| sizes.iter().all(is_size));
        let sizes = sizes.ok_or_else(|| self.invalid("sizes"))?;
        if self.required("dimension")?.parse() != Ok(sizes.len()) {
            return Err(self.invalid("dimension"));
        }
        check_size(&sizes, sample.width)?;
        let directions = self.directions(sizes.len(), warnings)?;
        let spatial: Vec<usize> = (0..sizes.len()).filter(|&at| directions[at].is_some()).collect();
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
        let axes = Matrix3::from_columns(&directions.into_iter().flatten().collect::<Vec<_>>());
        let origin = match self.field("space origin") {
            Some(text) => vector(text).ok_or_else(|| self.invalid("space origin"))?,
            None => {
                warnings.push("has no `space origin`. Its first voxel is placed at 0".into());
                Vec3::zeros()
            }
        };
        let to_patient = Matrix3::from_diagonal(&self.scales(warnings)?);
        let affine = place(to_patient * axes, to_patient * origin, size, "geometry")?;
        Ok((Layout { size, sample, scaling: [1.0, 0.0], layers }, affine))
    }

    fn sample(&self) -> Result<Sample, Problem> {
        let name = self.required("type")?;
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let whole = if name.starts_with('u') { Kind::Unsigned } else { Kind::Signed };
        let (kind, width) = match name.as_str() {
            "float" => (Kind::Float, 4),
            "double" => (Kind::Float, 8),
            _ if has(&["char", "int8"]) => (whole, 1),
            _ if has(&["short", "int16"]) => (whole, 2),
            _ if has(&["longlong", "long long", "int64"]) => (whole, 8),
            _ if has(&["int"]) => (whole, 4),
            _ => return Err(self.invalid("type")),
        };
        if self.is_text()? {
            return Ok(Sample { kind: Kind::Float, width: 8, big_endian: false });
        }
        let big_endian = width > 1
            && match self.required("endian")?.as_str() {
                "big" => true,
                "little" => false,
                _ => return Err(self.invalid("endian")),
            };
        Ok(Sample { kind, width, big_endian })
    }

    /// Whether the voxels are written as decimal numbers.
    pub fn is_text(&self) -> Result<bool, Problem> {
        Ok(matches!(self.required("encoding")?.as_str(), "ascii" | "text" | "txt"))
    }

    /// For each of `count` axes, the step from one voxel to the next, if it is an axis in space.
    fn directions(
        &self,
        count: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Option<Vec3>>, Problem> {
        let Some(text) = self.field("space directions") else {
            let unplaced = "an NRRD image with no `space directions` or `spacings`, so its voxels \
                            have no size";
            let spacings = self.field("spacings").ok_or(Problem::WrongKind(unplaced.into()))?;
            let spacings = numbers(spacings).filter(|spacings| spacings.len() == count);
            warnings.push(
                "has no `space directions`, so its orientation is unknown. Its axes are taken as \
                 the patient's x, y and z"
                    .into(),
            );
            let mut axes = [Vec3::x(), Vec3::y(), Vec3::z()].into_iter();
            let direction = |mm: f64| if mm.is_nan() { None } else { Some(axes.next()? * mm) };
            return Ok(spacings
                .ok_or_else(|| self.invalid("spacings"))?
                .into_iter()
                .map(direction)
                .collect());
        };
        let text = text.to_lowercase().replace("none", "()");
        let direction = |text: &str| match text.trim() {
            "()" => Some(None),
            text => vector(text).map(Some),
        };
        let directions: Option<Vec<_>> = text.split_inclusive(')').map(direction).collect();
        directions.filter(|all| all.len() == count).ok_or_else(|| self.invalid("space directions"))
    }

    /// What turns each coordinate into LPS mm.
    fn scales(&self, warnings: &mut Vec<String>) -> Result<Vec3, Problem> {
        let signs = match self.field("space").unwrap_or_default().to_lowercase().as_str() {
            "left-posterior-superior" | "lps" => Vec3::new(1.0, 1.0, 1.0),
            "right-anterior-superior" | "ras" => Vec3::new(-1.0, -1.0, 1.0),
            "left-anterior-superior" | "las" => Vec3::new(1.0, -1.0, 1.0),
            _ => {
                let doubt = "names no patient's axes as its `space`. They are taken as LPS";
                warnings.push(doubt.into());
                Vec3::new(1.0, 1.0, 1.0)
            }
        };
        let Some(units) = self.field("space units") else { return Ok(signs) };
        let mm = |unit: &str| match unit.trim_matches('"').to_lowercase().trim_end_matches('s') {
            "" | "mm" | "millimeter" | "millimetre" => Some(1.0),
            "cm" | "centimeter" | "centimetre" => Some(10.0),
            "m" | "meter" | "metre" => Some(1000.0),
            "um" | "µm" | "micron" | "micrometer" | "micrometre" => Some(0.001),
            _ => None,
        };
        let units: Option<Vec<f64>> = units.split_whitespace().map(mm).collect();
        let units = units.and_then(|units| <[f64; 3]>::try_from(units).ok());
        Ok(signs.component_mul(&Vec3::from(units.ok_or_else(|| self.invalid("space units"))?)))
    }

    /// The segments that 3D Slicer lists; none in a plain label image. Their numbers are their
    /// labels, or their places in the list if layers repeat a label.
    pub fn segments(&self) -> Result<Vec<Segment>, Problem> {
        let mut segments = Vec::new();
        for at in 0.. {
            let key = |name: &str| self.keys.get(&format!("Segment{at}_{name}"));
            let Some(name) = key("Name").or(key("ID")) else { break };
            let number = |name: &str| {
                let wrong =
                    |_| Problem::Damaged(format!("its Segment{at}_{name} is no whole number"));
                key(name).map(|text| text.parse::<u32>().map_err(wrong)).transpose()
            };
            let label = number("LabelValue")?.map(i64::from);
            // Before 3D Slicer 4.11, each segment had a layer to itself.
            let layer =
                number("Layer")?.map_or(if label.is_some() { 0 } else { at }, |it| it as usize);
            segments.push(Segment {
                named: Named { number: at as i64 + 1, name: name.clone(), label },
                layer,
            });
            Problem::within(segments.len(), limits::STRUCTURES, "structures")?;
        }
        let mut labels = BTreeSet::new();
        labels.extend(segments.iter().filter_map(|it| it.named.label));
        if labels.len() == segments.len() {
            segments.iter_mut().for_each(|it| it.named.number = it.named.label.unwrap_or_default());
        }
        Ok(segments)
    }
}

fn numbers(text: &str) -> Option<Vec<f64>> {
    text.split_whitespace().map(|number| number.parse().ok()).collect()
}

/// Three numbers in brackets.
fn vector(text: &str) -> Option<Vec3> {
    let inner = text.trim().strip_prefix('(')?.strip_suffix(')')?;
    <[f64; 3]>::try_from(numbers(&inner.replace(',', " "))?).ok().map(Vec3::from)
}

/// A key's value has `\n` for a new line and `\\` for a backslash.
fn unescaped(value: &str) -> String {
    value.split(r"\\").map(|part| part.replace(r"\n", "\n")).collect::<Vec<_>>().join(r"\")
}
