//! Tables as spreadsheets save them: any usual delimiter and header spelling, with titles,
//! comments, empty rows and a row of units.

use super::error::{Problem, quoted};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How many rows of titles and notes may come before the header.
const MAX_ROWS_ABOVE_HEADER: usize = 100;

/// The most columns, which is also a spreadsheet's limit.
const MAX_COLUMNS: usize = 16_384;

/// What a row of units may hold besides the [`SPELLINGS`].
const OTHER_UNITS: [&str; 6] = ["cm", "m", "cgy", "h", "cc", "percent"];

/// How a unit may be spelled, by the ending of the names that have it. The first that fits counts.
const SPELLINGS: [(&str, &[&str]); 7] = [
    ("_gy_per_min", &["gypermin", "gyperminute"]),
    ("_min", MINUTES),
    ("_minutes", MINUTES),
    ("_s", &["s", "sec", "secs", "second", "seconds"]),
    ("_gy", &["gy", "gray"]),
    ("_mm", &["mm"]),
    ("_deg", &["deg", "degrees", "°"]),
];
const MINUTES: &[&str] = &["min", "mins", "minute", "minutes"];

/// The spellings of the unit that `name` ends with.
fn spellings(name: &str) -> &'static [&'static str] {
    let name = format!("_{name}");
    SPELLINGS.iter().find(|(ending, _)| name.ends_with(ending)).map_or(&[], |unit| unit.1)
}

#[derive(Debug)]
pub(super) struct Table {
    /// With the units of a row of units added to its cells.
    pub header: Row,
    pub rows: Vec<Row>,
}

#[derive(Clone, Debug)]
pub(super) struct Row {
    pub line: usize,
    /// Trimmed, and without the empty ones at the end.
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// A heading may repeat the unit that ends its name: "max_minutes (min)".
    fn columns_named(&self, name: &str) -> impl Iterator<Item = usize> {
        let (units, name) = (spellings(name), plain(name));
        (0..self.cells.len()).filter(move |&column| {
            let heading = plain(&self.cells[column]);
            heading.strip_prefix(&name).is_some_and(|rest| rest.is_empty() || units.contains(&rest))
        })
    }

    fn is_units(&self) -> bool {
        let mut units =
            self.cells.iter().map(|it| plain(it)).filter(|it| !it.is_empty()).peekable();
        let known = || SPELLINGS.iter().flat_map(|unit| unit.1).chain(&OTHER_UNITS);
        units.peek().is_some() && units.all(|unit| known().any(|known| *known == unit))
    }

    /// This header with each unit that its cells do not state already.
    fn with_units(&self, units: &Self) -> Self {
        let joined = self.cells.iter().enumerate().map(|(column, name)| {
            let unit = units.cell(column).trim_matches(['(', ')', '[', ']']);
            // The last letter of "minutes" is no second.
            let is_stated = plain(name).ends_with(&plain(unit))
                && (plain(unit) != "s" || !plain(name).ends_with("minutes"));
            if is_stated { name.clone() } else { format!("{name} ({unit})") }
        });
        Self { line: self.line, cells: joined.collect() }
    }

    fn is_comment(&self) -> bool {
        self.cell(0).starts_with("# ") || self.cell(0) == "#"
    }
}

impl Table {
    /// Reads the rows under the first header that has all the `required` columns.
    pub fn parse(text: &str, required: &[&str], max_rows: usize) -> Result<Self, Problem> {
        let Heading { delimiter, header, written } = find_header(text, required)?;
        let has_open_quote = text.bytes().filter(|&byte| byte == b'"').count() % 2 == 1;
        let mut body = Vec::new();
        for row in rows(text, delimiter) {
            let row = row?;
            // Tables that were joined end to end repeat their header.
            let is_heading = written.iter().any(|heading| heading.cells == row.cells);
            if row.line <= header.line || row.is_comment() || is_heading {
                continue;
            }
            if row.cells.len() > header.cells.len() {
                let message = format!(
                    "this row has {} cells and the header {}. Put a cell that holds {:?} in quotes",
                    row.cells.len(),
                    header.cells.len(),
                    char::from(delimiter)
                );
                return Err(Problem::at(row.line, message));
            }
            // An open quote would swallow every row after it.
            if has_open_quote && row.cells.iter().any(|cell| cell.contains('\n')) {
                return Err(Problem::at(row.line, "a quote opens here and is never closed"));
            }
            if body.len() == max_rows {
                return Err(Problem::new(format!("has more than the limit of {max_rows} rows")));
            }
            body.push(row);
        }
        Ok(Self { header, rows: body })
    }

    pub fn has_header(text: &str, required: &[&str]) -> bool {
        find_header(text, required).is_ok()
    }

    /// Where the column with one of these names is, if the table has it.
    pub fn column(&self, names: &[&str]) -> Result<Option<usize>, Problem> {
        let mut columns = names.iter().flat_map(|name| self.header.columns_named(name));
        match (columns.next(), columns.next()) {
            (column, None) => Ok(column),
            _ => Err(Problem::at(self.header.line, format!("two columns are named {}", names[0]))),
        }
    }

    pub fn required_column(&self, names: &[&str]) -> Result<usize, Problem> {
        let missing = || Problem::at(self.header.line, format!("there is no column {}", names[0]));
        self.column(names)?.ok_or_else(missing)
    }

    pub fn is_empty(&self, column: usize) -> bool {
        self.rows.iter().all(|row| row.cell(column).is_empty())
    }

    /// How a message refers to a column.
    pub fn title(&self, column: usize) -> String {
        match self.header.cell(column) {
            "" => format!("number {}", column + 1),
            name => quoted(name),
        }
    }

    /// The columns besides `used` that have a heading or any content.
    pub fn unused(&self, used: &[usize]) -> Vec<usize> {
        let is_there = |&it: &usize| !self.header.cell(it).is_empty() || !self.is_empty(it);
        (0..self.header.cells.len()).filter(|it| !used.contains(it)).filter(is_there).collect()
    }
}

/// A table's header, and the one or two rows that it is made from.
struct Heading {
    delimiter: u8,
    header: Row,
    written: Vec<Row>,
}

fn find_header(text: &str, required: &[&str]) -> Result<Heading, Problem> {
    let missing =
        |row: &Row| required.iter().filter(|name| row.columns_named(name).next().is_none()).count();
    let headings = DELIMITERS.into_iter().flat_map(|delimiter| {
        let mut leading =
            rows(text, delimiter).take(MAX_ROWS_ABOVE_HEADER + 2).flatten().peekable();
        std::iter::from_fn(move || {
            let row = leading.next()?;
            Some(match leading.next_if(Row::is_units) {
                Some(units) => {
                    Heading { delimiter, header: row.with_units(&units), written: vec![row, units] }
                }
                None => Heading { delimiter, header: row.clone(), written: vec![row] },
            })
        })
    });
    let wanted = required.join(", ");
    match headings.min_by_key(|it| (missing(&it.header), it.header.line)) {
        Some(heading) if missing(&heading.header) == 0 => Ok(heading),
        Some(Heading { delimiter, header, .. }) => {
            let text = quoted(&header.cells.join(&char::from(delimiter).to_string()));
            let message = format!("the header needs the columns {wanted}, but this row is {text}");
            Err(Problem::at(header.line, message))
        }
        None => Err(Problem::new(format!("is empty. It needs the columns {wanted}"))),
    }
}

/// Reads a table's numbers, which must all use one decimal mark: among decimal points, "1,234"
/// could be either a thousand or one.
#[derive(Default)]
pub(super) struct Numbers {
    /// The first mark met, and its line.
    decimal_mark: Option<(char, usize)>,
}

impl Numbers {
    /// The number in `cell` with a decimal point and no unit, or `None` if it holds none. It may
    /// have the unit that `name` ends with.
    pub fn read(&mut self, cell: &str, name: &str, line: usize) -> Result<Option<String>, String> {
        let (digits, unit) =
            cell.split_at(cell.rfind(|c: char| c.is_ascii_digit()).map_or(0, |at| at + 1));
        let unit = unit.to_lowercase().replace('/', "per").replace(char::is_whitespace, "");
        let unit = unit.strip_suffix('.').unwrap_or(&unit);
        // Spreadsheets keep a minus sign as text behind an apostrophe, and pages print a long one.
        let number = digits.trim_start_matches('\'').replace(['\u{2212}', '\u{2013}'], "-");
        let number = number.replace(',', ".");
        let is_unit_right = match spellings(name) {
            _ if unit.is_empty() => true,
            // What a name counts is its unit too: "19 shots".
            [] => name.ends_with(&format!("_{unit}")),
            spellings => spellings.contains(&unit),
        };
        if !is_unit_right || number.parse::<f64>().is_err() {
            return Ok(None);
        }
        if let Some(mark) = digits.chars().find(|c| matches!(c, '.' | ',')) {
            let (first, first_line) = *self.decimal_mark.get_or_insert((mark, line));
            if mark != first {
                return Err(format!(
                    "{} has {mark:?} where line {first_line} has {first:?}. Use one decimal mark, \
                     and no thousands separator",
                    quoted(cell)
                ));
            }
        }
        Ok(Some(number))
    }
}

/// The rows that hold anything.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Row, Problem>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let records = builder.from_reader(text.as_bytes()).into_records();
    let rows = records.map(|record| {
        let record = record.map_err(|error| Problem::new(format!("is not a table: {error}")))?;
        let line = record.position().map_or(0, |position| {
            // The position is that of any blank lines before the record.
            let rest = text.as_bytes().iter().skip(position.byte() as usize);
            position.line() as usize + rest.take_while(|&&byte| byte == b'\n').count()
        });
        if record.len() > MAX_COLUMNS {
            return Err(Problem::at(line, format!("has over the limit of {MAX_COLUMNS} columns")));
        }
        let mut cells: Vec<String> = record.iter().map(|cell| trimmed(cell).to_owned()).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Ok(Row { line, cells })
    });
    rows.filter(|row| !row.as_ref().is_ok_and(|row| row.cells.is_empty()))
}

/// A cell without its padding, or the quotes that padding hid from the CSV reader.
fn trimmed(cell: &str) -> &str {
    let cell =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

/// A column's name without case or punctuation, so that "X (mm)" is `x_mm`.
pub(super) fn plain(name: &str) -> String {
    let name = name.replace('%', "percent").replace('/', "per");
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
