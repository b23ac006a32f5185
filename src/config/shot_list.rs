//! A list of shots made elsewhere: balls, or a delivery's sectors and minutes.

use std::ops::RangeInclusive;
use std::path::Path;

use super::Settings;
use super::error::{Error, Problem, quoted};
use super::table::{Numbers, Row, Table};
use super::{listed_plan, text};
use crate::beams::{Collimator, GammaAngle, SECTORS, SectorShot, Sectors};
use crate::geometry::{Shot, Vec3};
use crate::read::limits::COORDINATE_MM;

const MAX_SHOTS: usize = 10_000;

/// A collimator within this of twice the radius agrees with it, allowing for rounding.
const COLLIMATOR_TOLERANCE_MM: f64 = 0.02;

/// A centre that is given in both coordinates may differ by their rounding to 0.1 mm.
const CENTRE_TOLERANCE_MM: f64 = 0.2;

/// The columns of shotplan's own lists that follow from the others.
const DERIVED: [&str; 3] = ["shot", "lesion", "dose_at_centre_gy"];

/// How a blocked sector may be written, besides as 0.
const BLOCKED: [&str; 3] = ["blocked", "block", "b"];

/// A column of numbers.
struct Quantity {
    /// Its headings. The first is the one that shotplan writes.
    names: &'static [&'static str],
    /// The ending that its cells may have.
    unit: &'static str,
    range: RangeInclusive<f64>,
}

const fn coordinate(names: &'static [&'static str]) -> Quantity {
    Quantity { names, unit: "_mm", range: -COORDINATE_MM..=COORDINATE_MM }
}

const CENTRE: [Quantity; 3] = [coordinate(&["x_mm"]), coordinate(&["y_mm"]), coordinate(&["z_mm"])];
const LEKSELL_CENTRE: [Quantity; 3] =
    [coordinate(&["leksell_x_mm"]), coordinate(&["leksell_y_mm"]), coordinate(&["leksell_z_mm"])];
const GAMMA_ANGLE: Quantity = Quantity {
    names: &["gamma_angle", "gamma_angle_deg", "gamma_angle_degrees", "gamma", "gamma_deg"],
    unit: "_deg",
    range: GammaAngle::LEAST_DEG..=GammaAngle::MOST_DEG,
};
const RADIUS: Quantity = Quantity { names: &["radius_mm"], unit: "_mm", range: 0.1..=50.0 };
const COLLIMATOR: Quantity =
    Quantity { names: &["collimator_mm"], unit: "_mm", range: 0.2..=100.0 };
const WEIGHT: Quantity =
    Quantity { names: &["weight", "weight_gy"], unit: "_gy", range: 0.0..=1e6 };
const MINUTES: Quantity = Quantity {
    names: &["minutes", "beam_on_min", "beam_on_minutes", "beam_on_time_min", "time_min"],
    unit: "_min",
    range: 0.0..=1e4,
};
const FRACTIONS: Quantity = Quantity { names: &["fractions"], unit: "", range: 1.0..=100.0 };

#[derive(Debug, Default, PartialEq)]
pub(crate) struct ShotList {
    pub shots: Vec<Shot>,
    /// The dose that each of the `shots` alone gives at its centre, if the list says.
    pub weights: Option<Vec<f64>>,
    /// The beam-on time of each of the `shots`, if the list says.
    pub minutes: Option<Vec<f64>>,
    /// For a list of sectors and minutes, in which case there are no `shots`.
    pub delivery: Option<Vec<SectorShot>>,
    /// How many times the list is delivered, if it says.
    pub fractions: Option<u32>,
    /// That of the RTPLAN which it was read from.
    pub frame_of_reference: Option<String>,
    pub warnings: Vec<String>,
}

impl ShotList {
    /// Its centres come out in patient coordinates, by the frame of the case's `settings`.
    pub fn load(path: &Path, settings: &Settings) -> Result<Self, Error> {
        let list = text::read_bytes(path).and_then(|bytes| {
            let is_dicom = bytes.contains(&0) && crate::read::is_dicom(&bytes);
            let plan = if is_dicom { listed_plan::read(path, settings)? } else { None };
            plan.map_or_else(|| Self::parse(&bytes, settings), Ok)
        });
        list.map_err(|problem| problem.in_file(path))
    }

    pub fn from_text(text: &str, settings: &Settings) -> Result<Self, Error> {
        Self::parse(text.as_bytes(), settings)
            .map_err(|problem| problem.in_file("the shot list".as_ref()))
    }

    pub(super) fn parse(bytes: &[u8], settings: &Settings) -> Result<Self, Problem> {
        // Only numbers are read, and they are the same in every code page.
        let text = text::decode(bytes)?.content;
        let headers = [CENTRE, LEKSELL_CENTRE].map(|axes| axes.map(|axis| axis.names[0]));
        let required = headers.iter().find(|names| Table::has_header(&text, &names[..]));
        let table = Table::parse(&text, required.unwrap_or(&headers[0]), MAX_SHOTS)?;
        if table.rows.is_empty() {
            return Err(Problem::at(table.header.line, "there are no shots under the header"));
        }
        let (numbers, used, warnings) = Default::default();
        let mut columns = Columns { table: &table, settings, numbers, used, warnings };
        let centres = columns.centres()?;
        let list = match columns.sectors()? {
            Some(sectors) => columns.delivery(centres, sectors)?,
            None => columns.balls(centres)?,
        };
        let fractions = columns.fractions()?;
        for name in DERIVED {
            columns.used.extend(table.column(&[name])?);
        }
        let unused: Vec<String> =
            table.unused(&columns.used).into_iter().map(|column| table.title(column)).collect();
        if !unused.is_empty() {
            columns.warn(format!("these columns are not used: {}", unused.join(", ")));
        }
        Ok(Self { fractions, warnings: columns.warnings, ..list })
    }
}

/// Takes a table's columns one by one.
struct Columns<'a> {
    table: &'a Table,
    settings: &'a Settings,
    numbers: Numbers,
    used: Vec<usize>,
    warnings: Vec<String>,
}

impl Columns<'_> {
    fn warn(&mut self, warning: String) {
        self.warnings.push(format!("In the shot list, {warning}."));
    }

    fn centres(&mut self) -> Result<Vec<Vec3>, Problem> {
        let (patient, leksell) = (self.points(&CENTRE)?, self.points(&LEKSELL_CENTRE)?);
        let Some(frame) = self.settings.frame else {
            if leksell.is_some() && patient.is_some() {
                self.warn(
                    "the Leksell coordinates are not used, since the case has no `leksell`: the \
                     beams are those of a frame that is aligned with the images"
                        .to_owned(),
                );
            }
            let cause = "is in Leksell coordinates, so the case needs `leksell` to place its shots";
            return patient.ok_or_else(|| Problem::new(cause));
        };
        let placed: Vec<Vec3> = leksell.into_iter().flatten().map(|it| frame.patient(it)).collect();
        let Some(patient) = patient else { return Ok(placed) };
        let gaps_mm = patient.iter().zip(&placed).map(|(own, placed)| (own - placed).norm());
        match gaps_mm.zip(&self.table.rows).find(|&(mm, _)| mm > CENTRE_TOLERANCE_MM) {
            Some((mm, row)) => Err(Problem::at(
                row.line,
                format!(
                    "by the case's `leksell`, the patient and the Leksell coordinates lie {mm:.2} mm \
                     apart. Give the frame that the list was made in, or remove one set of columns"
                ),
            )),
            None => Ok(patient),
        }
    }

    /// `None` if the table has none of the three columns.
    fn points(&mut self, axes: &[Quantity; 3]) -> Result<Option<Vec<Vec3>>, Problem> {
        if axes.iter().all(|axis| self.table.column(axis.names) == Ok(None)) {
            return Ok(None);
        }
        let [x, y, z] = axes.each_ref().map(|axis| self.required(axis));
        let (x, y, z) = (x?, y?, z?);
        Ok(Some((0..x.len()).map(|row| Vec3::new(x[row], y[row], z[row])).collect()))
    }

    fn gamma_angles(&mut self) -> Result<Vec<GammaAngle>, Problem> {
        if let Some(degrees) = self.optional(&GAMMA_ANGLE)? {
            return Ok(degrees.into_iter().map(GammaAngle).collect());
        }
        let angle = self.settings.gamma_angle();
        if angle != GammaAngle::LEVEL {
            let deg = angle.0;
            self.warn(format!(
                "no shot has a gamma_angle: all get `delivery.gamma_angle_deg`, {deg}°"
            ));
        }
        Ok(vec![angle; self.table.rows.len()])
    }

    fn fractions(&mut self) -> Result<Option<u32>, Problem> {
        let Some(each) = self.optional(&FRACTIONS)? else { return Ok(None) };
        match each.iter().position(|it| it.fract() > 0.0 || *it != each[0]) {
            Some(row) => {
                let message = "fractions: must be the same whole number in every row";
                Err(Problem::at(self.table.rows[row].line, message))
            }
            None => Ok(each.first().map(|&it| it as u32)),
        }
    }

    fn balls(&mut self, centres: Vec<Vec3>) -> Result<ShotList, Problem> {
        let angles = self.optional(&GAMMA_ANGLE)?.unwrap_or_default();
        if let Some(row) = angles.iter().position(|&deg| deg != GammaAngle::LEVEL.0) {
            let cause = "a ball has a gamma angle of 90°. For another, list the shots with the \
                         columns sector_1 to sector_8 and minutes";
            return Err(Problem::at(self.table.rows[row].line, cause));
        }
        let shots = centres.into_iter().zip(self.radii_mm()?);
        let shots = shots.map(|(centre, radius_mm)| Shot { centre, radius_mm }).collect();
        let (weights, minutes) = (self.optional(&WEIGHT)?, self.optional(&MINUTES)?);
        if weights.as_ref().or(minutes.as_ref()).is_some_and(|it| it.iter().all(|&it| it == 0.0)) {
            let what = if weights.is_some() { "weight" } else { "time" };
            let message = format!("every {what} is 0. Remove the column to have them optimized");
            return Err(Problem::new(message));
        }
        Ok(ShotList { shots, weights, minutes, ..ShotList::default() })
    }

    fn radii_mm(&mut self) -> Result<Vec<f64>, Problem> {
        match (self.optional(&RADIUS)?, self.optional(&COLLIMATOR)?) {
            (Some(radii), collimators) => {
                let mut pairs = radii.iter().zip(collimators.unwrap_or_default());
                if let Some(row) =
                    pairs.position(|(r, c)| (2.0 * r - c).abs() > COLLIMATOR_TOLERANCE_MM)
                {
                    self.warn(format!(
                        "collimator_mm is not twice radius_mm, first on line {}. radius_mm was used",
                        self.table.rows[row].line
                    ));
                }
                Ok(radii)
            }
            (None, Some(collimators)) => Ok(collimators.iter().map(|c| c / 2.0).collect()),
            (None, None) => Err(Problem::at(
                self.table.header.line,
                "the shots need a column radius_mm or collimator_mm, or the columns sector_1 to \
                 sector_8 and minutes",
            )),
        }
    }

    fn delivery(&mut self, centres: Vec<Vec3>, sectors: Vec<Sectors>) -> Result<ShotList, Problem> {
        let rows = centres.into_iter().zip(sectors).zip(self.required(&MINUTES)?);
        let shots: Vec<SectorShot> = (rows.zip(self.gamma_angles()?))
            .map(|(((centre, sectors), minutes), gamma_angle)| SectorShot {
                centre,
                sectors,
                minutes,
                gamma_angle,
            })
            .collect();
        let is_idle = |shot: &SectorShot| shot.minutes == 0.0 || shot.sectors == [None; SECTORS];
        if shots.iter().all(is_idle) {
            return Err(Problem::new("gives no dose: no shot has both an open sector and a time"));
        }
        if let Some(row) = shots.iter().position(is_idle) {
            let line = self.table.rows[row].line;
            self.warn(format!("a shot has no open sector or no time, first on line {line}"));
        }
        Ok(ShotList { delivery: Some(shots), ..ShotList::default() })
    }

    /// Each row's sectors, if the table has a column for any.
    fn sectors(&mut self) -> Result<Option<Vec<Sectors>>, Problem> {
        let table = self.table;
        let names: [[String; 4]; SECTORS] = std::array::from_fn(|sector| {
            let n = sector + 1;
            [format!("sector_{n}"), format!("sector_{n}_mm"), format!("s{n}"), format!("s{n}_mm")]
        });
        let names = names.each_ref().map(|names| names.each_ref().map(String::as_str));
        if names.iter().all(|names| table.column(names) == Ok(None)) {
            return Ok(None);
        }
        let mut sectors = vec![[None; SECTORS]; table.rows.len()];
        for (sector, names) in names.iter().enumerate() {
            let column = table.required_column(names)?;
            self.used.push(column);
            for (sectors, row) in sectors.iter_mut().zip(&table.rows) {
                sectors[sector] = self.collimator(row, column)?;
            }
        }
        Ok(Some(sectors))
    }

    fn collimator(&mut self, row: &Row, column: usize) -> Result<Option<Collimator>, Problem> {
        let size_mm = self.number(row, column, COLLIMATOR.unit)?;
        if size_mm == Some(0.0) || BLOCKED.contains(&row.cell(column).to_lowercase().as_str()) {
            return Ok(None);
        }
        let open = Collimator::ALL.into_iter().find(|it| size_mm == Some(it.mm().into()));
        open.map(Some).ok_or_else(|| self.mismatch(row, column, "4, 8, 16, or 0 for blocked"))
    }

    fn required(&mut self, quantity: &Quantity) -> Result<Vec<f64>, Problem> {
        self.values(self.table.required_column(quantity.names)?, quantity)
    }

    /// `None` if the column is absent or wholly empty.
    fn optional(&mut self, quantity: &Quantity) -> Result<Option<Vec<f64>>, Problem> {
        let Some(column) = self.table.column(quantity.names)? else { return Ok(None) };
        if self.table.is_empty(column) {
            self.used.push(column);
            self.warn(format!("the column {} is empty, and is not used", self.table.title(column)));
            return Ok(None);
        }
        self.values(column, quantity).map(Some)
    }

    fn values(&mut self, column: usize, quantity: &Quantity) -> Result<Vec<f64>, Problem> {
        self.used.push(column);
        let (table, Quantity { unit, range, .. }) = (self.table, quantity);
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        let value = |row| {
            let number = self.number(row, column, unit)?.filter(|number| range.contains(number));
            number.ok_or_else(|| self.mismatch(row, column, &wanted))
        };
        table.rows.iter().map(value).collect()
    }

    fn number(&mut self, row: &Row, column: usize, unit: &str) -> Result<Option<f64>, Problem> {
        let number = self.numbers.read(row.cell(column), unit, row.line);
        Ok(number
            .map_err(|cause| self.problem(row, column, &cause))?
            .and_then(|it| it.parse().ok()))
    }

    fn mismatch(&self, row: &Row, column: usize, wanted: &str) -> Problem {
        let cell = row.cell(column);
        let found = if cell.is_empty() { "empty".to_owned() } else { quoted(cell) };
        self.problem(row, column, &format!("must be {wanted}, not {found}"))
    }

    fn problem(&self, row: &Row, column: usize, cause: &str) -> Problem {
        Problem::at(row.line, format!("{}: {cause}", self.table.title(column).trim_matches('"')))
    }
}
