//! Files for other viewers: NIfTI, RTSTRUCT, RTDOSE and 3D Slicer markups.
