//! NRRD label images, which hold the same mask as [`Nifti::new`].

use super::nifti_writer::Nifti;
use super::{Export, Outcome, gzip, listing, request, roi};
use crate::read::Select;

const HEADER: &str = "NRRD0004
# A comment: with a colon
type: unsigned char
dimension: 3
space: left-posterior-superior
sizes: 4 3 2
space directions: (-1,0,0) (0,-2,0) (0,0,3)
encoding: raw
space origin: (-10,-20,30)
";

/// A file whose header ends with `lines`, which replace fields of the same name.
pub fn plain(lines: &str, data: &[u8]) -> Vec<u8> {
    [HEADER.as_bytes(), lines.as_bytes(), b"\n", data].concat()
}

fn mask(values: [u8; 2]) -> Vec<u8> {
    [&[0; 21][..], &values, &[0]].concat()
}

fn read(lines: &str, data: &[u8]) -> Outcome {
    Outcome::of_file(plain(lines, data), Select::NonZero)
}

#[track_caller]
fn is_the_mask(outcome: &Outcome) -> &Outcome {
    outcome.has_mm3(Nifti::MM3).lies_at(Nifti::CENTROID)
}

const SEGMENTS: &str = "Segment0_Name:=GTV: left
Segment0_LabelValue:=1
Segment0_Layer:=0
Segment1_Name:=Hörnerv
Segment1_LabelValue:=2
Segment1_Layer:=0
";
const THIRD: &str = "Segment2_Name:=PTV\nSegment2_LabelValue:=1\nSegment2_Layer:=1\n";
const LAYERS_FIRST: &str =
    "dimension: 4\nsizes: 2 4 3 2\nspace directions: none (-1,0,0) (0,-2,0) (0,0,3)\n";

fn interleaved(first: [u8; 2]) -> Vec<u8> {
    mask(first).into_iter().zip(mask([1, 1])).flat_map(<[u8; 2]>::from).collect()
}

/// Two segments of one voxel each, and a third that covers both.
pub fn layered() -> Vec<u8> {
    plain(&[LAYERS_FIRST, SEGMENTS, THIRD].concat(), &interleaved([1, 2]))
}

#[test]
fn every_type_byte_order_and_encoding_reads_the_same() {
    let types = [("int8_t", 256), ("short", 4), ("unsigned short int", 512), ("uint", 768)];
    let wide = [("signed long long int", 1024), ("float", 16), ("double", 64)];
    for (name, datatype) in types.into_iter().chain(wide) {
        for (endian, big_endian) in [("little", false), ("big", true)] {
            let data = Nifti { datatype, big_endian, padding: 0, ..Nifti::new() }.voxels();
            let lines = format!("type: {name}\nendian: {endian}\n");
            is_the_mask(&read(&lines, &data)).took(&["label 1"]).is_quiet();
            is_the_mask(&read(&(lines + "encoding: gzip\n"), &gzip(&data)));
        }
    }
    let text = "0 ".repeat(21) + "1\n1.0\r\n0";
    is_the_mask(&read("encoding: ASCII\n", text.as_bytes()));
    let windows = [(HEADER.to_owned() + "\n").replace('\n', "\r\n").into_bytes(), mask([1, 1])];
    is_the_mask(&Outcome::of_file(gzip(&windows.concat()), Select::Labels(vec![1])));
}

#[test]
fn the_space_and_its_units_are_converted() {
    for lines in [
        "space: RAS\nspace directions: (1,0,0) (0,2,0) (0,0,3)\nspace origin: (10,20,30)\n",
        "space: left-anterior-superior\nspace directions: ( -1, 0, 0 ) (0,2,0) (0,0,3)\n\
         space origin: (-10,20,30)\n",
        "space units: \"cm\" \"cm\" \"cm\"\nspace directions: (-.1,0,0) (0,-.2,0) (0,0,.3)\n\
         space origin: (-1,-2,3)\n",
    ] {
        is_the_mask(&read(lines, &mask([1, 1]))).is_quiet();
    }
    is_the_mask(&read("space: scanner-xyz\n", &mask([1, 1]))).warns("taken as LPS");
    let bare =
        "NRRD0001\ntype: uchar\ndimension: 3\nsizes: 4 3 2\nspacings: 1 2 3\nencoding: raw\n\n";
    Outcome::of_file([bare.as_bytes(), &mask([1, 1])].concat(), Select::NonZero)
        .has_mm3(Nifti::MM3)
        .warns("orientation is unknown");
}

const IN_RAS: &str = "space directions: (1,0,0) (0,2,0) (0,0,3)\nspace origin: (10,20,30)\n";

#[test]
fn every_spelling_of_a_space_is_known_and_no_key_replaces_a_field() {
    for space in ["right anterior superior", "RightAnteriorSuperior", "ras", "RAS\nspace:note:=x"] {
        is_the_mask(&read(&format!("{IN_RAS}space: {space}\n"), &mask([1, 1]))).is_quiet();
    }
    is_the_mask(&read("space: Left Posterior Superior\ncontent: a:=b\n", &mask([1, 1]))).is_quiet();
}

#[test]
fn axes_may_each_state_their_units_and_their_ends() {
    let start = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 4 3 2\nencoding: raw\nspace: RAS\n";
    for lines in [
        "spacings: 1 2 3\naxis mins: 9.5 19 28.5",
        "spacings: .1 2 .003\nunits: \"cm\" \"\" \"m\"\naxis mins: 1 19 .03\ncenters: node ??? node",
        "axis mins: 10 19 28.5\naxis maxs: 13 25 34.5\ncenterings: node cell cell",
    ] {
        let file = [format!("{start}{lines}\n\n").into_bytes(), mask([1, 1])].concat();
        is_the_mask(&Outcome::of_file(file, Select::NonZero)).warns("orientation is unknown");
    }
}

#[test]
fn a_fourth_axis_in_space_is_time_or_an_early_slicers_segments() {
    let axes = "dimension: 4\nspace directions: (1,0,0,0) (0,2,0,0) (0,0,3,0) (0,0,0,1)\n";
    let timed = "sizes: 4 3 2 1\nspace: RAST\nspace origin: (10,20,30,0)\n";
    is_the_mask(&read(&[axes, timed].concat(), &mask([1, 1]))).is_quiet();
    let header = format!(
        "NRRD0004\ntype: uchar\nencoding: raw\n{axes}sizes: 4 3 2 2\nspace dimension: 4\n\
         space origin: (-90,0,36,0)\nSegmentation_Extent:=100 103 10 12 -2 -1\n\
         Segment0_Name:=A\nSegment1_Name:=B\n\n"
    );
    let early = [header.into_bytes(), mask([0, 1]), mask([255, 255])].concat();
    is_the_mask(&Outcome::of_file(&early, roi("B"))).is_quiet();
    Outcome::of_file(&early, roi("A")).has_mm3(6.0);
}

#[test]
fn what_a_segment_leaves_out_has_slicers_default() {
    Outcome::of_file(plain("Segment0_Name:=A\n", &mask([1, 2])), roi("A"))
        .has_mm3(6.0)
        .warns("ignored: 2");
    let unlayered = SEGMENTS.replace("_Layer:", "_Other:");
    let layers = mask([1, 0]).into_iter().zip(mask([2, 2])).flat_map(<[u8; 2]>::from);
    let file = plain(&[LAYERS_FIRST, &unlayered].concat(), &layers.collect::<Vec<_>>());
    is_the_mask(&Outcome::of_file(file, roi("Hörnerv"))).is_quiet();
    assert_eq!(listing(plain(&unlayered, &mask([1, 2]))), [(1, Some(6.0)), (2, Some(6.0))]);
    let fractional = "Segmentation_MasterRepresentation:=Fractional labelmap\nSegment0_Name:=A\n";
    read(fractional, &mask([148, 108])).fails("a fractional labelmap, which is not supported");
}

#[test]
fn data_far_longer_than_the_voxels_are_refused() {
    is_the_mask(&read("", &[mask([1, 1]), b"\r\n".into()].concat())).is_quiet();
    is_the_mask(&read("", &[mask([1, 1]), vec![0; 18]].concat())).warns("18 bytes after");
    read("", &mask([1, 1]).repeat(2)).fails("twice as long");
    let (blanks, voxels) = (" ".repeat(1 << 20), "0 1 ".repeat(12));
    for text in [blanks.clone() + &voxels, voxels.clone() + &blanks, "0".repeat(1 << 20)] {
        let file = gzip(&plain("encoding: text\n", text.as_bytes()));
        Outcome::of_file(file, Select::NonZero).fails("far longer than its voxels need");
    }
    read("encoding: text\n", voxels.repeat(1000).as_bytes()).fails("twice as long");
}

#[test]
fn the_voxels_may_be_in_a_file_of_their_own() {
    let export = Export::new();
    let header = export.add("a.nhdr", plain("encoding: gz\ndata file: a.raw.gz\n", &[]));
    Outcome::of(&request(&header, Select::NonZero)).fails("`data file` is missing");
    let files = [header, export.add("a.raw.gz", gzip(&mask([1, 1])))];
    let outcome = Outcome::of(&request(export.root(), Select::NonZero));
    assert_eq!(is_the_mask(&outcome).loaded().files, files);
}

#[test]
fn slicer_segments_have_names_and_labels() {
    let export = Export::new();
    export.add("a.seg.nrrd", plain(SEGMENTS, &mask([1, 2])));
    let with = |select| Outcome::of(&request(export.root(), select));
    with(roi("GTV: left")).has_mm3(6.0).lies_at([-11.0, -24.0, 33.0]).is_quiet();
    with(Select::Labels(vec![2])).took(&["Hörnerv"]).has_mm3(6.0);
    is_the_mask(&with(Select::RoiRegex(".".into())));
    with(Select::NonZero).fails("name one with `roi`");
    Outcome::of_file(plain(SEGMENTS, &mask([1, 7])), roi("GTV: left")).warns("ignored: 7");
    Outcome::of_file(plain(SEGMENTS, &mask([1, 1])), roi("Hörnerv")).fails("empty");
    Outcome::of_file(plain("", &mask([1, 1])), roi("GTV")).fails("use `label`");
}

#[test]
fn slicer_segments_may_overlap_in_layers() {
    let layers_last =
        "dimension: 4\nsizes: 4 3 2 2\nspace directions: (-1,0,0) (0,-2,0) (0,0,3) none\n";
    let stacked =
        plain(&[layers_last, SEGMENTS, THIRD].concat(), &[mask([1, 2]), mask([1, 1])].concat());
    for file in [layered(), stacked] {
        assert_eq!(listing(&file), [(1, Some(6.0)), (2, Some(6.0)), (3, Some(12.0))]);
        is_the_mask(&Outcome::of_file(&file, Select::RoiRegex("TV".into()))).is_quiet();
        Outcome::of_file(&file, Select::Labels(vec![1])).fails("use `roi`");
    }
    let old = plain(
        &[LAYERS_FIRST, "Segment0_Name:=A\nSegment1_Name:=B\n"].concat(),
        &interleaved([0, 1]),
    );
    assert_eq!(listing(old), [(1, Some(6.0)), (2, Some(12.0))]);
    read(LAYERS_FIRST, &interleaved([1, 1])).fails("several volumes");
    read(THIRD.replace('2', "0").as_str(), &mask([1, 1])).fails("is in no layer");
}

#[test]
fn impossible_headers_and_short_data_are_refused() {
    for (lines, words) in [
        ("sizes: 32000 32000 32000\n", "claims 32000 x 32000 x 32000 voxels, over the limit"),
        ("sizes: 1000 1000 1000\n", "truncated"),
        ("sizes: 4 0 2\n", "`sizes`"),
        ("sizes: 4 3\n", "`dimension`"),
        ("type: short\n", "no `endian`"),
        ("type: block\n", "`type` block, which is not supported"),
        ("type: real\n", "`type`"),
        ("space: right-up\n", "not supported"),
        ("space units: \"in\" \"in\" \"in\"\n", "not supported"),
        ("units: \"cm\" \"cm\" \"cm\"\n", "not supported"),
        ("data file: LIST\na.raw\nb.raw\n", "several data files, which is not supported"),
        ("data file: a%d.raw 0 1 1\n", "several data files, which is not supported"),
        ("space origin: (nan,0,0)\n", "NaN"),
        ("space origin: (1e9,0,0)\n", "far from the origin"),
        ("space directions: (1,0,0) (1,0,0) (0,0,1)\n", "singular"),
        ("space directions: (1,0,0) (0,1,0)\n", "`space directions`"),
        ("encoding: bzip2\n", "not supported"),
        ("byte skip: -1\n", "not supported"),
    ] {
        read(lines, &mask([1, 1])).fails(words);
    }
    let file = plain("encoding: gzip\n", &gzip(&mask([1, 1])));
    for length in 1..file.len() {
        assert!(Outcome::of_file(&file[..length], Select::NonZero).0.is_err(), "{length}");
    }
}
