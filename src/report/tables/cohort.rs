//! cohort.csv, deliveries.csv, organs.csv and lesions.csv: rows copied from the cases' summaries.

mod columns;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use self::columns::{CASE, DELIVERY, Group, LESION, ORGAN, Row, SHARED};
use super::cells::{table, text};
use crate::dose::Figures;
use crate::report::summary::Summary;

/// One case of a cohort.
#[derive(Clone, Debug)]
pub(crate) struct CohortEntry {
    /// The case's id, which is also its folder's name.
    pub case: String,
    /// With no path in its findings.
    pub result: Result<Summary, Cause>,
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

/// The tables of a cohort, or of all the cohorts of a sweep: of its cases, deliveries, organs and
/// lesions.
pub(crate) struct CohortTables(pub(super) [Table; 4]);

pub(super) struct Table {
    /// The names of the columns before those of `groups`.
    leading: Vec<String>,
    pub groups: Vec<&'static Group>,
    rows: Vec<Vec<String>>,
    /// For each row, the columns that follow those of `groups`, with their cells.
    volumes: Vec<Vec<(String, String)>>,
}

impl CohortTables {
    /// `leading` names the columns before `case`.
    pub fn new(leading: &[&str]) -> Self {
        let table = |own: &[&str], groups: &[&'static [Group]]| Table {
            leading: leading.iter().chain(&["case"]).chain(own).map(|name| text(name)).collect(),
            groups: groups.iter().copied().flatten().collect(),
            rows: Vec::new(),
            volumes: Vec::new(),
        };
        let cases = table(&["status", "error"], &[CASE, SHARED]);
        Self([cases, table(&[], &[DELIVERY, SHARED]), table(&[], &[ORGAN]), table(&[], &[LESION])])
    }

    /// Adds the rows of `entries`, each starting with the cells `leading`.
    pub fn add(&mut self, leading: &[String], entries: &[CohortEntry]) {
        let [cases, deliveries, organs, lesions] = &mut self.0;
        let as_cell =
            |cell: &String| if cell.parse::<f64>().is_ok() { cell.clone() } else { text(cell) };
        for entry in entries {
            let start: Vec<String> =
                leading.iter().map(as_cell).chain([text(&entry.case)]).collect();
            let with_status = |cells: [&str; 2]| [&start[..], &cells.map(text)].concat();
            match &entry.result {
                Err(cause) => cases.add(&with_status(["failed", &cause.error]), None),
                Ok(summary) => {
                    let row = |at| Some(Row(summary, at));
                    cases.add(&with_status(["planned", ""]), row(0));
                    cases.add_volumes(summary);
                    if summary.delivery.is_some() {
                        deliveries.add(&start, row(0));
                        deliveries.add_volumes(summary);
                    }
                    (1..summary.structures.len()).for_each(|at| organs.add(&start, row(at)));
                    let boosts = summary.dose.as_ref().map_or(0, |dose| dose.boosts.len());
                    (0..summary.lesions.len() + boosts).for_each(|at| lesions.add(&start, row(at)));
                }
            }
        }
    }

    pub fn bytes(&self) -> [Vec<u8>; 4] {
        self.0.each_ref().map(Table::bytes)
    }
}

impl Table {
    fn add(&mut self, start: &[String], row: Option<Row>) {
        let columns = self.groups.iter().flat_map(|group| group.columns);
        let cells = columns.map(|&(_, cell)| match row.and_then(cell) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(words)) => text(&words),
            Some(value) => value.to_string(),
        });
        self.rows.push(start.iter().cloned().chain(cells).collect());
        self.volumes.push(Vec::new());
    }

    /// Gives the last row the isodose volumes of `dose.volumes_gy`, but for V12, which it has.
    fn add_volumes(&mut self, summary: &Summary) {
        let Some(row) = self.volumes.last_mut() else { return };
        for (prefix, dose) in [("", &summary.dose), ("reference_", &summary.reference_dose)] {
            for volume in dose.iter().flat_map(Figures::volumes_beside_v12) {
                let cell = |cc: Option<f64>| cc.map(|cc| Value::from(cc).to_string());
                let each = [("cc", volume.cc), ("outside_cc", volume.outside_cc)];
                row.extend(each.map(|(what, cc)| {
                    (format!("{prefix}v{}gy_{what}", volume.gy), cell(cc).unwrap_or_default())
                }));
            }
        }
    }

    fn bytes(&self) -> Vec<u8> {
        let mut header: Vec<&str> = self.leading.iter().map(String::as_str).collect();
        let (mut shown, mut first) = (Vec::from_iter(0..header.len()), header.len());
        for group in &self.groups {
            let places = first..first + group.columns.len();
            first = places.end;
            let mut cells = self.rows.iter().flat_map(|row| &row[places.clone()]);
            if !group.is_optional || cells.any(|cell| !cell.is_empty()) {
                header.extend(group.columns.iter().map(|column| column.0));
                shown.extend(places);
            }
        }
        let fixed = header.len();
        for (name, _) in self.volumes.iter().flatten() {
            header.extend((!header[fixed..].contains(&&**name)).then_some(&**name));
        }
        let cells = |(row, volumes): (&Vec<String>, &Vec<(String, String)>)| {
            let cell = |name: &&str| Some(volumes.iter().find(|it| it.0 == *name)?.1.clone());
            let volumes = header[fixed..].iter().map(|name| cell(name).unwrap_or_default());
            shown.iter().map(|&at| row[at].clone()).chain(volumes).collect()
        };
        table(&header, &mut self.rows.iter().zip(&self.volumes).map(cells))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn optional_columns_appear_when_any_case_has_them() {
        let mut tables = CohortTables::new(&["variant", "target.grow_mm"]);
        let column = |tables: &CohortTables, name: &str| {
            let bytes = tables.0[0].bytes();
            let mut table = csv::Reader::from_reader(&*bytes);
            let at = table.headers().unwrap().iter().position(|cell| cell == name)?;
            Some(table.records().map(|row| row.unwrap()[at].to_owned()).collect::<Vec<_>>())
        };
        let mut entry = [CohortEntry { case: "a".into(), result: Ok(Summary::default()) }];
        tables.add(&["x".into(), "-1".into()], &entry);
        assert_eq!(column(&tables, "least_shots"), None);
        entry[0].result.as_mut().unwrap().plan.least_shots = Some(3);
        tables.add(&["y".into(), "=1".into()], &entry);
        assert_eq!(column(&tables, "least_shots").unwrap(), ["", "3"]);
        assert_eq!(column(&tables, "target.grow_mm").unwrap(), ["-1", "'=1"]);
        assert_eq!(column(&tables, "delivery_shots"), None);
    }
}
