//! The text of report.html and index.html. tests/peers/test_browser.py checks what they draw.

mod comparison;
mod doses;
mod prescription;
mod tissue;

use regex::Regex;

use crate::common::{Finished, Workspace, real_data, repo};

const NOTICE: &str = "not a medical device";
const DOSE_LABEL: &str = "water-phantom estimate, all sectors open";
const MOST_BYTES: usize = 2_000_000;

const QUICK: &str = "pack: {effort: 0.1}\ncover: {effort: 0.1}\n";
const BALL: &str = "cases: [{id: ball, target: {ellipsoid_mm: [5, 5, 5]}}]\n";

/// The words of `page` from the element with this `id` to the first `</closing>` after it.
#[track_caller]
fn words(page: &str, id: &str, closing: &str) -> String {
    let element = Regex::new(&format!(r#"(?s) id="{id}"[^>]*>(.*?)</{closing}>"#)).unwrap();
    let markup = &element.captures(page).unwrap_or_else(|| panic!("no #{id}"))[1];
    let bare = Regex::new("<[^>]*>").unwrap().replace_all(markup, " ");
    bare.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in {text:?}");
}

/// Evaluates a file with this content, given after `flag`, for the case `ball` of `pipeline`.
fn evaluate(work: &Workspace, pipeline: &str, flag: &str, content: impl AsRef<[u8]>) -> Finished {
    let file = if flag == "--dose" { "dose.nii" } else { "list.csv" };
    work.write("pipeline.yaml", pipeline);
    work.write(file, content);
    work.run(&["evaluate", "pipeline.yaml", "--case", "ball", flag, file, "--output", "out"])
}

/// The report on `shots`, a CSV.
fn evaluated(pipeline: &str, shots: &str) -> String {
    let work = Workspace::new();
    evaluate(&work, pipeline, "--shots", shots).exits(0);
    work.text("out/ball/report.html")
}

#[test]
fn the_demos_report_gives_the_summarys_figures_and_nothing_of_the_patient() {
    let work = Workspace::new();
    let source = repo("testdata/demo/rtstruct.dcm");
    work.plan(&format!(
        "{QUICK}dose: {{prescription_gy: 12}}\n\
         cases: [{{id: demo, input: {source:?}, target: {{roi: Schwannoma}}, \
         organs: [{{name: cochlea, roi: Cochlea}}]}}]"
    ))
    .exits(0);
    let (page, summary) = (work.text("out/demo/report.html"), work.summary("demo"));
    let figure = |pointer: &str| summary.pointer(pointer).unwrap().as_f64().unwrap();

    let (verdict, plan) = (words(&page, "verdict", "section"), words(&page, "plan-figures", "dl"));
    assert!(verdict.starts_with("✓ Coverage goal met"), "{verdict}");
    assert_has(&plan, &format!("Shots {} ", figure("/plan/shots")));
    assert_has(&plan, &format!("Coverage {:.1} %", 100.0 * figure("/plan/coverage")));
    assert_has(&plan, &format!("Selectivity {:.3}", figure("/plan/selectivity")));
    assert_has(&verdict, &format!("Gradient index {:.2}", figure("/dose/gradient_index")));
    assert_has(&verdict, &format!("penalty 10 {:.3}", figure("/structures/1/volume_cc")));
    for (id, closing) in [("verdict", "section"), ("viewer", "section"), ("dvh", "figure")] {
        assert_has(&words(&page, id, closing), DOSE_LABEL);
    }
    let input_sha256 = summary["provenance"]["inputs"][0]["sha256"].as_str().unwrap();
    assert_has(&words(&page, "provenance", "dl"), input_sha256);

    let order = ["verdict", "axial", "coronal", "sagittal", "space", "histogram", "dvh"];
    let order = order.into_iter().chain(["frontier", "shots", "settings", "provenance"]);
    assert!(order.map(|id| page.find(&format!(r#" id="{id}""#)).expect(id)).is_sorted());

    let patient = dicom_object::open_file(source).unwrap();
    let outside = Regex::new(r"https?:|src=|@import|url\([^#]").unwrap();
    for page in [page, work.text("out/index.html")] {
        assert!(page.contains(NOTICE) && page.len() < MOST_BYTES);
        assert_eq!(outside.find(&page), None);
        for attribute in ["PatientName", "PatientID"] {
            let identity = patient.element_by_name(attribute).unwrap().to_str().unwrap();
            assert!(!page.contains(&*identity), "{attribute} is in the page");
        }
    }
}

#[test]
fn a_report_without_dose_shows_none() {
    let page = evaluated(BALL, "x_mm,y_mm,z_mm,radius_mm\n0,0,0,4\n");
    // (4 / 5)³ of the ball.
    assert_has(&words(&page, "verdict", "section"), "✗ Coverage goal not met");
    assert_has(&words(&page, "findings", "ul"), "51.2 % of the target, short of the goal of 98 %");
    assert_eq!(
        words(&page, "histogram", "figure").matches("51.2").count(),
        2,
        "the bar's tip and its label"
    );
    assert!(!page.contains(DOSE_LABEL) && !page.contains(r#"id="dvh""#));
}

#[test]
fn a_list_that_covers_the_target_by_breaking_the_margin_is_flagged() {
    let page = evaluated(BALL, "x_mm,y_mm,z_mm,radius_mm\n0,0,0,2\n0,0,0,8\n");
    let verdict = words(&page, "verdict", "section");
    assert!(verdict.starts_with("! Coverage goal met, with 1 problem"), "{verdict}");
    assert_eq!(words(&page, "findings", "ul"), "shot 2 is 2.00 mm past the margin of 1 mm");
    let rows = "1 0.00 0.00 0.00 2 4 2 0.00 0.00 0.00 8 16 2.00 mm past the margin";
    assert!(words(&page, "shots", "table").ends_with(rows));
}

#[test]
fn an_exceeded_dose_limit_is_in_the_verdict() {
    let pipeline = "dose: {prescription_gy: 12}\n\
        cases: [{id: ball, target: {ellipsoid_mm: [3.5, 3.5, 3.5]}, \
        organs: [{name: core, ellipsoid_mm: [1, 1, 1], max_gy: 4}]}]";
    let page = evaluated(pipeline, "x_mm,y_mm,z_mm,radius_mm,weight\n0,0,0,4,20\n");
    let finding = "core gets an estimated maximum of 20.0 Gy, over its limit of 4 Gy, with the \
                   shot list's own weights";
    assert_eq!(words(&page, "findings", "ul"), finding);
}

#[test]
fn a_kept_limit_does_not_read_as_broken() {
    let with = |limit: &str| {
        let pipeline = format!(
            "dose: {{prescription_gy: 12}}\ncases: [{{id: ball, target: {{ellipsoid_mm: [3, 3, 3]}}, \
             organs: [{{name: core, ellipsoid_mm: [1, 1, 1], max_gy: {limit}}}]}}]"
        );
        let page = evaluated(&pipeline, "x_mm,y_mm,z_mm,radius_mm,weight\n0,0,0,4,0.757\n");
        words(&page, "structures", "table")
    };
    assert_has(&with("0.76"), " 0.76 ✓ max ≤ 0.76 Gy");
    assert_has(&with("0.8"), " 0.8 ✓ max ≤ 0.8 Gy");
}

#[test]
fn a_proven_bound_is_stated_on_the_page_and_the_terminal() {
    let work = Workspace::new();
    let pipeline =
        "cover: {bound: true}\ncases: [{id: ball, target: {ellipsoid_mm: [3.5, 3.5, 3.5]}}]";
    let printed = work.plan(pipeline).exits(0).stdout;
    let bound = "1 shot, and no plan has fewer than 1";
    assert_has(&words(&work.text("out/ball/report.html"), "least-shots", "p"), bound);
    assert_has(&printed, bound);
}

#[test]
fn names_stay_text_in_both_pages() {
    let work = Workspace::new();
    let name = r#""</script><img src=x onerror=alert(1)>""#;
    work.plan(&format!(
        "{QUICK}cases:\n\
         - {{id: named, target: {{box_mm: [4, 4, 4]}}, organs: [{{name: {name}, box_mm: [1, 1, 1]}}]}}\n\
         - {{id: missing, input: {source:?}, target: {{roi: {name}}}}}",
        source = repo("testdata/demo/rtstruct.dcm"),
    ))
    .exits(1);
    for page in ["out/named/report.html", "out/index.html"].map(|name| work.text(name)) {
        assert!(page.contains("&lt;/script&gt;&lt;img src=x") && !page.contains("<img"));
    }
}

#[test]
fn the_index_lists_failures_then_missed_goals_and_links_to_what_was_planned() {
    let work = Workspace::new();
    work.plan(
        "pack: {effort: 0.1}\ncover: {max_shots: 1}\ncases:\n\
         - {id: a-met, target: {ellipsoid_mm: [3.5, 3.5, 3.5]}}\n\
         - {id: b-missed, target: {box_mm: [20, 6, 6]}}\n\
         - {id: c-failed, input: absent.nii, target: {label: 1}}",
    )
    .exits(1);
    let page = work.text("out/index.html");
    let rows = "c-failed ✗ failed: .*does not exist.* b-missed ✗ goal not met.* a-met ✓ goal met";
    assert!(Regex::new(rows).unwrap().is_match(&words(&page, "cases", "table")));
    for (case, linked) in [("a-met", true), ("b-missed", true), ("c-failed", false)] {
        assert_eq!(page.contains(&format!(r#"href="{case}/report.html""#)), linked, "{case}");
    }
}

#[test]
#[ignore = "needs SHOTPLAN_REAL_DATA"]
fn real_reports_with_dose_stay_under_two_megabytes() {
    let work = Workspace::new();
    work.plan(&format!(
        "{QUICK}grid: {{margin_mm: 2}}\ndose: {{prescription_gy: 12}}\ncases:\n\
         - {{id: vs, input: {:?}, target: {{roi: TV}}, organs: [{{name: cochlea, roi: Cochlea}}]}}\n\
         - {{id: mets, input: {:?}, target: {{roi: GTV_ALL}}, organs: [{{name: stem, roi: BRAIN STEM}}]}}\n\
         - {{id: glioma, input: {:?}, target: {{label: [1, 2]}}}}",
        real_data("rtstruct/gammaplan10_vs_seg_001.dcm"),
        real_data("rtstruct/aria_ckplan_5mets_oars.dcm"),
        real_data("nifti/brats_tcga_du7294.nii.gz"),
    ))
    .exits(0);
    for case in ["vs", "mets", "glioma"] {
        let bytes = work.text(&format!("out/{case}/report.html")).len();
        assert!(bytes < MOST_BYTES, "{case}: {bytes} bytes");
    }
    assert_has(&words(&work.text("out/mets/report.html"), "lesions", "table"), "GTV_ALL (5)");
}
