//! A dose's figures when the head is not quite where it was planned to be.
//!
//! The head moves through a dose that stays as it is. Half a millimetre more or less of tissue
//! would change that dose by about 0.1 %.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::distribution::Distribution;
use super::field::Field;
use super::measure::{all_hold, histogram};
use super::target::{Part, Target};
use super::{Dvh, Figures, LimitDose, limit, prior, warnings};
use crate::beams::Spot;
use crate::finding::{Code, Finding};
use crate::geometry::{Anatomy, Bounds, MM3_PER_CC, Organ, PriorDose, Vec3};
use crate::numbers::{place, plain};
use crate::parallel;
use crate::setting::{Above, settings};

/// A structure is measured fourteen times, each time with so many cells.
const CELLS: usize = 128;

/// With more hot spots than this, the target's shifted figures come from the tabulated dose: exact
/// sums over all shots in every lesion would take a time that grows with the square of the lesions.
const MOST_EXACT_PEAKS: usize = 32;

settings! {
    #[derive(Copy)]
    pub(crate) struct Settings {
        /// How far the head is moved, along the six axes and the eight diagonals.
        shift_mm: f64 = 0.5 => Above(0.0, 10.0),
        /// The organs' limits must hold under every shift, and a delivery is planned for that.
        plan: bool = false,
    }
}

impl Settings {
    /// In patient coordinates.
    pub fn shifts(&self) -> Vec<Vec3> {
        let axes = (0..6).map(|at| Vec3::ith(at / 2, [1.0, -1.0][at % 2]));
        let diagonals = (0..8).map(|at| Vec3::from_fn(|axis, _| [1.0, -1.0][at >> axis & 1]));
        axes.chain(diagonals).map(|way| way.normalize() * self.shift_mm).collect()
    }
}

/// The worst figures with the head in place or shifted: `setup_error` in summary.json. Each may come
/// from another shift, and is null if a shift leads out of a dose file's grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SetupError {
    /// The length of the shifts.
    pub shift_mm: f64,
    /// The least share of the target that gets its prescription.
    pub worst_coverage: Option<f64>,
    /// Whether every organ keeps to all its limits under every shift.
    pub limits_met: Option<bool>,
    /// The target, then the organs.
    pub structures: Vec<ShiftedStructure>,
    /// Each of `dose.lesions`, and then of `dose.boosts`.
    pub lesions: Vec<ShiftedLesion>,
}

/// The worst that the target or an organ gets from this course.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ShiftedStructure {
    /// Its name.
    pub name: String,
    /// The lowest D98.
    pub least_d98_gy: Option<f64>,
    /// The highest mean dose.
    pub highest_mean_gy: Option<f64>,
    /// The highest maximum.
    pub highest_max_gy: Option<f64>,
    /// Each of its limits under the shift that is worst for it, with the keys that it has in `dose`.
    #[schemars(extend("items" = {"type": "object"}))]
    pub limits: Vec<LimitDose>,
}

/// The worst that a lesion or a boost gets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ShiftedLesion {
    /// Its name.
    pub name: String,
    /// The least share that gets its prescription.
    pub worst_coverage: Option<f64>,
    /// The lowest D98.
    pub least_d98_gy: Option<f64>,
}

pub(crate) struct Shifted {
    pub figures: SetupError,
    /// Parallels `figures.structures`.
    pub bands: Vec<Band>,
}

/// The least and the greatest share of a structure that gets at least each dose.
pub(crate) struct Band {
    pub structure: String,
    /// From 0 Gy in even steps. Empty where the dose is not known.
    pub points: Vec<(f64, [f64; 2])>,
}

/// A dose as a head sees it that has moved by `by`.
struct Moved<'a, F> {
    field: &'a F,
    by: Vec3,
    peaks: Vec<Spot>,
    /// Whether the interpolated dose stands in for the exact one.
    is_rough: bool,
}

impl<'a, F: Field> Moved<'a, F> {
    fn new(field: &'a F, by: Vec3) -> Self {
        let peaks = field.peaks().iter().map(|peak| Spot { point: peak.point - by, ..*peak });
        Self { field, by, peaks: peaks.collect(), is_rough: false }
    }
}

impl<F: Field> Field for Moved<'_, F> {
    fn gy_at(&self, point: Vec3) -> f64 {
        self.field.gy_at(point + self.by)
    }

    fn extend_gy(&self, points: &[Vec3], gy: &mut Vec<f32>) {
        self.field.extend_gy(&Vec::from_iter(points.iter().map(|point| point + self.by)), gy);
    }

    fn exact_gy_at(&self, point: Vec3) -> f64 {
        if self.is_rough { self.gy_at(point) } else { self.field.exact_gy_at(point + self.by) }
    }

    fn cell_mm(&self, place: &Bounds) -> f64 {
        self.field.cell_mm(&Bounds { min: place.min + self.by, max: place.max + self.by })
    }

    fn peaks(&self) -> &[Spot] {
        &self.peaks
    }

    fn is_flat_at(&self, gy: f64) -> bool {
        self.field.is_flat_at(gy)
    }
}

/// The dose in an organ that has moved by `shift`, with any `prior` one, which moves with it.
pub(super) fn in_organ(
    field: &impl Field,
    prior: Option<&PriorDose>,
    organ: &Organ,
    shift: Vec3,
) -> Option<Distribution> {
    let solid = &organ.structure.solid;
    prior::summed(&Moved::new(field, shift), prior, solid, &limit::judged_gy(organ), CELLS)
}

/// One structure under one shift.
struct Seen {
    shift: Vec3,
    /// D98, the mean and the maximum.
    gy: [Option<f64>; 3],
    limits: Vec<LimitDose>,
    dvh: Dvh,
}

impl Seen {
    fn of(dose: Option<&Distribution>, shift: Vec3) -> Self {
        let (known, unknown) = (dose.and_then(Distribution::complete), Distribution::unknown());
        let gy =
            known.map_or([None; 3], |it| [it.gy_to(0.98), it.mean_gy(), it.gy_to(0.0)].map(Some));
        Self { shift, gy, limits: Vec::new(), dvh: histogram("", known.unwrap_or(&unknown), 1.0) }
    }
}

/// `figures` and `dvhs` are those of `field` with the head in place.
pub(super) fn measure(
    field: &impl Field,
    (anatomy, target): (&Anatomy, &Target),
    (figures, dvhs): (&Figures, &[Dvh]),
    settings: &Settings,
) -> (Shifted, Vec<Finding>) {
    let shifts = settings.shifts();
    let (of_target, of_parts): (Vec<Seen>, Vec<_>) =
        parallel::map_items(&shifts, |&shift| in_target(field, target, shift)).into_iter().unzip();
    let mut seen = vec![of_target];
    for (at, organ) in anatomy.organs.iter().enumerate() {
        let own = &figures.structures[at + 1];
        seen.push(parallel::map_items(&shifts, |&shift| {
            let dose = in_organ(field, None, organ, shift);
            let verdicts = |dose: &Option<Distribution>| {
                let unknown = Distribution::unknown();
                limit::verdicts(
                    at,
                    organ,
                    dose.as_ref().unwrap_or(&unknown),
                    own.volume_cc * MM3_PER_CC,
                )
            };
            let limits = match anatomy.prior.as_deref().zip(figures.with_prior_in(at + 1)) {
                Some((prior, sum)) => {
                    let least = verdicts(&in_organ(field, Some(prior), organ, shift));
                    prior::verdicts(least, &verdicts(&dose), sum.mean_gy.is_none())
                }
                None => verdicts(&dose),
            };
            Seen { limits, ..Seen::of(dose.as_ref(), shift) }
        }));
    }

    let (mut structures, mut bands, mut findings) = (Vec::new(), Vec::new(), Vec::new());
    for ((own, dvh), seen) in figures.structures.iter().zip(dvhs).zip(seen) {
        let each = |own: Option<f64>, at: usize| seen.iter().map(move |it| it.gy[at]).chain([own]);
        let mut limits = Vec::new();
        for (at, in_place) in own.limits.iter().enumerate() {
            let each = seen.iter().map(|it| (&it.limits[at], it.shift));
            let (limit, shift) = each.fold((in_place, Vec3::zeros()), worse);
            let is_news = in_place.met == Some(true) && limit.met != Some(true);
            findings.extend(is_news.then(|| not_kept(&own.name, limit, shift, settings)));
            limits.push(limit.clone());
        }
        structures.push(ShiftedStructure {
            name: own.name.clone(),
            least_d98_gy: extreme(each(own.d98_gy, 0), f64::min),
            highest_mean_gy: extreme(each(own.mean_gy, 1), f64::max),
            highest_max_gy: extreme(each(own.max_gy, 2), f64::max),
            limits,
        });
        bands.push(band(dvh, &seen));
    }
    let least = |part: usize, figure: usize, own: Option<f64>| {
        extreme(
            of_parts.iter().map(|it: &Vec<[Option<f64>; 2]>| it[part][figure]).chain([own]),
            f64::min,
        )
    };
    let places = (1..=figures.lesions.len()).chain(target.parts.len() + 1..);
    let lesions = figures.lesions_and_boosts().zip(places).map(|(own, at)| ShiftedLesion {
        name: own.name.clone(),
        worst_coverage: least(at, 0, own.coverage),
        least_d98_gy: least(at, 1, own.d98_gy),
    });
    let figures = SetupError {
        shift_mm: settings.shift_mm,
        worst_coverage: least(0, 0, figures.coverage),
        limits_met: all_hold(structures.iter().flat_map(|it| &it.limits).map(|limit| limit.met)),
        lesions: lesions.collect(),
        structures,
    };
    (Shifted { figures, bands }, findings)
}

/// The whole target, and the coverage and D98 of it, of each part and of each boost.
fn in_target(field: &impl Field, target: &Target, shift: Vec3) -> (Seen, Vec<[Option<f64>; 2]>) {
    let is_rough = field.peaks().len() > MOST_EXACT_PEAKS;
    let moved = Moved { is_rough, ..Moved::new(field, shift) };
    let parts = Vec::from_iter(target.parts.iter().chain(&target.boosts));
    let mut doses = parallel::map_items(&parts, |part| part.dose_in(&moved, CELLS.min(part.cells)));
    let known = |(part, dose): (&&Part, &Option<Distribution>)| {
        let dose = dose.as_ref().and_then(Distribution::complete);
        [dose.map(|it| it.share_from(part.prescription_gy)), dose.map(|it| it.gy_to(0.98))]
    };
    let mut each: Vec<_> = parts.iter().zip(&doses).map(known).collect();
    doses.truncate(target.parts.len());
    // A speck that is too thin to sample is left out, as it is with the head in place.
    let sampled = || (0..doses.len()).filter(|&at| doses[at].is_some());
    let mm3 = |at: usize| parts[at].lesion.volume_mm3;
    let covered_mm3: Option<f64> = sampled().map(|at| Some(each[at][0]? * mm3(at))).sum();
    each.insert(0, [covered_mm3.map(|it| it / sampled().map(mm3).sum::<f64>()), None]);
    (Seen::of(Distribution::merge(doses.into_iter().flatten()).as_ref(), shift), each)
}

/// Unknown if any is.
fn extreme(values: impl Iterator<Item = Option<f64>>, pick: fn(f64, f64) -> f64) -> Option<f64> {
    values.reduce(|a, b| Some(pick(a?, b?))).flatten()
}

/// A broken limit is worse than an unknown one, and that than one that is kept.
fn worse<'a>(a: (&'a LimitDose, Vec3), b: (&'a LimitDose, Vec3)) -> (&'a LimitDose, Vec3) {
    let rank = |it: &LimitDose| (it.met == Some(false), it.met.is_none(), it.value_gy);
    if rank(b.0) > rank(a.0) { b } else { a }
}

fn not_kept(organ: &str, limit: &LimitDose, shift: Vec3, settings: &Settings) -> Finding {
    let moved = format!(
        "with the head moved by {} mm, along {}",
        plain(settings.shift_mm),
        place(shift.into())
    );
    let (broken, unknown) = match settings.plan {
        true => (Code::ShiftedLimitExceeded, Code::LimitUnknown),
        false => (Code::LimitNotRobust, Code::StructureCutOff),
    };
    if limit.met.is_none() {
        return unknown.saying(format!("{moved}, the dose grid cuts off {organ}")).about(organ);
    }
    let found =
        warnings::exceeded_limit(organ, limit, limit.prior_gy.is_some(), warnings::Origin::File);
    let Finding { code, severity, message, .. } =
        broken.saying(format!("{moved}, {}", found.message));
    Finding { code, severity, message, ..found }
}

fn band(in_place: &Dvh, seen: &[Seen]) -> Band {
    let all = || seen.iter().map(|it| &it.dvh).chain([in_place]);
    let share = |dvh: &Dvh, gy: f64| {
        let place = gy / dvh.points[1].dose_gy;
        let at = |row: usize| dvh.points.get(row).map_or(0.0, |it| it.volume_share);
        at(place as usize) * (1.0 - place.fract()) + at(place as usize + 1) * place.fract()
    };
    let mut points = Vec::new();
    if all().all(|dvh| dvh.points.len() > 1) {
        let widest = all().max_by(|a, b| a.top_gy().total_cmp(&b.top_gy())).unwrap_or(in_place);
        for gy in widest.points.iter().map(|point| point.dose_gy) {
            let shares = || all().map(|dvh| share(dvh, gy));
            points.push((gy, [shares().fold(1.0, f64::min), shares().fold(0.0, f64::max)]));
        }
    }
    Band { structure: in_place.structure.clone(), points }
}
