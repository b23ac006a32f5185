//! `shotplan inspect`: what a file or an export folder holds.

use std::path::Path;

use serde_json::{Value, json};

use super::failure::Failure;
use super::stdout::print;
use crate::read::{Contents, FileContents, Listed, printable};

/// Prints the listing. A file with a corrupt structure is listed too, and then fails.
pub(super) fn run(path: &Path, json: bool) -> Result<(), Failure> {
    let contents = Contents::of(path).map_err(Failure::of_work)?;
    print(&if json { format!("{:#}", to_json(&contents)) } else { to_text(&contents) })?;
    let damage = contents.files[0].damage().filter(|_| !path.is_dir());
    damage.map_or(Ok(()), |error| Err(Failure::of_work(error)))
}

fn to_json(contents: &Contents) -> Value {
    let structures = contents.files.iter().flat_map(|file| {
        file.structures.iter().map(|listed| {
            let extent = listed.extent.as_ref();
            json!({
                "number": listed.named.number,
                "name": listed.named.name,
                "volume_cc": extent.ok().map(|extent| extent.volume_cc),
                "centroid_mm": extent.ok().map(|extent| extent.centroid.as_slice()),
                "type": listed.role,
                "note": extent.err().map(ToString::to_string),
                "file": file.path.to_string_lossy(),
                "slice_spacing_mm": extent.ok().map(|extent| extent.spacing.rounded_mm()),
                "slice_spacing_from": extent.ok().map(|extent| extent.spacing.source.name()),
            })
        })
    });
    let files = contents.files.iter().map(|file| {
        json!({
            "path": file.path.to_string_lossy(),
            "format": file.format.name(),
            "referenced_images": file.images,
        })
    });
    let warnings = contents.files.iter().flat_map(|file| {
        file.warnings.iter().map(|warning| format!("{}: {warning}", file.path.display()))
    });
    let unreadable = contents.unreadable.iter().map(ToString::to_string);
    json!({
        "structures": structures.collect::<Vec<_>>(),
        "files": files.collect::<Vec<_>>(),
        "other_files": contents.others,
        "warnings": warnings.chain(unreadable).collect::<Vec<_>>(),
    })
}

fn to_text(contents: &Contents) -> String {
    let mut blocks: Vec<String> = contents.files.iter().map(describe).collect();
    let counts = contents.others.iter().map(|(kind, count)| format!("{count} {}", printable(kind)));
    if !contents.others.is_empty() {
        blocks.push(format!("Other files: {}\n", counts.collect::<Vec<_>>().join(", ")));
    }
    let unreadable = contents.unreadable.iter().map(|error| format!("Passed over: {error}\n"));
    blocks.extend(Some(unreadable.collect::<String>()).filter(|lines| !lines.is_empty()));
    blocks.join("\n")
}

fn describe(file: &FileContents) -> String {
    let mut text = format!("{} ({}", printable(&file.path.to_string_lossy()), file.format.name());
    if file.images > 0 {
        text += &format!(", with {} referenced images", file.images);
    }
    text += ")\n";
    if file.structures.is_empty() {
        text += "  no structures\n";
    } else {
        let number = if file.format.has_names() { "number" } else { "label" };
        let header = [number, "name", "type", "volume_cc", "x_mm", "y_mm", "z_mm", "note"];
        let rows: Vec<_> = file.structures.iter().map(row).collect();
        text += &table(header, &rows);
        text += &spacings(file);
    }
    text.extend(file.warnings.iter().map(|warning| format!("  Warning: {warning}\n")));
    text
}

/// A line for each slice spacing and its source, naming the structures if they differ in these.
fn spacings(file: &FileContents) -> String {
    let mut groups: Vec<(String, Vec<String>)> = Vec::new();
    for listed in &file.structures {
        let Ok(extent) = &listed.extent else { continue };
        let mm = (extent.spacing.mm * 1e3).round() / 1e3;
        let spacing = format!("{mm} mm ({})", extent.spacing.source.name());
        let number = listed.named.number.to_string();
        match groups.iter_mut().find(|group| group.0 == spacing) {
            Some(group) => group.1.push(number),
            None => groups.push((spacing, vec![number])),
        }
    }
    let line = |(spacing, numbers): &(String, Vec<String>)| match groups.len() {
        1 => format!("  Slice spacing: {spacing}\n"),
        _ => format!("  Slice spacing of {}: {spacing}\n", numbers.join(", ")),
    };
    groups.iter().map(line).collect()
}

fn row(listed: &Listed) -> [String; 8] {
    let (volume, [x, y, z], note) = match &listed.extent {
        Ok(extent) => {
            // Adding zero turns -0.0 into 0.0.
            let tenths = |mm: f64| format!("{:.1}", (mm * 10.0).round() / 10.0 + 0.0);
            (
                format!("{:.3}", extent.volume_cc),
                <[f64; 3]>::from(extent.centroid).map(tenths),
                String::new(),
            )
        }
        Err(flaw) => ("-".into(), ["-"; 3].map(String::from), flaw.to_string()),
    };
    let role = printable(listed.role.as_deref().unwrap_or_default());
    [listed.named.number.to_string(), printable(&listed.named.name), role, volume, x, y, z, note]
}

/// Aligned columns, without those that are empty in every row.
fn table<const N: usize>(header: [&str; N], rows: &[[String; N]]) -> String {
    let mut lines = vec![String::new(); rows.len() + 1];
    for (column, title) in header.into_iter().enumerate() {
        let cells = rows.iter().map(|row| row[column].as_str());
        if cells.clone().all(str::is_empty) {
            continue;
        }
        let cells = std::iter::once(title).chain(cells);
        let width = cells.clone().map(|cell| cell.chars().count()).max().unwrap_or_default();
        for (line, cell) in lines.iter_mut().zip(cells) {
            *line += &match title {
                "name" | "type" | "note" => format!("  {cell:<width$}"),
                _ => format!("  {cell:>width$}"),
            };
        }
    }
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}
