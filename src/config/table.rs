//! Tables as spreadsheets save them: any usual delimiter and header spelling, with titles,
//! comments and empty rows.

use super::Problem;
use super::error::quoted;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How many rows of titles and notes may come before the header.
const MAX_ROWS_ABOVE_HEADER: usize = 100;

/// The most columns, which is also a spreadsheet's limit.
const MAX_COLUMNS: usize = 16_384;

#[derive(Debug)]
pub(super) struct Table {
    pub header: Row,
    pub rows: Vec<Row>,
}

#[derive(Debug)]
pub(super) struct Row {
    pub line: usize,
    /// Trimmed, and without the empty ones at the end.
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn columns_named(&self, name: &str) -> impl Iterator<Item = usize> {
        let name = plain(name);
        (0..self.cells.len()).filter(move |&column| plain(&self.cells[column]) == name)
    }

    fn is_comment(&self) -> bool {
        self.cell(0).starts_with("# ") || self.cell(0) == "#"
    }
}

impl Table {
    /// Reads the rows under the first header that has all the `required` columns.
    pub fn parse(text: &str, required: &[&str], max_rows: usize) -> Result<Self, Problem> {
        let (delimiter, header) = find_header(text, required)?;
        let has_open_quote = text.bytes().filter(|&byte| byte == b'"').count() % 2 == 1;
        let mut body = Vec::new();
        for row in rows(text, delimiter) {
            let row = row?;
            // Tables that were joined end to end repeat their header.
            if row.line <= header.line || row.is_comment() || row.cells == header.cells {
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

    /// Where the column is, if the table has it.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Problem> {
        let mut columns = self.header.columns_named(name);
        match (columns.next(), columns.next()) {
            (column, None) => Ok(column),
            _ => Err(Problem::at(self.header.line, format!("two columns are named {name}"))),
        }
    }

    pub fn required_column(&self, name: &str) -> Result<usize, Problem> {
        let missing = || Problem::at(self.header.line, format!("there is no column {name}"));
        self.column(name)?.ok_or_else(missing)
    }
}

fn find_header(text: &str, required: &[&str]) -> Result<(u8, Row), Problem> {
    let found =
        |row: &Row| required.iter().filter(|name| row.columns_named(name).next().is_some()).count();
    let leading_rows = DELIMITERS.into_iter().flat_map(|delimiter| {
        let leading = rows(text, delimiter).take(MAX_ROWS_ABOVE_HEADER + 1).flatten();
        leading.map(move |row| (delimiter, row))
    });
    let likeliest = leading_rows.min_by_key(|(_, row)| (required.len() - found(row), row.line));
    let wanted = required.join(", ");
    match likeliest {
        Some((delimiter, row)) if found(&row) == required.len() => Ok((delimiter, row)),
        Some((delimiter, row)) => {
            let text = quoted(&row.cells.join(&char::from(delimiter).to_string()));
            let message = format!("the header needs the columns {wanted}, but this row is {text}");
            Err(Problem::at(row.line, message))
        }
        None => Err(Problem::new(format!("is empty. It needs the columns {wanted}"))),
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
fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
