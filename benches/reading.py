"""Time and memory of reading: a crowded export folder, a large mask and a structure set."""

import json
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import pydicom
from harness import binary, median, print_table, real_data

RUNS = 5
IMAGES = 2000

PYDICOM_SCAN = """
import pathlib, sys, pydicom
files = (path for path in pathlib.Path(sys.argv[1]).rglob("*") if path.is_file())
headers = (pydicom.dcmread(path, stop_before_pixels=True) for path in files)
print(sum(header.Modality == "RTSTRUCT" for header in headers))
"""

NIBABEL_COUNT = """
import sys, nibabel, numpy
print(numpy.count_nonzero(numpy.asanyarray(nibabel.load(sys.argv[1]).dataobj)))
"""


def write_export(folder: Path, structure_set: Path) -> None:
    """A real MR image under many UIDs and positions, in 20 series, with no extensions."""
    image = pydicom.dcmread(real_data() / "series/sts001_oblique_mr/1-01.dcm")
    for number in range(IMAGES):
        series = folder / f"SE{number // 100}"
        series.mkdir(parents=True, exist_ok=True)
        image.SeriesInstanceUID = f"2.25.{number // 100 + 1}"
        image.SOPInstanceUID = f"{image.SeriesInstanceUID}.{number}"
        image.ImagePositionPatient[2] = number % 100
        image.save_as(series / f"IM{number}")
    (folder / "SE7/IM").write_bytes(structure_set.read_bytes())


def write_mask(path: Path) -> int:
    """A ball of 40 voxels' radius in 512 x 512 x 300 float64. Returns its number of voxels."""
    i, j, k = np.ogrid[:512, :512, :300]
    ball = (i - 200) ** 2 + (j - 300) ** 2 + (k - 150) ** 2 <= 40**2
    nibabel.save(nibabel.Nifti1Image(ball.astype(np.float64), np.eye(4)), path)
    return int(ball.sum())


def row(job: str, path: Path, volume_cc: float, peer: str | None = None) -> list[str]:
    """Times `inspect`, checks its first volume, and times a Python `peer` on the same path."""
    own = median(RUNS, binary(), "inspect", path, "--json")
    found_cc = json.loads(own.stdout)["structures"][0]["volume_cc"]
    if abs(found_cc / volume_cc - 1) > 0.005:
        sys.exit(f"{job}: read {found_cc} cc, not {volume_cc}")
    cells = [job, f"{own.seconds:.3f}", f"{own.peak_mb:.0f}"]
    if peer is None:
        return [*cells, "", ""]
    other = median(RUNS, sys.executable, "-c", peer, path)
    return [*cells, f"{other.seconds:.2f}", f"{other.peak_mb:.0f}"]


def main() -> None:
    schwannoma, schwannoma_cc = real_data() / "rtstruct/gammaplan10_vs_seg_001.dcm", 3.360
    rows = [row("the schwannoma's structure set", schwannoma, schwannoma_cc)]
    with tempfile.TemporaryDirectory() as scratch:
        export = Path(scratch, "export")
        write_export(export, schwannoma)
        rows.append(row(f"the same among {IMAGES:,} images", export, schwannoma_cc, PYDICOM_SCAN))
        for extension in (".nii", ".nii.gz"):
            mask = Path(scratch, f"mask{extension}")
            volume_cc = write_mask(mask) / 1000
            rows.append(
                row(f"512 x 512 x 300 float64, {extension}", mask, volume_cc, NIBABEL_COUNT)
            )
    print_table(["input", "seconds", "peak MB", "peer's seconds", "peer's peak MB"], rows)


if __name__ == "__main__":
    main()
