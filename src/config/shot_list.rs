//! A shot list made elsewhere.

use std::path::Path;

use super::error::quoted;
use super::table::{Row, Table};
use super::{Error, Problem, text};
use crate::beams::SectorShot;
use crate::geometry::{Shot, Vec3};

const CENTRE_COLUMNS: [&str; 3] = ["x_mm", "y_mm", "z_mm"];

const MAX_SHOTS: usize = 10_000;

/// Farther from the origin than any scanner's table reaches.
const MAX_COORDINATE_MM: f64 = 10_000.0;

const MIN_RADIUS_MM: f64 = 0.1;
const MAX_RADIUS_MM: f64 = 50.0;

/// A weight is a dose in Gy; this is far above any that is given.
const MAX_WEIGHT: f64 = 1e6;

/// A collimator within this of twice the radius agrees with it, allowing for rounding.
const COLLIMATOR_TOLERANCE_MM: f64 = 0.02;

#[derive(Debug, PartialEq)]
pub(crate) struct ShotList {
    pub shots: Vec<Shot>,
    /// One for each shot, if the list has them.
    pub weights: Option<Vec<f64>>,
    /// For a list of sectors and minutes, in which case there are no `shots`.
    pub delivery: Option<Vec<SectorShot>>,
    pub warnings: Vec<String>,
}

impl ShotList {
    pub fn load(path: &Path) -> Result<Self, Error> {
        let list = text::read_bytes(path).and_then(|bytes| Self::parse(&bytes));
        list.map_err(|problem| problem.in_file(path))
    }

    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        // Only numbers are read, and they are the same in every code page.
        let table = Table::parse(&text::decode(bytes)?.content, &CENTRE_COLUMNS, MAX_SHOTS)?;
        if table.rows.is_empty() {
            return Err(Problem::at(table.header.line, "there are no shots under the header"));
        }
        let mut numbers = Numbers { table: &table, decimal_mark: None };
        let mut centres = vec![Vec3::zeros(); table.rows.len()];
        for (axis, name) in CENTRE_COLUMNS.into_iter().enumerate() {
            let column = table.required_column(name)?;
            for (centre, row) in centres.iter_mut().zip(&table.rows) {
                centre[axis] = numbers.cell(row, column, -MAX_COORDINATE_MM, MAX_COORDINATE_MM)?;
            }
        }
        let mut warnings = Vec::new();
        let radii_mm = radii_mm(&mut numbers, &mut warnings)?;
        let weights = numbers.column("weight", 0.0, MAX_WEIGHT)?;
        if weights.as_ref().is_some_and(|weights| weights.iter().all(|&weight| weight == 0.0)) {
            return Err(Problem::new(
                "every weight is 0. Remove the column to have them optimized",
            ));
        }
        let shots = centres.into_iter().zip(radii_mm);
        let shots = shots.map(|(centre, radius_mm)| Shot { centre, radius_mm }).collect();
        Ok(Self { shots, weights, delivery: None, warnings })
    }
}

fn radii_mm(numbers: &mut Numbers, warnings: &mut Vec<String>) -> Result<Vec<f64>, Problem> {
    let radii = numbers.column("radius_mm", MIN_RADIUS_MM, MAX_RADIUS_MM)?;
    let collimators = numbers.column("collimator_mm", 2.0 * MIN_RADIUS_MM, 2.0 * MAX_RADIUS_MM)?;
    match (radii, collimators) {
        (Some(radii), collimators) => {
            let mut pairs = radii.iter().zip(collimators.unwrap_or_default());
            if let Some(index) =
                pairs.position(|(r, c)| (2.0 * r - c).abs() > COLLIMATOR_TOLERANCE_MM)
            {
                warnings.push(format!(
                    "In the shot list, collimator_mm is not twice radius_mm, first on line {}. \
                     radius_mm was used.",
                    numbers.table.rows[index].line
                ));
            }
            Ok(radii)
        }
        (None, Some(collimators)) => Ok(collimators.iter().map(|c| c / 2.0).collect()),
        (None, None) => Err(Problem::at(
            numbers.table.header.line,
            "the shots need a column radius_mm or collimator_mm",
        )),
    }
}

/// Reads a table's numbers, which must all use one decimal mark: among decimal points, "1,234"
/// could be either a thousand or one.
struct Numbers<'a> {
    table: &'a Table,
    /// The first mark met, and its line.
    decimal_mark: Option<(char, usize)>,
}

impl Numbers<'_> {
    /// `None` if the column is absent or wholly empty.
    fn column(&mut self, name: &str, least: f64, most: f64) -> Result<Option<Vec<f64>>, Problem> {
        let rows = &self.table.rows;
        let is_used = |&column: &usize| rows.iter().any(|row| !row.cell(column).is_empty());
        let Some(column) = self.table.column(name)?.filter(is_used) else { return Ok(None) };
        rows.iter().map(|row| self.cell(row, column, least, most).map(Some)).collect()
    }

    fn cell(&mut self, row: &Row, column: usize, least: f64, most: f64) -> Result<f64, Problem> {
        let (name, cell) = (self.table.header.cell(column), row.cell(column));
        let problem = |message: String| Problem::at(row.line, format!("{name}: {message}"));
        let number = cell.replace('\u{2212}', "-").replace(',', ".").parse::<f64>();
        let Some(number) = number.ok().filter(|number| (least..=most).contains(number)) else {
            let found = if cell.is_empty() { "empty".to_owned() } else { quoted(cell) };
            return Err(problem(format!("must be a number from {least} to {most}, not {found}")));
        };
        if let Some(mark) = cell.chars().find(|c| matches!(c, '.' | ',')) {
            let (first, line) = *self.decimal_mark.get_or_insert((mark, row.line));
            if mark != first {
                return Err(problem(format!(
                    "{} has {mark:?} where line {line} has {first:?}. Use one decimal mark, and \
                     no thousands separator",
                    quoted(cell)
                )));
            }
        }
        Ok(number)
    }
}
