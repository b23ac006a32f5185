"""The exported RTPLAN, as pydicom and dciodvfy see it."""

import re
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
import pytest

FRAME = [[1, 0, 0, 100], [0, -1, 0, 100], [0, 0, -1, 100], [0, 0, 0, 1]]


@pytest.fixture(scope="module")
def folder(repo: Path, plan: Callable[[dict[str, Any]], Path]) -> Path:
    case = {
        "id": "a",
        "input": repo / "testdata/demo/rtstruct.dcm",
        "target": {"roi": "Schwannoma"},
        "leksell": {"matrix": FRAME},
        "dose": {"prescription_gy": 12.5, "dose_rate_gy_per_min": 3},
        "delivery": {"max_shots": 5, "effort": 0.1, "gamma_angle_deg": 110},
        "export": ["rtplan", "rtdose"],
    }
    return plan({"cases": [case]}) / "a"


def test_dciodvfy_finds_no_error(folder: Path) -> None:
    for name, kind in [("rtplan.dcm", b"RTPlan"), ("rtdose.dcm", b"RTDose")]:
        done = subprocess.run(["dciodvfy", folder / "export" / name], capture_output=True)
        assert kind in done.stderr.splitlines()
        assert not re.findall(rb"^Error.*", done.stderr, re.M)


def test_pydicom_reads_the_delivery_and_finds_the_plan_from_the_dose(
    repo: Path, folder: Path
) -> None:
    with pydicom.config.strict_reading():
        plan = pydicom.dcmread(folder / "export/rtplan.dcm")
        # Values are parsed, and so checked, when they are first met.
        list(plan.iterall())
    dose = pydicom.dcmread(folder / "export/rtdose.dcm")
    source = pydicom.dcmread(repo / "testdata/demo/rtstruct.dcm")
    assert dose.ReferencedRTPlanSequence[0].ReferencedSOPInstanceUID == plan.SOPInstanceUID
    assert plan.ReferencedStructureSetSequence[0].ReferencedSOPInstanceUID == source.SOPInstanceUID
    assert (plan.ApprovalStatus, plan.PlanIntent) == ("UNAPPROVED", "RESEARCH")
    assert plan.DoseReferenceSequence[0].TargetPrescriptionDose == 12.5
    assert plan.PatientSetupSequence[0].FixationDeviceSequence[0].FixationDevicePitchAngle == 110

    rows = np.genfromtxt(folder / "delivery.csv", delimiter=",", names=True)
    used = plan.FractionGroupSequence[0].ReferencedBeamSequence
    for row, beam, use in zip(rows, plan.BeamSequence, used, strict=True):
        assert (beam.BeamName, beam.PrimaryDosimeterUnit) == (f"A{row['shot']:.0f}", "MINUTE")
        assert (use.ReferencedBeamNumber, use.BeamMeterset) == (beam.BeamNumber, row["minutes"])
        centre = [row[f"{axis}_mm"] for axis in "xyz"]
        assert list(beam.ControlPointSequence[0].IsocenterPosition) == pytest.approx(centre)
        sectors = beam.private_block(0x300B, "SHOTPLAN")[1].value.strip(b" \0").split(b"\\")
        assert [int(mm) for mm in sectors] == [row[f"sector_{at}"] for at in range(1, 9)]
