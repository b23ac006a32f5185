//! A missed coverage goal, whether balls or a dose miss it.

use super::{Code, Finding};
use crate::numbers::{cc, counted, coverage, place, plain};

/// How much of a lesion is covered.
pub(crate) struct Covered<'a> {
    pub name: &'a str,
    pub volume_cc: f64,
    pub centroid_mm: [f64; 3],
    pub share: Option<f64>,
    pub goal: f64,
    pub is_short: bool,
}

/// A finding for the target, whose name and covered share are given, and then one for each lesion
/// that is short of `goal`. `code` is [`Code::GoalMissed`] for a dose, and another for balls.
pub(crate) fn missed(
    code: Code,
    goal: f64,
    (target, share): (&str, Option<f64>),
    lesions: &[Covered],
) -> Vec<Finding> {
    let covers =
        if code == Code::GoalMissed { "the prescription covers" } else { "the balls cover" };
    let percent = |share: Option<f64>, goal: f64| {
        share.map_or("an unknown share".into(), |share| format!("{} %", coverage(share, goal)))
    };
    let finding = |name: &str, value, message: String| Finding {
        value,
        limit: Some(goal),
        ..Finding::new(code, message).about(name)
    };
    // A lone lesion is the target, unless specks make up for what it lacks.
    let is_told_apart = lesions.len() > 1 || share.is_none_or(|share| share >= goal);
    let short = (1..).zip(lesions).filter(|(_, lesion)| lesion.is_short && is_told_apart);
    let which = match short.clone().count() {
        0 => String::new(),
        count => format!("with {count} of {} ", counted(lesions.len(), "lesion")),
    };
    let (whole, wanted) = (percent(share, goal), plain(100.0 * goal));
    let is_shared = lesions.iter().all(|lesion| lesion.goal == goal);
    let wanted = match is_shared || which.is_empty() {
        true => format!("the goal of {wanted} %"),
        false => "the goal".to_owned(),
    };
    let message = format!("{covers} {whole} of the target, {which}short of {wanted}");
    let each = short.map(|(number, &Covered { name, volume_cc, centroid_mm, share, goal, .. })| {
        let lesion = format!("the {} cc lesion at {}", cc(volume_cc), place(centroid_mm));
        let mut message = format!("{covers} only {} of {name}, {lesion}", percent(share, goal));
        message.extend((!is_shared).then(|| format!(", whose goal is {} %", plain(100.0 * goal))));
        Finding {
            limit: Some(goal),
            lesion: Some(number),
            point_mm: Some(centroid_mm),
            ..finding(name, share, message)
        }
    });
    std::iter::once(finding(target, share, message)).chain(each).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::finding::messages;

    #[test]
    fn every_lesion_that_is_short_is_named() {
        let names: Vec<String> = (1..=30).map(|number| format!("GTV {number}")).collect();
        let lesions = names.iter().enumerate().map(|(at, name)| Covered {
            name,
            volume_cc: 0.5,
            centroid_mm: [at as f64, -2.0, 3.0],
            share: Some(if at == 0 { 1.0 } else { 0.97996 }),
            goal: 0.98,
            is_short: at > 0,
        });
        let found = missed(Code::GoalMissed, 0.98, ("all", Some(0.99)), &Vec::from_iter(lesions));
        assert_eq!(
            messages(&found[..2]),
            [
                "the prescription covers 99.0 % of the target, with 29 of 30 lesions short of the \
                 goal of 98 %",
                "the prescription covers only 97.996 % of GTV 2, the 0.500 cc lesion at \
                 (1.0, -2.0, 3.0) mm"
            ]
        );
        assert!(found[1..].iter().map(|it| it.structure.as_ref().unwrap()).eq(&names[1..]));
        assert_eq!((found[29].lesion, found[29].value), (Some(30), Some(0.97996)));
    }
}
