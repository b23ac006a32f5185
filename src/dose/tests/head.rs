use std::sync::Arc;

use super::*;
use crate::beams::{Collimator, GammaAngle, SECTORS, SectorShot};
use crate::dose::Gauge;

fn with_rate() -> Settings {
    Settings { dose_rate_gy_per_min: Some(2.0), ..twelve_gy() }
}

fn in_head(head: Solid) -> Anatomy {
    Anatomy { head: Some(head), ..anatomy(sphere(2.0), Vec::new()) }
}

fn open(centre: Vec3, minutes: f64) -> SectorShot {
    SectorShot {
        centre,
        sectors: [Some(Collimator::Mm4); SECTORS],
        minutes,
        gamma_angle: GammaAngle::LEVEL,
    }
}

/// A sphere of 80 mm about the origin, in slabs across `axis` up to `top_mm`.
fn contoured_head(axis: Vec3, slab_mm: f64, top_mm: f64) -> Solid {
    let bottoms = (0..).map(|slab| -80.0 + slab_mm * f64::from(slab));
    let slabs = bottoms.take_while(|bottom| bottom + slab_mm <= top_mm).map(|bottom| {
        let radius_mm = (6400.0 - (bottom + slab_mm / 2.0).powi(2)).sqrt();
        let turns = (0..60).map(|corner| f64::from(6 * corner).to_radians());
        let corners = turns.map(|turn| Vec2::new(turn.cos(), turn.sin()) * radius_mm);
        Slab { bottom, top: bottom + slab_mm, region: Region::new(vec![corners.collect()]) }
    });
    Slabs::new(PlaneFrame::with_normal(axis), slabs.collect()).into()
}

fn of_delivery(
    case: &Anatomy,
    shots: &[SectorShot],
    goal: f64,
    of: &Settings,
) -> Result<Dose, Error> {
    Gauge::new(case, of)?.dose(shots, goal, false)
}

#[test]
fn a_ball_is_a_shot_with_all_sectors_open_and_the_head_weakens_both() {
    let case = in_head(sphere(100.0));
    let delivered = of_delivery(&case, &[open(Vec3::zeros(), 15.0)], GOAL, &with_rate()).unwrap();
    assert_near(delivered.weights[0] / (30.0 * 0.814 * (-0.0064f64 * 20.0).exp()), 1.0, 0.005);
    assert_eq!(delivered.figures.model, "192-beam estimate in the head, sectors as set");
    assert!(delivered.findings.is_empty(), "{:?}", delivered.findings);

    let listed = Listed { weights_gy: None, minutes: Some(&[15.0]) };
    let timed = |listed: Listed, settings: &Settings| {
        crate::dose::estimate(&case, &[shot(0.0, 0.0, 0.0, 2.0)], listed, GOAL, settings)
    };
    let ball = timed(listed, &with_rate()).unwrap();
    assert_eq!(ball.figures.model, "192-beam estimate in the head, all sectors open");
    assert_eq!(
        (&ball.weights, ball.figures.paddick),
        (&delivered.weights, delivered.figures.paddick)
    );
    assert_near(ball.figures.beam_on_min.unwrap(), 15.0, 1e-9);
    assert!(matches!(timed(listed, &twelve_gy()), Err(Error::NoDoseRate)));
    let both = |weights_gy| timed(Listed { weights_gy: Some(weights_gy), ..listed }, &with_rate());
    assert!(warns(&both(&[24.0]).unwrap(), "its minutes were not"));
    assert!(both(&ball.weights).unwrap().findings.is_empty());
}

#[test]
fn the_label_says_what_was_used() {
    let (case, shots) = (anatomy(sphere(2.0), Vec::new()), [open(Vec3::zeros(), 15.0)]);
    let text = include_str!("../../beams/icon.yaml").replace("radius_mm: 2.293", "radius_mm: 2.6");
    let own = Settings { beam_model: Some(Arc::new(Model::parse(&text).unwrap())), ..with_rate() };
    let [usual, wider] =
        [with_rate(), own].map(|it| of_delivery(&case, &shots, GOAL, &it).unwrap());
    assert!(usual.figures.model.ends_with("no head") && warns(&usual, "no head outline"));
    assert!(wider.figures.model.ends_with("own beam data") && wider.short_label.len() <= 40);
    assert!(wider.figures.v12gy_cc.unwrap() > 1.3 * usual.figures.v12gy_cc.unwrap());
}

#[test]
fn a_shot_with_every_sector_blocked_adds_only_time() {
    let case = anatomy(sphere(2.0), Vec::new());
    let shots = [
        open(Vec3::zeros(), 15.0),
        SectorShot { sectors: [None; SECTORS], ..open(Vec3::x(), 1.0) },
    ];
    let [alone, both] =
        [1, 2].map(|count| of_delivery(&case, &shots[..count], GOAL, &with_rate()).unwrap());
    assert_eq!(
        (both.figures.v12gy_cc, both.figures.beam_on_min),
        (alone.figures.v12gy_cc, Some(16.0))
    );
}

#[test]
fn a_shot_outside_the_head_is_refused() {
    let shots = [open(Vec3::zeros(), 1.0), open(Vec3::new(0.0, 85.0, 0.0), 1.0)];
    let error =
        of_delivery(&in_head(sphere(80.0)), &shots, GOAL, &with_rate()).unwrap_err().to_string();
    assert!(
        error.starts_with("shot 2, at (0.0, 85.0, 0.0), lies 5.0 mm outside the head"),
        "{error}"
    );
}

#[test]
fn only_beams_through_a_cut_off_end_are_warned_of() {
    let tilted = Vec3::new(0.1, -0.25, 1.0);
    for (axis, slab_mm, top_mm, z, is_cut) in [
        (Vec3::z(), 1.5, 30.0, 0.0, true),
        (tilted, 1.5, 30.0, 0.0, true),
        // The steepest beam meets this scalp at a height of 57 mm.
        (Vec3::z(), 1.5, 65.0, 0.0, false),
        (Vec3::z(), 2.5, 80.0, 65.0, false),
        (tilted, 1.0, 80.0, 65.0, false),
    ] {
        let case = in_head(contoured_head(axis, slab_mm, top_mm));
        let dose = of_delivery(&case, &[open(Vec3::z() * z, 1.0)], GOAL, &with_rate()).unwrap();
        assert_eq!(warns(&dose, "cut off"), is_cut, "{axis:?} up to {top_mm}");
    }
}
