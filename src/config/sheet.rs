//! A sample sheet: a case in each row, and its own choices in the other columns.

use std::path::Path;
use std::sync::Arc;

use super::error::{Problem, quoted};
use super::file::known::{self, Known, Setting};
use super::file::{MAX_CASES, flag};
use super::layers::{Layer, Origin};
use super::listed::{Listed, ListedAt};
use super::table::{Numbers, Table, plain};
use super::text;

/// The columns that stand for another key than the one that they are named after.
const SHORTHANDS: [(&str, &str); 7] = [
    ("target", "target.roi"),
    ("head", "head.roi"),
    ("prescription_gy", "dose.prescription_gy"),
    ("image", "image.file"),
    ("reference_dose", "reference_dose.file"),
    ("reference_plan", "reference_plan.file"),
    ("prior_dose", "prior_dose.file"),
];

pub(super) struct Sheet {
    pub header_line: usize,
    pub cases: Vec<Listed>,
    /// Each continues a sentence about the sheet.
    pub warnings: Vec<String>,
}

/// A column that gives a key.
struct Column {
    index: usize,
    setting: Setting,
    heading: Arc<str>,
    /// A shorthand's cells are names and paths, whatever they start with.
    is_shorthand: bool,
}

impl Sheet {
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, Problem> {
        let text = text::decode(bytes)?;
        let table = Table::parse(&text.content, &["id", "input"], MAX_CASES)?;
        let (id, input) = (table.required_column(&["id"])?, table.required_column(&["input"])?);
        let columns = columns(&table)?;
        let (sheet, mut numbers) = (Arc::<Path>::from(path), Numbers::default());
        let mut cases = Vec::new();
        for row in &table.rows {
            let filled = columns.iter().filter(|column| !row.cell(column.index).is_empty());
            let layer = |column: &Column| {
                let layer = column.layer(row.cell(column.index), &sheet, row.line, &mut numbers);
                let heading = &column.heading;
                layer.map_err(|it| {
                    Problem::at(row.line, format!("column {}: {it}", quoted(heading)))
                })
            };
            cases.push(Listed {
                id: row.cell(id).to_owned(),
                input: Some(row.cell(input)).filter(|cell| !cell.is_empty()).map(Into::into),
                layers: filled.map(layer).collect::<Result<_, _>>()?,
                listed_at: ListedAt::Row(sheet.clone(), row.line),
            });
        }
        let used: Vec<usize> = columns.iter().map(|it| it.index).chain([id, input]).collect();
        let empty = columns.iter().filter(|column| table.is_empty(column.index));
        let empty = empty.map(|it| format!("has nothing in the column {}", table.title(it.index)));
        let warnings =
            text.warning.into_iter().chain(unused(&table, &used)?).chain(empty).collect();
        Ok(Self { header_line: table.header.line, cases, warnings })
    }
}

/// The columns that give keys, each section before its own keys.
fn columns(table: &Table) -> Result<Vec<Column>, Problem> {
    let mut columns = Vec::new();
    for known in known::assignable() {
        let dotted = known.dotted.as_str();
        if dotted == "organs" || SHORTHANDS.iter().any(|&(name, _)| name == dotted) {
            continue;
        }
        let shorthand = SHORTHANDS.iter().find(|&&(_, key)| key == dotted).map(|&(name, _)| name);
        let names: Vec<&str> = shorthand.into_iter().chain([dotted]).collect();
        if let Some(index) = table.column(&names)?.filter(|&it| can_give(known, table, it)) {
            let is_shorthand = table.column(&[dotted])?.is_none();
            let heading = table.header.cell(index).into();
            columns.push(Column { index, setting: known.setting(), heading, is_shorthand });
        }
    }
    for (index, heading) in table.header.cells.iter().enumerate() {
        let Some(setting) = of_organ(heading) else { continue };
        if table.header.cells[..index].iter().any(|other| plain(other) == plain(heading)) {
            let message = format!("two columns are named {}", setting.key);
            return Err(Problem::at(table.header.line, message));
        }
        columns.push(Column { index, setting, heading: heading[..].into(), is_shorthand: false });
    }
    Ok(columns)
}

/// The key of an organ that a heading gives, whatever its case and punctuation.
fn of_organ(heading: &str) -> Option<Setting> {
    let exact = known::find(heading).ok().filter(|it| it.known.split().0 == "organs");
    exact.or_else(|| {
        let heading = plain(heading);
        let rest = heading.strip_prefix("organs")?;
        let named =
            |known: &'static Known| Some((known, rest.strip_suffix(&plain(known.split().1))?));
        let (known, organ) = known::of_organs().filter_map(named).min_by_key(|it| it.1.len())?;
        (!organ.is_empty()).then(|| known.of_organ(organ))
    })
}

/// A study's own column may share a section's name: "dose" with 12 under it is not `dose: 12`.
fn can_give(known: &Known, table: &Table, column: usize) -> bool {
    let fits = |cell: &str| cell.starts_with(['{', '[']) || flag(cell).is_some();
    let is_whole_section = known.is_section() && !known.dotted.contains('.');
    !is_whole_section || table.rows.iter().any(|row| fits(row.cell(column)))
}

impl Column {
    fn layer(
        &self,
        cell: &str,
        sheet: &Arc<Path>,
        line: usize,
        numbers: &mut Numbers,
    ) -> Result<Layer, String> {
        let origin = Origin::Cell { sheet: sheet.clone(), line, column: self.heading.clone() };
        let known = self.setting.known;
        if known.takes_number() {
            let reaches_thousands = known.schema["maximum"].as_f64().is_none_or(|most| most >= 1e3);
            if may_be_thousands(cell) && reaches_thousands {
                return Err(format!(
                    "{} may be a decimal or thousands. Write it with no separator, or with \
                     fewer decimals",
                    quoted(cell)
                ));
            }
            if let Some(number) = numbers.read(cell, &known.dotted, line)? {
                return Layer::of_text(&self.setting, &number, origin);
            }
        } else if self.is_shorthand {
            return Ok(Layer::new(&self.setting, cell.into(), origin));
        }
        Layer::of_text(&self.setting, cell, origin)
    }
}

/// As "1,200" may. A sheet has too few numbers to tell by the others.
fn may_be_thousands(cell: &str) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    cell.split_once(',').is_some_and(|(before, after)| {
        let is_group = (1..=3).contains(&before.len()) && !before.starts_with('0');
        is_group && is_digits(before) && after.len() == 3 && is_digits(after)
    })
}

/// A warning of the columns that are not used. A misspelt setting is an error.
fn unused(table: &Table, used: &[usize]) -> Result<Option<String>, Problem> {
    let mut titles = Vec::new();
    for column in table.unused(used) {
        let (name, title) = (table.header.cell(column).to_lowercase(), table.title(column));
        let is_in_section = name.split_once('.').is_some_and(|it| known::find(it.0).is_ok());
        let hint = match name.as_str() {
            "dose" => Some("Did you mean `prescription_gy`?".to_owned()),
            name if name == "name" || known::find(name).is_ok() => None,
            // With another unit than its own, a setting must not pass for a study's own column.
            name => known::suggestion(name.split(['(', '[']).next().unwrap_or(name).trim_end()),
        };
        match hint {
            Some(hint) if is_in_section => {
                let message = format!("column {title}: unknown setting. {hint}");
                return Err(Problem::at(table.header.line, message));
            }
            Some(hint) => titles.push(format!("{title} ({hint})")),
            None => titles.push(title),
        }
    }
    Ok((!titles.is_empty())
        .then(|| format!("has columns that are not used: {}", titles.join(", "))))
}
