//! An RTPLAN that shotplan exported, as a list of shots.

use std::path::Path;

use super::Settings;
use super::error::Problem;
use super::shot_list::ShotList;
use crate::read::RtPlan;

const HEADER: &str = "x_mm,y_mm,z_mm,sector_1,sector_2,sector_3,sector_4,sector_5,sector_6,\
                      sector_7,sector_8,minutes,gamma_angle,fractions";
const LEKSELL_HEADER: &str = ",leksell_x_mm,leksell_y_mm,leksell_z_mm";

/// The shots become the table that delivery.csv has, and pass that one's checks.
pub(super) fn read(path: &Path, settings: &Settings) -> Result<Option<ShotList>, Problem> {
    let Some(plan) = RtPlan::at(path).map_err(|it| Problem::new(it.to_string()))? else {
        return Ok(None);
    };
    let refusal = |lack: &str| {
        Problem::new(format!("is an RTPLAN that {lack}. List the shots in a CSV file"))
    };
    let shots = plan.shots().map_err(refusal)?;
    let fractions = plan.all_fractions() as f64;
    let has_frame = shots.iter().all(|shot| shot.leksell_mm.is_some());
    let mut table = [HEADER, if has_frame { LEKSELL_HEADER } else { "" }].concat();
    for shot in shots {
        let sectors = shot.sectors_mm.ok_or_else(|| {
            refusal("holds no sectors: GammaPlan writes none, and an anonymiser removes shotplan's")
        })?;
        let (centre, angle) = (shot.centre_mm.zip(shot.gamma_angle_deg))
            .ok_or_else(|| refusal("lacks a shot's centre or gamma angle"))?;
        let leksell = shot.leksell_mm.filter(|_| has_frame).into_iter().flatten();
        let cells = centre
            .into_iter()
            .chain(sectors)
            .chain([shot.minutes, angle, fractions])
            .chain(leksell);
        table += &format!("\n{}", Vec::from_iter(cells.map(|it| it.to_string())).join(","));
    }
    let list =
        ShotList::parse(table.as_bytes(), settings).map_err(|problem| match problem.line {
            Some(line @ 2..) => Problem::new(format!("shot {}: {}", line - 1, problem.message)),
            _ => Problem::new(problem.message),
        })?;
    Ok(Some(ShotList { frame_of_reference: plan.frame_of_reference, ..list }))
}
