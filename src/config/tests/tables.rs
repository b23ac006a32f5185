use std::fs;

use super::{encodings, mutants, parse_in};
use crate::config::error::Problem;
use crate::config::{Error, Pipeline, Settings, ShotList};
use crate::geometry::{Shot, Vec3};

const SHOTS: &str =
    "shot,x_mm,y_mm,z_mm,radius_mm,weight\n1,1.5,-2,3.125,2,0.5\n2,0,10,-0.25,4,1\n";
const DELIVERY: &str = "shot,x_mm,y_mm,z_mm,sector_1,sector_2,sector_3,sector_4,sector_5,sector_6,\
                        sector_7,sector_8,minutes\n1,1.5,-2,3,4,8,16,0,0,4,8,16,1.25\n";
const SHEET: &str = "id,input\n001,exports/a\nMüller 2,\"exports/b, c\"\n";

fn with_sheet(sheet: impl AsRef<[u8]>) -> Result<Pipeline, Error> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("cases.csv"), sheet).unwrap();
    parse_in(folder.path(), "samplesheet: cases.csv\ntarget: {roi: TV}")
}

fn listed(bytes: &[u8]) -> Result<ShotList, Problem> {
    ShotList::parse(bytes, &Settings::default())
}

#[test]
fn a_shot_list_reads_the_same_however_it_was_saved() {
    let shot = |x, y, z, radius_mm| Shot { centre: Vec3::new(x, y, z), radius_mm };
    let expected = ShotList {
        fractions: None,
        frame_of_reference: None,
        delivery: None,
        minutes: None,
        shots: vec![shot(1.5, -2.0, 3.125, 2.0), shot(0.0, 10.0, -0.25, 4.0)],
        weights: Some(vec![0.5, 1.0]),
        warnings: Vec::new(),
    };
    let continental = SHOTS.replace(',', ";").replace('.', ",");
    for text in [
        SHOTS,
        &SHOTS.replace(',', "\t"),
        &SHOTS.replace(',', " , "),
        &SHOTS.replace('\n', ",,\n\n,,,\n"),
        &format!("# {SHOTS}# the end\n"),
        &format!("sep=;\nPlan für Läsion 1, März;;\n\n{continental}"),
        "Weight,Z (mm),Y [mm],X_MM,Collimator mm\n\"0,5\",\"3,125\",-2,\"1,5\",4\n1,\"-0,25\",1E1,+0,8",
    ] {
        for bytes in encodings(text) {
            assert_eq!(listed(&bytes).as_ref(), Ok(&expected), "{text}");
        }
    }
    assert_eq!(listed(SHOTS.replace('-', "\u{2212}").as_bytes()), Ok(expected));
}

#[test]
fn a_doubtful_shot_list_is_refused_with_its_line() {
    let header = "x_mm,y_mm,z_mm,radius_mm";
    for (text, line, words) in [
        (format!("{header}\n1,2,3,4\n\n\n1,2,NaN,4"), 5, "z_mm: must be a number"),
        (format!("{header}\n1,2,3,-4"), 2, "radius_mm: must be a number from 0.1 to 50"),
        (format!("{header}\n1,2,3,4\n1,2,3"), 3, "not empty"),
        (format!("{header}\n1,5,2,3,4"), 2, "5 cells and the header 4"),
        (format!("{header}\n1.5,2,\"1,234\",4"), 2, "one decimal mark"),
        (format!("{header},note\n1,2,3,4,\"a\n5,6,7,4,b\n"), 2, "never closed"),
        (format!("{header},weight\n1,2,3,4,1\n1,2,3,4,"), 3, "weight"),
        (format!("{header},X (mm)\n1,2,3,4,5"), 1, "two columns are named x_mm"),
        (format!("{header}\n"), 1, "no shots"),
        ("x_mm,y_mm,z_mm\n1,2,3".to_owned(), 1, "radius_mm or collimator_mm"),
        ("x_cm,y_cm,z_cm,radius_cm\n1,2,3,4".to_owned(), 1, "needs the columns x_mm, y_mm, z_mm"),
    ] {
        let problem = listed(text.as_bytes()).unwrap_err();
        assert!(problem.message.contains(words), "{problem:?}");
        assert_eq!(problem.line, Some(line), "{problem:?}");
    }
    assert!(listed(b"PK\x03\x04").unwrap_err().message.contains("Save it as CSV"));
}

#[test]
fn a_collimator_that_disagrees_with_the_radius_draws_a_warning() {
    let list = listed(b"x_mm,y_mm,z_mm,radius_mm,collimator_mm\n0,0,0,2,4\n0,0,0,8,4");
    let list = list.unwrap();
    assert_eq!(list.shots[1].radius_mm, 8.0);
    assert!(list.warnings[0].contains("line 3"));
}

#[test]
fn weights_and_minutes_are_read_under_the_headings_that_shotplan_prints() {
    let page = "Shot\tx (mm)\ty (mm)\tz (mm)\tRadius (mm)\tCollimator (mm)\tWeight (Gy)\t\
                Beam-on (min)\n1\t\u{2212}1.25\t0.00\t2.00\t4\t8\t7.50\t2.50\n";
    for text in [
        page,
        "x_mm,y_mm,z_mm,radius_mm,weight_gy,beam_on_min\n-1.25 mm,0mm,2 MM,4,7.5 Gy,2.5 min",
        "x;y;z;radius;weight;time\n[mm];[mm];[mm];[mm];Gy;min\n'-1,25;0;2;4;7,5;2,5",
        "x_mm,y_mm,z_mm,radius_mm,weight,minutes\nmm,mm,mm,mm,-,min\n-1.25,0,2,4,7.5,2.5",
    ] {
        let expected = ShotList {
            shots: vec![Shot { centre: Vec3::new(-1.25, 0.0, 2.0), radius_mm: 4.0 }],
            weights: Some(vec![7.5]),
            minutes: Some(vec![2.5]),
            ..ShotList::default()
        };
        assert_eq!(listed(text.as_bytes()), Ok(expected), "{text}");
    }
}

#[test]
fn other_units_are_never_taken_for_the_right_ones() {
    let parse = |rest: &str| listed(format!("x_mm,y_mm,z_mm,radius_mm{rest}").as_bytes());
    assert!(parse("\n1 cm,2,3,4").unwrap_err().message.contains("x_mm: must be a number"));
    assert!(parse("\ncm,cm,cm,cm\n1,2,3,4").unwrap_err().message.contains("x_mm (cm)"));
    let list = parse(",Weight (%),minutes,\n1,2,3,4,50,,").unwrap();
    assert!(list.weights.is_none() && list.minutes.is_none());
    assert!(list.warnings[0].contains("\"minutes\" is empty"), "{:?}", list.warnings);
    assert!(list.warnings[1].contains("not used: \"Weight (%)\""), "{:?}", list.warnings);
}

#[test]
fn a_dicom_file_is_named_as_one() {
    let bytes = [&[0; 128][..], b"DICM\x02\0\0\0UL\x04\0"].concat();
    assert!(listed(&bytes).unwrap_err().message.contains("is a DICOM file"));
    assert!(with_sheet(bytes).unwrap_err().to_string().contains("is a DICOM file"));
}

#[test]
fn a_delivery_list_reads_the_same_however_it_was_saved() {
    let typed = "Beam-on (min);X (mm);Y (mm);Z (mm);S1;S2;S3;S4;S5;S6;S7;S8\n\
                 1,25;1,5;-2;3;4 mm;8,0;16;Blocked;B;4;8;16\n";
    for bytes in encodings(DELIVERY).into_iter().chain(encodings(typed)) {
        let list = listed(&bytes).unwrap();
        let [shot] = list.delivery.unwrap()[..] else { panic!("there is one row") };
        assert_eq!((shot.centre, shot.minutes), (Vec3::new(1.5, -2.0, 3.0), 1.25));
        assert_eq!(shot.sectors_mm(), [4, 8, 16, 0, 0, 4, 8, 16]);
        assert!(list.shots.is_empty() && list.warnings.is_empty());
    }
}

#[test]
fn a_bad_row_of_a_delivery_list_is_refused_with_its_line() {
    for (text, line, words) in [
        (format!("{DELIVERY}2,0,0,0,4,4,14,4,4,4,4,4,1"), 3, "sector_3: must be 4, 8, 16, or 0"),
        (format!("{DELIVERY}2,0,0,0,4,4,4,4,4,4,4,,1"), 3, "sector_8: must be 4, 8, 16, or 0"),
        (format!("{DELIVERY}2,0,0,0,4,4,4,4,4,4,4,4,-1"), 3, "minutes: must be a number from 0"),
        (format!("{DELIVERY}2,0,0,0,4,4,4,4,4,4,4,4"), 3, "not empty"),
        (DELIVERY.replace("sector_8", "sector_0"), 1, "no column sector_8"),
        (DELIVERY.replace("minutes", "seconds"), 1, "no column minutes"),
    ] {
        let problem = listed(text.as_bytes()).unwrap_err();
        assert!(problem.message.contains(words) && problem.line == Some(line), "{problem:?}");
    }
}

#[test]
fn a_sample_sheet_reads_the_same_however_it_was_saved() {
    let spreadsheet = "Cohort 2;;\n;;\nInput;ID;\nexports\\a ;001;\n\nexports/b, c;Müller 2;\n";
    for bytes in encodings(SHEET).into_iter().chain(encodings(spreadsheet)) {
        let pipeline = with_sheet(bytes).unwrap();
        let rows = pipeline.cases.iter().map(|case| {
            format!("{} {}", case.id, pipeline.resolved(case)["target"]["file"].as_str().unwrap())
        });
        assert_eq!(rows.collect::<Vec<_>>(), ["001 exports/a", "Müller 2 exports/b, c"]);
    }
}

#[test]
fn a_sample_sheet_says_what_it_assumed_or_ignored() {
    let warnings = with_sheet(b"id,input,ward\nM\xfcller,a,4b").unwrap().warnings;
    assert!(warnings[0].contains("Windows-1252"), "{warnings:?}");
    assert!(warnings[1].contains("not used: \"ward\""), "{warnings:?}");

    let stray = with_sheet([SHEET.as_bytes(), b"# \xff"].concat()).unwrap();
    assert_eq!(stray.cases[1].id, "Müller 2");
    assert!(stray.warnings[0].contains("not UTF-8, first on line 4"), "{:?}", stray.warnings);
}

#[test]
fn a_bad_row_of_a_sample_sheet_is_refused_with_its_line() {
    for (row, words) in
        [("../x,a", "holds '/'"), ("001,b", "used twice"), (",a", "is empty"), ("c,", "no `input`")]
    {
        let error = with_sheet(format!("{SHEET}{row}\n")).unwrap_err().to_string();
        assert!(error.contains("cases.csv, line 4: ") && error.contains(words), "{error}");
    }
}

#[test]
fn damaged_tables_are_refused_or_read_as_valid_ones() {
    let lists: Vec<_> = mutants(SHOTS, 5000).flat_map(|bytes| listed(&bytes)).collect();
    assert!((1..4000).contains(&lists.len()));
    for list in lists {
        assert!(list.shots.iter().all(|it| it.radius_mm > 0.0 && it.centre.norm().is_finite()));
        assert!(list.weights.is_none_or(|weights| weights.len() == list.shots.len()));
    }
    let cases: Vec<_> = mutants(SHEET, 500).flat_map(with_sheet).flat_map(|it| it.cases).collect();
    assert!(!cases.is_empty() && cases.iter().all(|case| !case.id.contains('/')));
}
