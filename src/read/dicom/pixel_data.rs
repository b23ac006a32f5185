//! The frames of an image, a dose or a segmentation, native or compressed.
