//! Which of a file's structures a name, a pattern or a label means.

use unicode_normalization::UnicodeNormalization;

use super::error::{listed, printable, quoted};
use super::structure::{Format, Named};
use super::{Problem, Select};

/// The structures of one file that answer a request.
#[derive(Debug)]
pub(super) struct Match {
    /// Lower is better: an earlier alias, then a more exact spelling.
    pub rank: usize,
    pub indices: Vec<usize>,
}

/// The best answer to `select` among the ROIs or segments `names`. It may be ambiguous.
pub(super) fn best_match(select: &Select, names: &[Named]) -> Result<Option<Match>, Problem> {
    let all = |rank: usize, is_meant: &dyn Fn(&Named) -> bool| {
        let indices: Vec<usize> = (0..names.len()).filter(|&at| is_meant(&names[at])).collect();
        (!indices.is_empty()).then_some(Match { rank, indices })
    };
    Ok(match select {
        Select::Roi(aliases) => aliases.iter().zip((0..).step_by(3)).find_map(|(alias, rank)| {
            let (alias, key) = (alias.trim(), loose(alias));
            all(rank, &|named| named.name.nfc().eq(alias.nfc()))
                .or_else(|| all(rank + 1, &|named| !key.is_empty() && loose(&named.name) == key))
                .or_else(|| all(rank + 2, &|named| alias == format!("#{}", named.number)))
        }),
        Select::RoiRegex(pattern) => {
            let regex = regex::Regex::new(&pattern.nfc().collect::<String>())?;
            all(0, &|named| regex.is_match(&named.name.nfc().collect::<String>()))
        }
        Select::Labels(_) => None,
        Select::NonZero => all(0, &|_| true),
    })
}

/// A name without its case, spaces, hyphens and underscores.
pub(crate) fn loose(name: &str) -> String {
    let is_filler =
        |c: &char| c.is_whitespace() || matches!(c, '_' | '-' | '\u{2010}'..='\u{2015}');
    name.nfkc().filter(|c| !is_filler(c)).flat_map(char::to_lowercase).collect()
}

/// The indices of the structures of one file that `select` takes.
pub(super) fn choose(
    select: &Select,
    format: Format,
    names: &[Named],
) -> Result<Vec<usize>, Problem> {
    let has = format!("It has: {}", inventory(format, names));
    let absent = || Problem::Absent { wanted: wanted(select, format), instead: has.clone() };
    let wrong = |kind: &str, advice: &str| Problem::WrongKind(format!("{kind}: {advice}. {has}"));
    let kind = match format {
        Format::Nifti => "a NIfTI image",
        Format::Nrrd => "an NRRD image",
        Format::SlicerNrrd => "a 3D Slicer segmentation",
        Format::Rtstruct | Format::Seg => "a DICOM file",
    };
    let indices: Vec<usize> = match select {
        Select::Labels(labels)
            if names.iter().all(|it| it.label == Some(it.number)) && !format.is_dicom() =>
        {
            (0..names.len()).filter(|&at| labels.contains(&names[at].number)).collect()
        }
        Select::Labels(_) => {
            return Err(wrong(
                &format!("{kind}, whose structures have names"),
                "use `roi`, not `label`",
            ));
        }
        Select::NonZero if !format.has_names() => (0..names.len()).collect(),
        Select::NonZero if names.len() > 1 => {
            return Err(wrong(&format!("{kind} with several structures"), "name one with `roi`"));
        }
        _ if !format.has_names() => {
            return Err(wrong(
                &format!("{kind}, whose structures have no names"),
                "use `label`, not `roi`",
            ));
        }
        _ => best_match(select, names)?.ok_or_else(absent)?.indices,
    };
    match (select, &indices[..]) {
        (_, []) => Err(absent()),
        (Select::Roi(_), [first, _, ..]) => {
            let numbered =
                |&at: &usize| format!("{} (#{})", quoted(&names[at].name), names[at].number);
            Err(Problem::Ambiguous {
                count: indices.len(),
                things: format!("{}s {}", format.noun(), condition(select)),
                choices: listed(indices.iter().map(numbered)),
                advice: format!(
                    "Give the exact name or the number, as in `roi: \"#{}\"`, or join them with \
                     `roi_regex`. {has}",
                    names[*first].number
                ),
            })
        }
        _ => Ok(indices),
    }
}

/// The structures besides `taken` that other names in a list of alternatives mean.
pub(super) fn passed_over(select: &Select, names: &[Named], taken: &[usize]) -> Vec<usize> {
    let Select::Roi(aliases) = select else { return Vec::new() };
    let alone = |alias: &String| best_match(&Select::Roi(vec![alias.clone()]), names).ok()?;
    let meant: Vec<usize> = aliases.iter().filter_map(alone).flat_map(|it| it.indices).collect();
    (0..names.len()).filter(|at| meant.contains(at) && !taken.contains(at)).collect()
}

/// The names, or the labels, separated by commas.
pub(super) fn inventory(format: Format, names: &[Named]) -> String {
    listed(names.iter().map(|named| {
        if format.has_names() { printable(&named.title(format)) } else { named.number.to_string() }
    }))
}

/// What `select` asks for, such as `ROI named "GTV"`.
pub(super) fn wanted(select: &Select, format: Format) -> String {
    match select {
        Select::NonZero if !format.has_names() => "non-zero voxel: the mask is empty".into(),
        Select::NonZero => format.noun().into(),
        _ => format!("{} {}", format.noun(), condition(select)),
    }
}

fn condition(select: &Select) -> String {
    let either = |each: Vec<String>| each.join(" or ");
    match select {
        Select::Roi(names) => {
            format!("named {}", either(names.iter().map(|n| quoted(n)).collect()))
        }
        Select::RoiRegex(pattern) => format!("that matches {}", quoted(pattern)),
        Select::Labels(labels) => either(labels.iter().map(i64::to_string).collect()),
        Select::NonZero => String::new(),
    }
}
