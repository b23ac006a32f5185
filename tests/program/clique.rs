//! The pack stage and `shotplan graph`, through the binary.

use crate::common::{Workspace, repo};

/// The poster's box, with the given `pack` settings.
fn poster_box(pack: &str) -> String {
    format!(
        "machine: model-c\nweights: {{spill_penalty: 0}}\npack: {pack}\ncover: false\n\
         cases: [{{id: box, target: {{box_mm: [14, 12, 10]}}}}]"
    )
}

#[test]
fn the_shipped_ellipsoids_are_proven() {
    for (case, weight) in [("bt1", 1057.0), ("bt2", 1390.0), ("bt3", 1344.0), ("bt4", 2371.0)] {
        let workspace = Workspace::new();
        let pipeline = repo(&format!("pipelines/poster-{case}.yaml"));
        workspace.run(&["run", pipeline.to_str().unwrap(), "--output", "out"]).exits(0);
        let pack = &workspace.summary(case)["pack"];
        assert!(pack["weight"] == weight && pack["bound"] == weight, "{pack}");
        assert!(pack["optimal"] == true && pack["gap"] == 0.0, "{pack}");
        let radii = workspace.numbers(&format!("out/{case}/clique.csv"), "radius_mm");
        assert_eq!(radii.iter().map(|radius| radius.powi(3)).sum::<f64>(), weight);
    }
}

#[test]
fn a_spent_budget_leaves_a_bound_and_a_gap() {
    let workspace = Workspace::new();
    workspace.plan(&poster_box("{solver: branch-and-cut, effort: 0.02}")).exits(0);
    let pack = &workspace.summary("box")["pack"];
    let [weight, bound, gap] = ["weight", "bound", "gap"].map(|key| pack[key].as_f64().unwrap());
    assert!(weight >= 592.0 && (600.0..712.0).contains(&bound), "{pack}");
    assert!((gap - (1.0 - weight / bound)).abs() < 1e-6, "{pack}");
    assert!(pack["optimal"] == false && pack["time_limit_hit"] == false, "{pack}");
}

#[test]
fn a_time_limit_stops_an_endless_budget_and_is_flagged() {
    for solver in ["local-search", "branch-and-cut"] {
        let workspace = Workspace::new();
        let pack = format!("{{solver: {solver}, effort: 10000, time_limit_s: 0.3}}");
        workspace.plan(&poster_box(&pack)).exits(0);
        let pack = &workspace.summary("box")["pack"];
        assert!(pack["optimal"] == false && pack["time_limit_hit"] == true, "{pack}");
        assert_eq!(pack["bound"].is_null(), solver == "local-search");
    }
}

#[test]
fn the_two_graphs_are_each_others_complement() {
    let workspace = Workspace::new();
    let pipeline = repo("pipelines/poster-bt1.yaml");
    let graph = |format| {
        let arguments = ["graph", pipeline.to_str().unwrap(), "--case", "bt1", "--format", format];
        workspace.run(&arguments).exits(0).stdout
    };
    let (metis, dimacs) = (graph("metis"), graph("dimacs"));
    assert!(metis.starts_with("42 261 10\n") && dimacs.starts_with("p edge 42 600\n"));
    let lines: Vec<&str> = dimacs.lines().collect();
    for (vertex, row) in (1..).zip(metis.lines().skip(1)) {
        let row: Vec<usize> = row.split(' ').map(|word| word.parse().unwrap()).collect();
        assert!(lines.contains(&format!("n {vertex} {}", row[0]).as_str()));
        for other in vertex + 1..=42 {
            let compatible = lines.contains(&format!("e {vertex} {other}").as_str());
            assert_ne!(compatible, row[1..].contains(&other));
        }
    }
}
