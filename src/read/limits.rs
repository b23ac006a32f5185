//! The largest inputs that are read. Each is well above real use, and together they keep a
//! damaged or mistaken file from taking more than a few seconds or 2 GB.

pub(crate) const MIB: u64 = 1 << 20;

/// A DICOM file, before and after decompression. It is held in memory.
pub(crate) const DICOM_BYTES: u64 = 512 * MIB;
/// The part of a file that comes before its contours or pixels.
pub(crate) const HEADER_BYTES: u64 = 64 * MIB;
/// Sequences within sequences.
pub(crate) const NESTING: usize = 64;
/// The attributes of one data set or item.
pub(crate) const ATTRIBUTES: usize = 1 << 16;
/// The fields and keys of an NRRD header, where 3D Slicer has about ten for each segment.
pub(crate) const NRRD_HEADER_LINES: usize = 1 << 18;
/// One text attribute, such as a name or a UID.
pub(crate) const TEXT_BYTES: usize = 4096;
/// The ROIs or segments of one file.
pub(crate) const STRUCTURES: usize = 5000;
/// The contours or frames of one file, and the items of any one sequence.
pub(crate) const ITEMS: usize = 500_000;
/// The contour points of one file.
pub(crate) const CONTOUR_POINTS: usize = 10_000_000;
/// How often, on average, a line across one plane of an ROI meets its contours.
pub(crate) const CROSSINGS: f64 = 1000.0;
/// The comparisons of edges that may be spent on finding an ROI's copied and crossing contours.
pub(crate) const CONTOUR_COMPARISONS: usize = 1_000_000_000;
/// The distance of any point from the origin, along each axis.
pub(crate) const COORDINATE_MM: f64 = 100_000.0;

/// A label image's data, after decompression. It is streamed, so this bounds only the time.
pub(crate) const IMAGE_BYTES: u64 = 4096 * MIB;
pub(crate) const VOXELS: u64 = 1 << 30;
pub(crate) const VOXELS_ALONG_AXIS: u64 = 1 << 16;
/// One row of voxels, in all its layers. It is held in memory.
pub(crate) const ROW_BYTES: usize = 1 << 26;
/// One DICOM frame or NIfTI slice, which is decoded whole. This is 8192 x 8192.
pub(crate) const FRAME_PIXELS: usize = 1 << 26;
/// The pixels of all the frames of a segmentation, in which each segment has its own frames.
pub(crate) const SEG_PIXELS: u64 = 1 << 32;
/// The unbroken rows of labelled voxels in one file, which are what is held in memory.
pub(crate) const RUNS: usize = 8_000_000;

/// The files under an export folder.
pub(crate) const FILES: usize = 500_000;
/// Folders within folders.
pub(crate) const FOLDER_DEPTH: usize = 64;
