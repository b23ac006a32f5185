//! cohort.csv, organs.csv and lesions.csv: rows copied from the cases' summaries.

mod columns;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use self::columns::{CASE, Column, LESION, OPTIONAL_GROUPS, ORGAN};
use super::cells::{table, text};

/// One case of a cohort.
#[derive(Clone, Debug)]
pub(crate) struct CohortEntry {
    /// The case's id, which is also its folder's name.
    pub case: String,
    /// The content of its summary.json, with no path in its warnings.
    pub result: Result<Value, Cause>,
}

/// Why a case has no results.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cause {
    /// For tables and logs.
    pub error: String,
    /// The same without paths, if that is known.
    #[serde(default)]
    pub page_error: Option<String>,
}

impl Cause {
    /// From a sentence that holds no path.
    pub fn plain(error: &str) -> Self {
        Self { error: error.into(), page_error: Some(error.into()) }
    }

    /// From a sentence that no page may show.
    pub fn with_paths(error: String) -> Self {
        Self { error, page_error: None }
    }
}

/// The three tables of a cohort, or of all the cohorts of a sweep.
#[derive(Debug, Default)]
pub(crate) struct CohortTables {
    /// The names of the columns before `case`.
    leading: Vec<String>,
    cases: Vec<Vec<String>>,
    organs: Vec<Vec<String>>,
    lesions: Vec<Vec<String>>,
}

impl CohortTables {
    pub fn new(leading: &[&str]) -> Self {
        Self { leading: leading.iter().map(|name| text(name)).collect(), ..Self::default() }
    }

    /// Adds the rows of `entries`, each starting with the cells `leading`.
    pub fn add(&mut self, leading: &[String], entries: &[CohortEntry]) {
        let as_cell =
            |cell: &String| if cell.parse::<f64>().is_ok() { cell.clone() } else { text(cell) };
        for entry in entries {
            let start: Vec<String> =
                leading.iter().map(as_cell).chain([text(&entry.case)]).collect();
            let (status, error, summary) = match &entry.result {
                Ok(summary) => ("planned", "", summary),
                Err(cause) => ("failed", &*cause.error, &Value::Null),
            };
            let all = CASE.iter().chain(OPTIONAL_GROUPS.into_iter().flatten());
            self.cases.push(row(&[&start[..], &[status, error].map(text)].concat(), all, summary));
            let organs = parts(summary, "structures").skip(1);
            self.organs.extend(organs.map(|organ| row(&start, ORGAN, &organ)));
            self.lesions.extend(parts(summary, "lesions").map(|it| row(&start, LESION, &it)));
        }
    }

    /// cohort.csv. It leaves out each optional group of columns that no case has a figure in.
    pub fn cases(&self) -> Vec<u8> {
        let mut header = self.header(&["case", "status", "error"], CASE);
        let mut shown: Vec<usize> = (0..header.len()).collect();
        let mut first = header.len();
        for group in OPTIONAL_GROUPS {
            let places = first..first + group.len();
            first = places.end;
            if self.cases.iter().flat_map(|row| &row[places.clone()]).any(|cell| !cell.is_empty()) {
                header.extend(group.iter().map(|column| column.0));
                shown.extend(places);
            }
        }
        table(
            &header,
            &mut self.cases.iter().map(|row| shown.iter().map(|&at| row[at].clone()).collect()),
        )
    }

    pub fn organs(&self) -> Vec<u8> {
        table(&self.header(&["case"], ORGAN), &mut self.organs.iter().cloned())
    }

    pub fn lesions(&self) -> Vec<u8> {
        table(&self.header(&["case"], LESION), &mut self.lesions.iter().cloned())
    }

    fn header<'a>(&'a self, own: &[&'a str], columns: &[Column]) -> Vec<&'a str> {
        let leading = self.leading.iter().map(String::as_str);
        leading.chain(own.iter().copied()).chain(columns.iter().map(|column| column.0)).collect()
    }
}

/// Each item of the summary's `list`, with the same item of each dose beside it.
fn parts<'a>(summary: &'a Value, list: &'a str) -> impl Iterator<Item = Value> + 'a {
    (0..summary[list].as_array().map_or(0, Vec::len)).map(move |at| {
        json!({
            "balls": summary[list][at],
            "dose": summary["dose"][list][at],
            "reference": summary["reference_dose"][list][at],
            "model": summary["dose"]["model"],
        })
    })
}

fn row<'a>(
    start: &[String],
    columns: impl IntoIterator<Item = &'a Column>,
    of: &Value,
) -> Vec<String> {
    let cells = columns.into_iter().map(|(_, source)| match source.value(of) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(words)) => text(&words),
        Some(value) => value.to_string(),
    });
    start.iter().cloned().chain(cells).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cells under `name`.
    fn column(bytes: &[u8], name: &str) -> Option<Vec<String>> {
        let mut table = csv::Reader::from_reader(bytes);
        let at = table.headers().unwrap().iter().position(|cell| cell == name)?;
        Some(table.records().map(|row| row.unwrap()[at].to_owned()).collect())
    }

    #[test]
    fn a_limit_that_cannot_be_checked_is_neither_met_nor_missed() {
        let organ = |met: &[Option<bool>]| {
            let limit =
                |met| json!({"kind": "volume", "limit_gy": 10.0, "limit_cc": 0.5, "met": met});
            json!({"limits": met.iter().map(limit).collect::<Value>()})
        };
        let doses = [&[][..], &[], &[Some(true)], &[Some(true), None], &[None, Some(false)]];
        let summary =
            json!({"structures": vec![json!({}); 5], "dose": {"structures": doses.map(organ)}});
        let mut tables = CohortTables::new(&[]);
        tables.add(&[], &[CohortEntry { case: "a".into(), result: Ok(summary) }]);
        assert_eq!(column(&tables.organs(), "limits_met").unwrap(), ["", "true", "", "false"]);
        assert_eq!(column(&tables.organs(), "volume_limits").unwrap()[1], "V10Gy <= 0.5 cc");
    }

    #[test]
    fn added_columns_appear_when_any_case_has_them() {
        let mut tables = CohortTables::new(&["variant", "target.grow_mm"]);
        let entry = |summary| [CohortEntry { case: "a".into(), result: Ok(summary) }];
        tables.add(&["x".into(), "-1".into()], &entry(json!({"plan": {"shots": 3}})));
        assert_eq!(column(&tables.cases(), "reference_paddick"), None);
        tables.add(&["y".into(), "=1".into()], &entry(json!({"reference_dose": {"paddick": 0.5}})));
        assert_eq!(column(&tables.cases(), "reference_paddick").unwrap(), ["", "0.5"]);
        assert_eq!(column(&tables.cases(), "target.grow_mm").unwrap(), ["-1", "'=1"]);
        assert_eq!(column(&tables.cases(), "delivery_shots"), None);
    }
}
