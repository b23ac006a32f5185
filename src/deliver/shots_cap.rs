//! Sharing `max_shots` among the sites.

use super::newton::Quadratic;
use super::search;
use super::site::Site;
use super::site_plan::SitePlan;
use super::start::Start;
use crate::{order, parallel};

/// No site gets more shots: the model's size grows with their square.
pub(super) const MOST_SHOTS_AT_SITE: usize = 120;

/// A shot moves to another site only if that one's weakest is worth this many times as much.
const WORTH_MOVING: f64 = 1.8;

pub(super) struct ShotsCap(pub Option<usize>);

impl ShotsCap {
    /// Each site's first shots. Every lesion gets one before any gets more, largest first.
    pub fn first_counts(&self, sites: &[Site], starts: &[Start]) -> Vec<usize> {
        let likely: Vec<usize> = starts.iter().map(|start| start.likely).collect();
        let mut counts = vec![0; sites.len()];
        for _ in 0..likely.iter().sum::<usize>().min(self.0.unwrap_or(usize::MAX)) {
            let need = |at: usize| match sites[at].lesions().get(counts[at]) {
                _ if counts[at] == likely[at] => (false, 0.0),
                Some(aim) => (true, aim.lesion.volume_mm3),
                None => (false, likely[at] as f64 / (counts[at] + 1) as f64),
            };
            let neediest = (0..sites.len()).reduce(|a, b| if need(b) > need(a) { b } else { a });
            neediest.into_iter().for_each(|at| counts[at] += 1);
        }
        counts
    }

    /// The most shots that each site may have in a round. The spare ones are dealt out in turn.
    /// With none to spare, one `may_move` from where it would be missed least.
    pub fn share_out(&self, plans: &mut [SitePlan], round: usize, may_move: bool) -> Vec<usize> {
        let Some(most) = self.0 else { return vec![MOST_SHOTS_AT_SITE; plans.len()] };
        let spare = |plans: &[SitePlan]| {
            most.saturating_sub(plans.iter().map(|plan| plan.layout.len()).sum())
        };
        let taker = (may_move && round > 0 && spare(plans) == 0).then(|| free_a_shot(plans));
        let (first, spare, sites) = (taker.flatten().unwrap_or(round), spare(plans), plans.len());
        let allowed = |(at, plan): (usize, &SitePlan)| {
            let turn = (at + sites - first % sites) % sites;
            let dealt = spare / sites + usize::from(turn < spare % sites);
            (plan.layout.len() + dealt.min(MOST_SHOTS_AT_SITE)).min(MOST_SHOTS_AT_SITE)
        };
        plans.iter().enumerate().map(allowed).collect()
    }
}

/// Drops the shot that would be missed least, if another site's weakest shot is worth far more.
/// Returns that site. A site with one shot is taken to need it as much as all that it costs.
fn free_a_shot(plans: &mut [SitePlan]) -> Option<usize> {
    if plans.len() < 2 {
        return None;
    }
    let mut each = parallel::map(plans.len(), |at| {
        let SitePlan { cost, layout, .. } = &plans[at];
        if layout.len() == 1 {
            return (at, cost.of(layout) / 4.0, None);
        }
        let model = Quadratic::at(cost, layout, 1.0);
        let losses: Vec<f64> = (0..layout.len()).map(|at| model.without(layout, at).0).collect();
        let dropped = search::without(cost, layout, &model, order::ascending(&losses)[0]);
        let dropped = dropped.refined(cost, 4);
        (at, dropped.cost - cost.of(layout), Some(dropped.layout))
    });
    order::sort_by(&mut each, |(_, loss, _)| *loss);
    let (taker, worth, _) = each.pop()?;
    let (giver, loss, layout) = each.into_iter().find(|(_, _, layout)| layout.is_some())?;
    plans[giver].layout = layout.filter(|_| WORTH_MOVING * loss < worth)?;
    Some(taker)
}
