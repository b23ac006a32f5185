//! The cover stage through the binary, on shapes whose geometry the tests know exactly.

use serde_json::Value;

use crate::common::{Workspace, repo};

type Point = [f64; 3];

const VOXEL_MM: f64 = 0.5;

fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

fn in_ellipsoid(point: Point, axes: Point) -> bool {
    (0..3).map(|axis| (point[axis] / axes[axis]).powi(2)).sum::<f64>() <= 1.0
}

/// The centres of a grid's voxels within `half_mm` of the origin, with x varying fastest.
fn grid(half_mm: Point, pitch_mm: f64) -> impl Iterator<Item = Point> {
    let along = move |axis: usize| {
        let count = (2.0 * half_mm[axis] / pitch_mm).round() as usize;
        (0..count).map(move |at| (at as f64 + 0.5) * pitch_mm - half_mm[axis])
    };
    along(2).flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])))
}

/// A NIfTI-1 image of `label` at patient coordinates.
fn labels(half_mm: Point, label: impl Fn(Point) -> u8) -> Vec<u8> {
    let mut file = vec![0; 352];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, &348i32.to_le_bytes());
    for (at, value) in [(40, 3i16), (70, 2), (72, 8), (254, 1)] {
        put(at, &value.to_le_bytes());
    }
    for (axis, sign) in [-1.0, -1.0, 1.0].into_iter().enumerate() {
        put(42 + 2 * axis, &((2.0 * half_mm[axis] / VOXEL_MM) as i16).to_le_bytes());
        put(80 + 4 * axis, &(VOXEL_MM as f32).to_le_bytes());
        put(280 + 20 * axis, &((sign * VOXEL_MM) as f32).to_le_bytes());
        put(292 + 16 * axis, &((sign * (VOXEL_MM / 2.0 - half_mm[axis])) as f32).to_le_bytes());
    }
    put(108, &352f32.to_le_bytes());
    put(344, b"n+1");
    file.extend(grid(half_mm, VOXEL_MM).map(label));
    file
}

/// A planned case called `a`.
struct Planned {
    work: Workspace,
    summary: Value,
    shots: Vec<(Point, f64)>,
}

impl Planned {
    /// `case` are the case's keys, and `image` is its input if it has one.
    fn new(settings: &str, case: &str, image: &[u8]) -> Self {
        let work = Workspace::new();
        work.write("a.nii", image);
        let input = if image.is_empty() { "" } else { "input: a.nii, " };
        work.plan(&format!("{settings}\ncases: [{{id: a, {input}{case}}}]")).exits(0);
        let [x, y, z, r] =
            ["x_mm", "y_mm", "z_mm", "radius_mm"].map(|key| work.numbers("out/a/shots.csv", key));
        let shots = (0..r.len()).map(|at| ([x[at], y[at], z[at]], r[at])).collect();
        Self { summary: work.summary("a"), shots, work }
    }

    fn covers(&self, point: Point) -> bool {
        self.shots.iter().any(|&(centre, radius)| distance(point, centre) <= radius)
    }

    fn coverage(&self) -> f64 {
        self.summary["plan"]["coverage"].as_f64().unwrap()
    }

    fn goal_met(&self) -> bool {
        self.summary["plan"]["goal_met"].as_bool().unwrap()
    }

    fn organ_cc(&self, organ: usize) -> f64 {
        self.summary["structures"][organ + 1]["covered_cc"].as_f64().unwrap()
    }

    #[track_caller]
    fn warns(&self, words: &[&str]) {
        let warnings = self.summary["warnings"].to_string();
        assert!(words.iter().all(|word| warnings.contains(word)), "{warnings}");
    }
}

#[test]
fn the_posters_ellipsoid_takes_two_shots_and_its_sphere_four() {
    for (axes, margin, goal, most) in [([12.0, 8.0, 6.0], 4, 0.999, 2), ([10.0; 3], 6, 0.99, 4)] {
        let settings =
            format!("machine: model-c\ngrid: {{margin_mm: {margin}}}\ncover: {{goal: {goal}}}");
        let plan = Planned::new(&settings, &format!("target: {{ellipsoid_mm: {axes:?}}}"), &[]);
        assert!(plan.goal_met() && plan.shots.len() <= most, "{:?}", plan.shots);
        let points: Vec<Point> = grid(axes, 0.2).filter(|&at| in_ellipsoid(at, axes)).collect();
        let covered = points.iter().filter(|&&at| plan.covers(at)).count();
        assert!((covered as f64 / points.len() as f64 - plan.coverage()).abs() < 0.001);
    }
}

/// An ellipsoid (label 1) with a nerve (label 2) half sunk into its side.
fn grooved() -> Vec<u8> {
    labels([12.0, 12.0, 12.0], |[x, y, z]| {
        if (y - 6.5).hypot(z) <= 1.5 { 2 } else { in_ellipsoid([x, y, z], [9.0, 7.0, 6.0]).into() }
    })
}

#[test]
fn a_penalty_spares_a_nerve_in_a_groove_and_avoid_clears_it() {
    let [free, priced, avoided] = ["penalty: 0", "", "avoid: true"].map(|rule| {
        let case = format!("target: {{label: 1}}, organs: [{{name: nerve, label: 2, {rule}}}]");
        Planned::new("grid: {margin_mm: 2}", &case, &grooved())
    });
    assert!(free.goal_met() && priced.goal_met() && avoided.goal_met());
    assert!(free.organ_cc(0) > 0.02);
    assert!(priced.organ_cc(0) < free.organ_cc(0) / 3.0, "{}", priced.organ_cc(0));
    assert_eq!(avoided.organ_cc(0), 0.0);
    let mut nerve = grid([12.0; 3], VOXEL_MM).filter(|[_, y, z]| (y - 6.5).hypot(*z) <= 1.5);
    assert!(!nerve.any(|point| avoided.covers(point)));
}

#[test]
fn raising_a_penalty_moves_shots_off_the_demos_brainstem() {
    let image = std::fs::read(repo("testdata/demo/labels.nii.gz")).unwrap();
    for cover in ["cover: false", "cover: {effort: 0.3}"] {
        let [free, priced, avoided] = ["penalty: 0", "penalty: 50", "avoid: true"].map(|rule| {
            let case = format!("target: {{label: 1}}, organs: [{{name: stem, label: 2, {rule}}}]");
            Planned::new(&format!("pack: {{effort: 0.3}}\n{cover}"), &case, &image).organ_cc(0)
        });
        assert!(priced < free / 2.0 && avoided == 0.0, "{cover}: {free} {priced} {avoided}");
    }
}

#[test]
fn each_lesion_is_covered_though_the_smallest_would_not_be_missed() {
    let lesions = [([-20.0, 0.0, 0.0], 7.5), ([25.0, 2.0, 1.0], 1.6)];
    let within = |point| lesions.iter().any(|&(centre, radius)| distance(point, centre) <= radius);
    let image = labels([30.0, 10.0, 10.0], |point| within(point).into());
    let plan = Planned::new("", "target: {label: 1}", &image);
    assert!(plan.goal_met() && plan.covers(lesions[1].0));
    assert_eq!(plan.shots.len(), 2);
    assert_eq!(plan.summary["lesions"].as_array().unwrap().len(), 2);
}

#[test]
fn a_lesion_that_one_small_shot_covers_gets_no_larger_one() {
    let plan = Planned::new("grid: {margin_mm: 3}", "target: {ellipsoid_mm: [1.5, 1.5, 1.5]}", &[]);
    assert_eq!(plan.shots.iter().map(|shot| shot.1).collect::<Vec<_>>(), [2.0]);
}

#[test]
fn a_goal_of_one_is_met_where_it_can_be() {
    let settings = "grid: {margin_mm: 2}\ncover: {goal: 1}";
    let plan = Planned::new(settings, "target: {ellipsoid_mm: [7, 5, 4]}", &[]);
    assert!(plan.goal_met(), "{}", plan.summary);
}

#[test]
fn max_shots_caps_the_plan_and_is_named() {
    let plan = Planned::new("cover: {max_shots: 3}", "target: {box_mm: [14, 12, 10]}", &[]);
    assert!(!plan.goal_met());
    assert_eq!(plan.shots.len(), 3);
    plan.warns(&["max_shots", "reachable"]);
}

#[test]
fn too_few_shots_go_to_the_larger_lesions_and_the_missed_one_is_named() {
    let lesions = [([-20.0, 0.0, 0.0], 7.5), ([25.0, 2.0, 1.0], 1.6), ([5.0, 0.0, 0.0], 3.5)];
    let within = |point| lesions.iter().any(|&(centre, radius)| distance(point, centre) <= radius);
    let image = labels([30.0, 10.0, 10.0], |point| within(point).into());
    let plan = Planned::new("cover: {max_shots: 2}", "target: {label: 1}", &image);
    assert_eq!(lesions.map(|(centre, _)| plan.covers(centre)), [true, false, true]);
    plan.warns(&["max_shots", "only 0.0 % of Lesion 3, the 0.01"]);
}

#[test]
fn a_tight_margin_is_named_with_the_share_within_reach() {
    let plan = Planned::new("grid: {margin_mm: 0}", "target: {box_mm: [6, 6, 4]}", &[]);
    // The balls sweep a 2 x 2 mm square: 16 + 16π + 32π/3 of 144 mm³.
    let reachable = (16.0 + (16.0 + 32.0 / 3.0) * std::f64::consts::PI) / 144.0;
    assert!(!plan.goal_met() && (0.0..0.02).contains(&(reachable - plan.coverage())));
    plan.warns(&["margin of 0 mm", "69.", "reachable"]);
}

#[test]
fn an_organ_inside_the_target_is_named_when_avoided() {
    let case = "target: {ellipsoid_mm: [6, 5, 5]}, \
                organs: [{name: core, box_mm: [9, 9, 9], avoid: true}]";
    let plan = Planned::new("", case, &[]);
    assert!(!plan.goal_met() && (0.84..0.875).contains(&plan.coverage()), "{}", plan.coverage());
    assert_eq!(plan.organ_cc(0), 0.0);
    plan.warns(&["avoid", "core", "reachable"]);
}

#[test]
fn alpha_keeps_the_separation_rule() {
    let settings = "machine: model-c\ncover: {alpha: 0.5, goal: 0.8}";
    let plan = Planned::new(settings, "target: {box_mm: [14, 12, 10]}", &[]);
    assert!(plan.goal_met());
    for (at, &(p, r)) in plan.shots.iter().enumerate() {
        for &(q, s) in &plan.shots[..at] {
            assert!(distance(p, q) >= r + s - 0.5 * r.min(s) - 1e-9);
        }
    }
}

#[test]
fn the_frontier_rises_to_the_plan_from_the_best_single_shot() {
    let plan = Planned::new("", "target: {box_mm: [14, 12, 10]}", &[]);
    let counts = plan.work.numbers("out/a/frontier.csv", "shots");
    assert!(counts.iter().copied().eq((1..=plan.shots.len()).map(|count| count as f64)));
    let curve = plan.work.numbers("out/a/frontier.csv", "coverage");
    assert!(curve.is_sorted() && (curve[curve.len() - 1] - plan.coverage()).abs() < 1e-5);
    assert!((curve[0] - 4.0 / 3.0 * std::f64::consts::PI * 64.0 / 1680.0).abs() < 0.002);
    assert!(curve[curve.len() - 2] < 0.985);
}

#[test]
fn a_time_limit_gives_a_whole_plan_and_a_flag() {
    // This effort would take days.
    let settings = "cover: {time_limit_s: 0.2, effort: 1000000}";
    let plan = Planned::new(settings, "target: {label: 1}", &grooved());
    assert_eq!(plan.summary["plan"]["time_limit_hit"], true);
    assert!(plan.coverage() > 0.95);
    plan.warns(&["time_limit_s"]);
}

#[test]
fn the_shots_do_not_depend_on_the_threads() {
    let case = "target: {label: 1}, organs: [{name: nerve, label: 2}]";
    let plan = Planned::new("seed: 7\ncover: {effort: 0.2}", case, &grooved());
    for jobs in ["1", "5"] {
        plan.work.run(&["run", "pipeline.yaml", "--output", jobs, "--jobs", jobs]).exits(0);
        for file in ["shots.csv", "clique.csv", "frontier.csv", "coverage.csv"] {
            let [again, first] =
                [jobs, "out"].map(|out| plan.work.text(&format!("{out}/a/{file}")));
            assert_eq!(again, first, "{file} on {jobs} threads");
        }
    }
}

#[test]
fn evaluating_a_plan_repeats_its_figures_and_flags_a_stray_shot() {
    let case = "target: {label: 1}, organs: [{name: nerve, label: 2, avoid: true}]";
    let plan = Planned::new("cover: {effort: 0.2}", case, &grooved());
    let evaluate = |list: &str, out: &str| -> Value {
        let args = ["evaluate", "pipeline.yaml", "--case", "a", "--shots", list, "--output", out];
        plan.work.run(&args).exits(0);
        serde_json::from_str(&plan.work.text(&format!("{out}/a/summary.json"))).unwrap()
    };
    let again = evaluate("out/a/shots.csv", "again");
    assert_eq!(again["plan"], plan.summary["plan"]);
    assert_eq!(again["violations"], serde_json::json!([]));
    plan.work.write("stray.csv", "x_mm,y_mm,z_mm,radius_mm\n0,0,0,2\n8,0,0,4\n0,4,0,2\n");
    let stray = evaluate("stray.csv", "stray");
    let broken = stray["violations"].as_array().unwrap().iter();
    let broken: Vec<String> = broken.map(|it| format!("{} {}", it["shot"], it["rule"])).collect();
    assert_eq!(broken, ["2 \"margin\"", "3 \"avoid\""]);
}

#[test]
fn a_target_too_small_for_any_shot_is_told_a_margin_that_works() {
    let pipeline = |margin: &str| {
        format!(
            "grid: {{margin_mm: {margin}}}\ncases: [{{id: a, target: {{ellipsoid_mm: [2, 1, 0.6]}}}}]"
        )
    };
    let work = Workspace::new();
    let refusal = work.plan(&pipeline("1")).exits(1).stderr;
    let advice = refusal.split("A margin of ").nth(1).expect(&refusal);
    work.plan(&pipeline(advice.split(' ').next().unwrap())).exits(0);
    assert_eq!(work.summary("a")["plan"]["shots"], 1);
}

#[test]
fn the_bound_proves_the_posters_ellipsoid_and_is_null_unless_asked_for() {
    let least = |cover: &str| {
        let settings = format!("machine: model-c\ngrid: {{margin_mm: 4}}\ncover: {cover}");
        let plan = Planned::new(&settings, "target: {ellipsoid_mm: [12, 8, 6]}", &[]);
        assert_eq!(plan.shots.len(), 2);
        plan.summary["plan"]["least_shots"].as_u64()
    };
    assert_eq!([least("{bound: true}"), least("{}")], [Some(2), None]);
}

#[test]
fn a_goal_out_of_reach_is_told_a_margin_that_meets_it_and_gets_no_bound() {
    let plan = |margin: &str, bound: bool| {
        let settings = format!("grid: {{margin_mm: {margin}}}\ncover: {{bound: {bound}}}");
        Planned::new(&settings, "target: {box_mm: [6, 6, 4]}", &[])
    };
    let missed = plan("0", true).summary;
    assert!(missed["plan"]["least_shots"].is_null());
    let warnings = missed["warnings"].to_string();
    let advice = warnings.split("A margin of ").nth(1).expect(&warnings);
    assert!(plan(advice.split(' ').next().unwrap(), false).goal_met());
}
