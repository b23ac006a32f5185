//! The shots as a DICOM structure set: the balls, their union and the centres.

use std::path::Path;

use dicom_core::chrono::Local;
use dicom_dictionary_std::{tags, uids};

use super::contours::{self, Contour};
use super::descriptions::{RESEARCH_ONLY, describe_ball, describe_delivered};
use super::dicom::DataSet;
use super::error::Error;
use super::planes::Planes;
use super::source::{Series, Source};
use crate::geometry::Vec3;
use crate::read::ImageRef;
use crate::report::PlannedCase;

/// The retired Detached Study Management class, by which structure sets still name a study.
const STUDY_CLASS_UID: &str = "1.2.840.10008.3.1.2.3.1";

/// The room in a long string (LO).
const NAME_CHARACTERS: usize = 64;

/// Orange, sky blue and yellow, which colour-blind readers tell apart.
const UNION_COLOUR: [u8; 3] = [230, 159, 0];
const SHOT_COLOUR: [u8; 3] = [86, 180, 233];
const CENTRE_COLOUR: [u8; 3] = [240, 228, 66];

struct Roi {
    name: String,
    description: String,
    interpreted_type: &'static str,
    colour: [u8; 3],
    contours: Vec<DataSet>,
}

pub(super) fn write(source: &Source, case: &PlannedCase, dir: &Path) -> Result<(), Error> {
    let dicom = source.dicom;
    let rois =
        rois(case, &Planes::reaching(dicom.frame, &dicom.planes, dicom.spacing_mm, &case.shots)?);
    let numbered = || (1..).zip(&rois);
    let definitions = numbered().map(|(number, roi): (usize, _)| {
        DataSet::new()
            .text(tags::ROI_NUMBER, number)
            .text(tags::REFERENCED_FRAME_OF_REFERENCE_UID, source.frame_uid)
            .text(tags::ROI_NAME, &roi.name)
            .text(tags::ROI_DESCRIPTION, format!("{}; {RESEARCH_ONLY}", roi.description))
            .text(tags::ROI_GENERATION_ALGORITHM, "AUTOMATIC")
    });
    let shapes = numbered().map(|(number, roi)| {
        DataSet::new()
            .text(tags::REFERENCED_ROI_NUMBER, number)
            .text(tags::ROI_DISPLAY_COLOR, roi.colour.map(|level| level.to_string()).join("\\"))
            .items(tags::CONTOUR_SEQUENCE, roi.contours.iter().cloned())
    });
    let observations = numbered().map(|(number, roi)| {
        DataSet::new()
            .text(tags::OBSERVATION_NUMBER, number)
            .text(tags::REFERENCED_ROI_NUMBER, number)
            .text(tags::RTROI_INTERPRETED_TYPE, roi.interpreted_type)
            .text(tags::ROI_INTERPRETER, "")
    });
    let plain =
        |letter: char| if letter.is_ascii_graphic() && letter != '\\' { letter } else { ' ' };
    let name: String =
        format!("shotplan {}", case.id).chars().map(plain).take(NAME_CHARACTERS).collect();
    let now = Local::now();
    DataSet::series(source, "RTSTRUCT", "shots")
        .text(tags::STRUCTURE_SET_LABEL, "RESEARCH ONLY")
        .text(tags::STRUCTURE_SET_NAME, name)
        .text(
            tags::STRUCTURE_SET_DESCRIPTION,
            format!("Gamma Knife shots as balls and points; {RESEARCH_ONLY}"),
        )
        .text(tags::STRUCTURE_SET_DATE, now.format("%Y%m%d"))
        .text(tags::STRUCTURE_SET_TIME, now.format("%H%M%S"))
        .items(tags::REFERENCED_FRAME_OF_REFERENCE_SEQUENCE, [frame_of_reference(source)])
        .items(tags::STRUCTURE_SET_ROI_SEQUENCE, definitions)
        .items(tags::ROI_CONTOUR_SEQUENCE, shapes)
        .items(tags::RTROI_OBSERVATIONS_SEQUENCE, observations)
        .save(uids::RT_STRUCTURE_SET_STORAGE, &dir.join("rtstruct.dcm"))
}

fn rois(case: &PlannedCase, planes: &Planes) -> Vec<Roi> {
    let volume = |name: String, description: String, colour, loops: Vec<Contour>| {
        let closed = |Contour { plane, corners }: Contour| {
            let plane = &planes.all()[plane];
            let points: Vec<Vec3> = corners
                .iter()
                .map(|&corner| planes.frame.patient(corner, plane.height_mm))
                .collect();
            contour("CLOSED_PLANAR", &points, plane.image.as_ref())
        };
        let contours = loops.into_iter().map(closed).collect();
        Roi { name, description, interpreted_type: "CONTROL", colour, contours }
    };
    let union = contours::of_union(&case.shots, planes);
    let description = format!("the union of {} balls", case.shots.len());
    let union =
        case.has_balls().then(|| volume("Shots union".into(), description, UNION_COLOUR, union));
    let mut rois = Vec::from_iter(union);
    rois.extend(case.shots.iter().enumerate().map(|(at, shot)| {
        let loops = contours::of_shot(shot, planes);
        volume(format!("Shot {}", at + 1), describe_ball(case, at), SHOT_COLOUR, loops)
    }));
    let marker = |name: String, description: String, centre: Vec3| {
        let nearest = &planes.all()[planes.nearest(planes.frame.height(centre))];
        let contours = vec![contour("POINT", &[centre], nearest.image.as_ref())];
        Roi { name, description, interpreted_type: "MARKER", colour: CENTRE_COLOUR, contours }
    };
    rois.extend(case.shots.iter().enumerate().map(|(at, shot)| {
        marker(format!("Centre {}", at + 1), describe_ball(case, at), shot.centre)
    }));
    rois.extend(case.delivered().iter().zip(1..).map(|(shot, number)| {
        marker(
            format!("Delivery {number}"),
            describe_delivered(shot, case.fractions()),
            shot.centre,
        )
    }));
    rois
}

fn contour(kind: &str, points: &[Vec3], image: Option<&ImageRef>) -> DataSet {
    DataSet::new()
        .items(tags::CONTOUR_IMAGE_SEQUENCE, image.and_then(image_reference))
        .text(tags::CONTOUR_GEOMETRIC_TYPE, kind)
        .text(tags::NUMBER_OF_CONTOUR_POINTS, points.len())
        .decimals(tags::CONTOUR_DATA, points.iter().flatten().copied())
}

fn frame_of_reference(source: &Source) -> DataSet {
    let series = |series: &Series| {
        DataSet::new()
            .text(tags::SERIES_INSTANCE_UID, &series.series_uid)
            .items(tags::CONTOUR_IMAGE_SEQUENCE, series.images.iter().filter_map(image_reference))
    };
    let study = |members: &[Series]| {
        DataSet::reference(STUDY_CLASS_UID, &members[0].study_uid)
            .items(tags::RT_REFERENCED_SERIES_SEQUENCE, members.iter().map(series))
    };
    let all = source.series();
    let studies = all.chunk_by(|a, b| a.study_uid == b.study_uid).map(study);
    DataSet::new()
        .text(tags::FRAME_OF_REFERENCE_UID, source.frame_uid)
        .items(tags::RT_REFERENCED_STUDY_SEQUENCE, studies)
}

/// `None` for an image whose class the source does not give.
fn image_reference(image: &ImageRef) -> Option<DataSet> {
    let reference = DataSet::reference(&image.class_uid, &image.instance_uid);
    (!image.class_uid.is_empty()).then(|| match image.frame {
        Some(frame) => reference.text(tags::REFERENCED_FRAME_NUMBER, frame),
        None => reference,
    })
}
