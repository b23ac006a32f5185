//! What each part of a target is prescribed, and the settings that contradict each other.

use super::file::structures::{Structure, Structures};
use super::key::{Fault, Key};
use super::settings::Settings;
use crate::geometry::Objectives;
use crate::numbers::plain;

/// A prescription and its objectives, with the key that gave each.
struct Prescribed {
    gy: f64,
    objectives: Objectives,
    /// Those that a part gives itself, and where it stands.
    own: Objectives,
    at: Option<Key>,
}

impl Prescribed {
    fn key(&self, name: &str, own: Option<f64>) -> Key {
        match self.at.as_ref().zip(own) {
            Some((part, _)) => part.name(name),
            None => Key::dotted("delivery").name(name),
        }
    }

    /// The highest dose that it allows, and the words that say why.
    fn hottest(&self) -> Option<(f64, String)> {
        let (key, share) = match self.objectives.isodose {
            Some(share) => (self.key("isodose", self.own.isodose), share),
            None => (self.key("min_isodose", self.own.min_isodose), self.objectives.min_isodose?),
        };
        let gy = self.gy / share;
        let [share, most, of] = [share, (gy * 100.0).round() / 100.0, self.gy].map(plain);
        let why =
            format!("`{key}` of {share} holds a prescription of {of} Gy to {most} Gy at most");
        Some((gy, why))
    }
}

/// Refuses what no dose could keep. `states_min_isodose` tells the case's from its default.
pub(super) fn check(
    structures: &Structures,
    settings: &Settings,
    states_min_isodose: bool,
) -> Result<(), Fault> {
    let Some(dose) = &settings.dose else { return Ok(()) };
    let case = dose.objectives;
    let whole = Prescribed {
        gy: dose.prescription_gy,
        objectives: case.or(case),
        own: Objectives::default(),
        at: None,
    };
    if states_min_isodose {
        check_isodoses(case, &Key::dotted("delivery"))?;
    }
    let parts = structures.target.iter().flat_map(|target| &target.union).flatten();
    let parts = parts.enumerate().map(|(index, part)| Prescribed {
        gy: part.prescription_gy.unwrap_or(dose.prescription_gy),
        objectives: part.objectives().or(case),
        own: part.objectives(),
        at: Some(Key::dotted("target.union").item(index)),
    });
    let mut all: Vec<Prescribed> = parts.collect();
    all.extend(all.is_empty().then_some(whole));
    for part in &all {
        part.at.iter().try_for_each(|at| check_isodoses(part.own, at))?;
        if let Some((least_gy, (most_gy, why))) = part.objectives.min_gy.zip(part.hottest())
            && least_gy >= most_gy
        {
            let message = format!("{} Gy cannot be reached, since {why}", plain(least_gy));
            return Err(part.key("min_gy", part.own.min_gy).fault(message));
        }
    }
    // Which part a boost lies in is not known before the files are read, so any may hold it.
    for (index, boost) in structures.boosts.iter().enumerate() {
        let (at, gy) = (Key::dotted("boosts").item(index), boost.prescription_gy);
        let lowest_gy = all.iter().map(|part| part.gy).fold(f64::NAN, f64::min);
        if gy <= lowest_gy {
            let message = format!("must be above the target's prescription, {lowest_gy} Gy");
            return Err(at.name("prescription_gy").fault(message));
        }
        for (name, gy) in [("prescription_gy", gy), ("min_gy", boost.min_gy.unwrap_or(0.0))] {
            let too_low = all.iter().map(|it| it.hottest().filter(|(most_gy, _)| *most_gy <= gy));
            if let Some([(_, why), ..]) = too_low.collect::<Option<Vec<_>>>().as_deref() {
                let message = format!("{} Gy cannot be reached, since {why}", plain(gy));
                return Err(at.name(name).fault(message));
            }
        }
    }
    Ok(())
}

fn check_isodoses(stated: Objectives, at: &Key) -> Result<(), Fault> {
    match stated.isodose.zip(stated.min_isodose) {
        Some((exact, least)) if exact < least => {
            let other = at.name("min_isodose");
            Err(at.name("isodose").fault(format!("{exact} is under `{other}`, which is {least}")))
        }
        _ => Ok(()),
    }
}

/// Once one part of the target has its own prescription or objectives, gives the others the
/// case's, so that parts that touch can be compared.
pub(super) fn complete(structures: &mut Structures, settings: &Settings) {
    let Some(Structure { union: Some(parts), .. }) = &mut structures.target else { return };
    let Some(dose) = &settings.dose else { return };
    let has_own_gy = parts.iter().any(|part| part.prescription_gy.is_some());
    let has_objectives = parts.iter().any(|part| part.objectives() != Objectives::default());
    let has_goals = parts.iter().any(|part| part.goal.is_some());
    for part in parts {
        part.prescription_gy = part.prescription_gy.or(has_own_gy.then_some(dose.prescription_gy));
        if has_objectives {
            let all = part.objectives().or(dose.objectives);
            part.goal = part.goal.or(has_goals.then(|| settings.goal()));
            (part.min_gy, part.min_isodose, part.isodose) =
                (all.min_gy, all.min_isodose, all.isodose);
        }
    }
}
