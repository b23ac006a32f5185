//! A case's structures, and what is asked of each.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::{DoseLimits, Lesion, Objectives, PriorDose, Solid, Vec3, group_within};

/// A target and its organs at risk: what the solvers plan for.
#[derive(Clone, Debug)]
pub(crate) struct Anatomy {
    pub target: Structure,
    pub organs: Vec<Organ>,
    /// The outline that attenuates the beams.
    pub head: Option<Solid>,
    /// The named structures that the target is the union of. It may be empty.
    pub parts: Vec<TargetPart>,
    /// The structures inside the target that get more. Each has a name and a prescription.
    pub boosts: Vec<Lesion>,
    /// It counts towards the organs' limits.
    pub prior: Option<Arc<PriorDose>>,
}

/// A solid with the name that reports give it.
#[derive(Clone, Debug)]
pub(crate) struct Structure {
    pub name: String,
    pub solid: Solid,
}

/// One of the structures that make up a target.
#[derive(Clone, Debug)]
pub(crate) struct TargetPart {
    pub name: String,
    pub solid: Solid,
    /// In place of the case's. Either every part of a target has one, or none.
    pub prescription_gy: Option<f64>,
    pub objectives: Objectives,
}

/// An organ at risk and how it is spared.
#[derive(Clone, Debug)]
pub(crate) struct Organ {
    pub structure: Structure,
    /// What covering one smallest ball's volume of it costs, in shots.
    pub penalty: f64,
    /// With `avoid`, the clearance: no shot comes this close.
    pub avoid_mm: Option<f64>,
    pub limits: DoseLimits,
}

impl Organ {
    /// Whether `avoid` keeps a shot's centre from `point`, or from within `spare_mm` of it.
    pub fn forbids(&self, point: Vec3, spare_mm: f64) -> bool {
        let solid = &self.structure.solid;
        self.avoid_mm.map(|mm| mm + spare_mm).is_some_and(|clear_mm| {
            solid.contains(point) || solid.distance(point, clear_mm).is_some_and(|mm| mm < clear_mm)
        })
    }
}

impl Anatomy {
    /// With nothing else.
    pub fn new(target: Structure, organs: Vec<Organ>) -> Self {
        Self { target, organs, head: None, parts: Vec::new(), boosts: Vec::new(), prior: None }
    }

    /// The target, then the organs: the order of every per-structure list.
    pub fn structures(&self) -> impl Iterator<Item = &Structure> {
        std::iter::once(&self.target).chain(self.organs.iter().map(|organ| &organ.structure))
    }

    /// The target's connected parts, largest first, specks included.
    ///
    /// A lesion is named after its part. Parts that touch make one lesion, "A + B", with the
    /// highest of their prescriptions. The lesions of one part are "A (1)", "A (2)" and so on.
    pub fn lesions(&self) -> Vec<Lesion> {
        if self.parts.is_empty() {
            return Lesion::split(&self.target.solid);
        }
        let (solids, owners): (Vec<_>, Vec<_>) = self.joined_parts().into_iter().unzip();
        let named =
            Lesion::measure(&solids).into_iter().zip(owners).filter_map(|(lesion, parts)| {
                let names: Vec<&str> = parts.iter().map(|part| part.name.as_str()).collect();
                let prescriptions = parts.iter().filter_map(|part| part.prescription_gy);
                let prescription_gy = prescriptions.reduce(f64::max);
                let objectives = parts.iter().map(|it| it.objectives).reduce(Objectives::joined)?;
                let name = Some(names.join(" + "));
                Some(Lesion { name, prescription_gy, objectives, ..lesion? })
            });
        let mut lesions = Lesion::largest_first(named.collect());
        number_namesakes(&mut lesions);
        lesions
    }

    /// Takes these as its boosts. One that lies in several lesions becomes one for each.
    pub fn set_boosts(&mut self, boosts: &[TargetPart]) {
        let lesions = if boosts.is_empty() { Vec::new() } else { self.lesions() };
        for &TargetPart { ref name, ref solid, prescription_gy, objectives } in boosts {
            let mut by_host = BTreeMap::<usize, Vec<Solid>>::new();
            for piece in Lesion::split(solid) {
                by_host.entry(piece.host(&lesions)).or_default().push(piece.solid);
            }
            let solids = match by_host.len() {
                1 => vec![solid.clone()],
                _ => by_host.into_values().map(Solid::union).collect(),
            };
            let own =
                Lesion::largest_first(Lesion::measure(&solids).into_iter().flatten().collect());
            // Beside a real boost, a stray voxel in another lesion asks for nothing.
            let own = own.into_iter().enumerate().filter(|(at, it)| *at == 0 || !it.is_speck());
            let named =
                |(_, it)| Lesion { name: Some(name.clone()), prescription_gy, objectives, ..it };
            self.boosts.extend(own.map(named));
        }
        number_namesakes(&mut self.boosts);
    }

    /// Each connected part of the target, and the named parts that lie in it.
    pub fn joined_parts(&self) -> Vec<(Solid, Vec<&TargetPart>)> {
        let pieces = self.parts.iter().enumerate().flat_map(|(owner, part)| {
            part.solid.lesions().into_iter().map(move |solid| (solid, owner))
        });
        let (pieces, owners): (Vec<Solid>, Vec<usize>) = pieces.unzip();
        let groups = match self.parts.len() {
            1 => (0..pieces.len()).map(|piece| vec![piece]).collect(),
            _ => group_within(&pieces, 0.0),
        };
        let join = |group: Vec<usize>| {
            let mut owners: Vec<usize> = group.iter().map(|&piece| owners[piece]).collect();
            owners.dedup();
            let solid = Solid::union(group.iter().map(|&piece| pieces[piece].clone()).collect());
            (solid, owners.into_iter().map(|owner| &self.parts[owner]).collect())
        };
        groups.into_iter().map(join).collect()
    }
}

/// Makes the names distinct. A lesion whose namesakes are all specks keeps its plain name.
fn number_namesakes(lesions: &mut [Lesion]) {
    let mut taken: HashSet<String> = lesions.iter().filter_map(|it| it.name.clone()).collect();
    let mut groups = BTreeMap::<String, Vec<&mut Lesion>>::new();
    for lesion in lesions {
        groups.entry(lesion.name.clone().unwrap_or_default()).or_default().push(lesion);
    }
    for (name, group) in groups {
        let plain = usize::from(group.get(1).is_none_or(|second| second.is_speck()));
        let free =
            (plain + 1..).map(|n| format!("{name} ({n})")).filter(|it| taken.insert(it.clone()));
        for (lesion, name) in group.into_iter().skip(plain).zip(free) {
            lesion.name = Some(name);
        }
    }
}
