//! What a structure's name and type mark it as. The names are TG-263's and the usual others.

use super::names::words;
use crate::read::loose;

/// The kinds of target volume, the innermost first, with their other spellings.
const VOLUMES: [(&str, &[&str]); 5] = [
    ("GTV", &["gtv", "tv", "igtv"]),
    ("CTV", &["ctv", "ictv"]),
    ("ITV", &["itv"]),
    ("PTV", &["ptv"]),
    ("TARGET", &["target"]),
];

#[rustfmt::skip]
const LESION_WORDS: [&str; 18] = [
    "tumor", "tumour", "lesion", "met", "mets", "metastasis", "metastases", "schwannoma",
    "neuroma", "vs", "an", "meningioma", "adenoma", "glioma", "neoplasm", "avm", "nidus", "cavity",
];
/// A cavity with one of these is no resection's.
const NATURAL_CAVITIES: [&str; 9] =
    ["oral", "mouth", "nasal", "sinonasal", "sinus", "tympanic", "orbital", "cranial", "air"];

/// Parts of the names of organs near cranial targets.
#[rustfmt::skip]
const ORGAN_STEMS: [&str; 22] = [
    "stem", "cochl", "chiasm", "optic", "nerv", "lens", "eye", "globe", "retina", "cornea",
    "pituitar", "hypoph", "hypothal", "cord", "medulla", "pons", "hippocamp", "trigem", "lacrimal",
    "vestibule", "stalk", "modiolus",
];
const ORGAN_TYPES: [&str; 2] = ["ORGAN", "AVOIDANCE"];

/// Words for planning aids, which are often named after the target.
const AID_WORDS: [&str; 9] =
    ["couch", "wall", "ring", "shell", "dose", "isodose", "opt", "minus", "avoid"];
/// Words for outlines, unless the structure is a target that lies there.
const OUTLINE_WORDS: [&str; 4] = ["body", "external", "skull", "skin"];
/// Words for what is not to be treated now.
const PAST_WORDS: [&str; 6] = ["old", "prev", "previous", "prior", "treated", "copy"];
/// Words for a structure that joins all the lesions.
const SUM_WORDS: [&str; 4] = ["all", "total", "sum", "combined"];
/// Words for "-", as in Brain-GTV.
const WITHOUT_WORDS: [&str; 5] = ["sub", "not", "no", "excl", "without"];

/// Why a structure may be a target, from the surest reason to the least sure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ground {
    /// It is named as a target volume, and its type does not say otherwise.
    Volume,
    /// It is called GTV or the like and nothing else, but has the type that some systems give all.
    BareVolume,
    Type,
    /// It is named as a lesion, and has no type.
    Lesion,
    /// It is named as a target, but typed as something else, or its name leaves a doubt.
    Contradicted,
}

/// A name, and an RT ROI Interpreted Type.
pub(super) struct Marks<'a> {
    name: String,
    pub words: Vec<String>,
    role: Option<&'a str>,
}

pub(super) fn is_target_word(word: &str) -> bool {
    LESION_WORDS.contains(&word) || VOLUMES.iter().any(|volume| volume.1.contains(&word))
}

/// The place in [`VOLUMES`] of the first that `words` name. GTVp and PTVhigh are one word each.
fn named_volume(words: &[String]) -> Option<usize> {
    let names = |word: &str, own: &str| {
        word == own || (own.contains("tv") && own != "tv" && word.starts_with(own))
    };
    let place =
        |word: &String| VOLUMES.iter().position(|it| it.1.iter().any(|own| names(word, own)));
    words.iter().find_map(place)
}

fn has_organ_stem(name: &str) -> bool {
    let joined = loose(name);
    // TG-263 calls the cranial nerves CN_V and so on.
    ORGAN_STEMS.iter().any(|stem| joined.contains(stem)) || name.starts_with("CN_")
}

impl<'a> Marks<'a> {
    pub fn new(name: String, role: Option<&'a str>) -> Self {
        Self { words: words(&name), name, role }
    }

    pub fn has_word(&self, wanted: &[&str]) -> bool {
        self.words.iter().any(|word| wanted.contains(&word.as_str()))
    }

    pub fn has_type(&self, wanted: &[&str]) -> bool {
        self.role.is_some_and(|role| wanted.iter().any(|it| it.eq_ignore_ascii_case(role)))
    }

    pub fn is_sum(&self) -> bool {
        self.has_word(&SUM_WORDS)
    }

    fn typed_volume(&self) -> Option<usize> {
        VOLUMES.iter().position(|volume| self.has_type(&[volume.0]))
    }

    pub fn is_typed_as_target(&self) -> bool {
        self.typed_volume().is_some()
    }

    /// Its type, if that is not a target's.
    pub fn other_type(&self) -> Option<&'a str> {
        self.role.filter(|_| !self.is_typed_as_target() && !self.has_type(&["NONE", "UNDEFINED"]))
    }

    /// The kind of target volume that it is named or else typed as; lower lies further in. Only
    /// lesions of one kind make a target together.
    pub fn volume(&self) -> Option<usize> {
        let named = named_volume(&self.words);
        named.filter(|&at| VOLUMES[at].0 != "TARGET").or(self.typed_volume()).or(named)
    }

    pub fn is_organ(&self) -> bool {
        has_organ_stem(&self.name) || (self.has_type(&ORGAN_TYPES) && !self.is_aid())
    }

    pub fn is_aid(&self) -> bool {
        let is_target = self.is_typed_as_target()
            || self.words.first().is_some_and(|word| is_target_word(word))
            || self.has_word(&["base"]);
        // TG-263 starts the names of what only serves the optimizer with z or _.
        let unmarked = self.name.strip_prefix(['z', 'Z', '_']).map(words);
        self.has_word(&AID_WORDS)
            || self.has_type(&["EXTERNAL", "SUPPORT"])
            || (self.has_word(&OUTLINE_WORDS) && !is_target)
            || unmarked.is_some_and(|words| named_volume(&words[..words.len().min(1)]).is_some())
    }

    /// Whether it is an organ or another volume with a target taken out, as Brainstem-GTV is.
    fn is_difference(&self) -> bool {
        let spelled = self.name.replace(['-', '\u{2013}', '\u{2212}'], " sub ");
        let words = words(&spelled);
        let takes_out = |at: usize| {
            let (whole, part) = (&words[..at], &words[at + 1..]);
            let is_anatomy = has_organ_stem(&whole.concat())
                || whole.iter().any(|word| word.ends_with("brain") || word == "tissue");
            let is_volume = named_volume(whole).is_some() && named_volume(part).is_some();
            let names_target =
                part.iter().any(|it| is_target_word(it)) || named_volume(part).is_some();
            is_volume || (is_anatomy && names_target && !self.is_typed_as_target())
        };
        (1..words.len()).any(|at| WITHOUT_WORDS.contains(&words[at].as_str()) && takes_out(at))
    }

    /// `None` if it is no target.
    pub fn ground(&self) -> Option<Ground> {
        let is_lesion = self.has_word(&LESION_WORDS)
            && !(self.has_word(&["cavity"]) && self.has_word(&NATURAL_CAVITIES));
        let is_volume = named_volume(&self.words).is_some();
        let is_marked = is_volume || is_lesion || self.is_typed_as_target();
        if !is_marked || self.is_aid() || self.is_difference() {
            return None;
        }
        Some(match self.other_type() {
            _ if self.is_doubtful() => Ground::Contradicted,
            Some("ORGAN") if is_volume && self.words.len() == 1 => Ground::BareVolume,
            Some(_) => Ground::Contradicted,
            None if is_volume => Ground::Volume,
            None if self.is_typed_as_target() => Ground::Type,
            None => Ground::Lesion,
        })
    }

    /// Whether it is named as a past target, or as Brainstem_GTV is, which may be a difference.
    pub fn is_doubtful(&self) -> bool {
        let before = self.words.chunks(1).position(|word| named_volume(word).is_some());
        let follows_organ = before.is_some_and(|at| has_organ_stem(&self.words[..at].concat()));
        self.has_word(&PAST_WORDS) || (follows_organ && !self.is_typed_as_target())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_types_mark_targets_as_tg_263_means_them() {
        use Ground::*;
        for (name, role, ground) in [
            ("GTVp1", None, Some(Volume)),
            ("PTV-03", Some("PTV"), Some(Volume)),
            ("Lt-GTV", None, Some(Volume)),
            ("GTV_Brainstem", None, Some(Volume)),
            ("GTV_Skull_Base", None, Some(Volume)),
            ("GTV 2", Some("ORGAN"), Some(BareVolume)),
            ("R_Frontal", Some("GTV"), Some(Type)),
            ("Brainstem-met", Some("GTV"), Some(Type)),
            ("Cavity", None, Some(Lesion)),
            ("Skull base meningioma", None, Some(Lesion)),
            ("GTV_old", Some("GTV"), Some(Contradicted)),
            ("GTV", Some("AVOIDANCE"), Some(Contradicted)),
            ("Brainstem_GTV", None, Some(Contradicted)),
            ("Cavity_Oral", None, None),
            ("Nasal cavity", Some("ORGAN"), None),
            ("Brainstem-GTV", None, None),
            ("OpticNrv_L - PTV1", Some("ORGAN"), None),
            ("Brain_sub_GTV", None, None),
            ("Skull-PTV", None, None),
            ("PTV-GTV", Some("PTV"), None),
            ("zPTVopt", Some("PTV"), None),
            ("PTV ring", None, None),
        ] {
            assert_eq!(Marks::new(name.into(), role).ground(), ground, "{name}");
        }
    }
}
