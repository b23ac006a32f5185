//! Comma-separated UTF-8 that scripts and spreadsheets both read as it was meant.

/// Finer than any figure is known, and coarse enough to hide binary rounding.
const DECIMALS: usize = 9;

/// What makes a spreadsheet run a cell as a formula.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];

/// A table's bytes.
pub(super) fn table(header: &[&str], rows: &mut dyn Iterator<Item = Vec<String>>) -> Vec<u8> {
    const INFALLIBLE: &str = "rows as long as the header are written to memory";
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header).expect(INFALLIBLE);
    for row in rows {
        writer.write_record(row).expect(INFALLIBLE);
    }
    writer.into_inner().expect(INFALLIBLE)
}

pub(super) fn number(value: f64) -> String {
    match format!("{value:.DECIMALS$}").trim_end_matches('0').trim_end_matches('.') {
        "-0" => "0".to_owned(),
        digits => digits.to_owned(),
    }
}

/// A user's text on one line, with an apostrophe before anything that would be a formula.
pub(super) fn text(text: &str) -> String {
    let mut cell = String::new();
    // In many locales a spreadsheet starts a new cell at a semicolon, inside quotes or not.
    for part in text.split_inclusive(';') {
        let part = part.replace(char::is_control, " ");
        if part.trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS) {
            cell.push('\'');
        }
        cell.push_str(&part);
    }
    cell
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_never_in_exponent_form() {
        let cells = [3.0 * 0.1, 100.0, -0.0, -1e-12, 1.5e-7, -12.345].map(number);
        assert_eq!(cells, ["0.3", "100", "0", "0", "0.00000015", "-12.345"]);
    }

    #[test]
    fn text_never_starts_a_formula() {
        assert_eq!(text("=1+1"), "'=1+1");
        assert_eq!(text("\t@SUM(A1)"), "' @SUM(A1)");
        assert_eq!(text("eye;-2"), "eye;'-2");
        assert_eq!(text("PTV-GTV; left\nside"), "PTV-GTV; left side");
    }
}
