"""Reads sources and exports with pydicom, shapely and nibabel alone."""

import csv
import json
from dataclasses import dataclass
from functools import reduce

import nibabel
import numpy as np
import pydicom
import shapely
from scipy.ndimage import map_coordinates


def table(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def balls(folder):
    """The centres and radii of shots.csv."""
    keys = ["x_mm", "y_mm", "z_mm", "radius_mm"]
    rows = np.array([[float(row[key]) for key in keys] for row in table(folder / "shots.csv")])
    return rows[:, :3], rows[:, 3]


def union_moments(centres, radii):
    """The volume in cc and the centroid of a union of balls, from random points in each."""
    rng, count = np.random.default_rng(0), 100_000
    volume, first = 0.0, np.zeros(3)
    for at, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        out = rng.normal(size=(count, 3))
        out *= radius * rng.random((count, 1)) ** (1 / 3) / np.linalg.norm(out, axis=1)[:, None]
        points = centre + out
        for earlier, reach in zip(centres[:at], radii[:at], strict=True):
            points = points[np.linalg.norm(points - earlier, axis=1) > reach]
        each = 4 / 3 * np.pi * radius**3 / count
        volume, first = volume + each * len(points), first + each * points.sum(0)
    return volume / 1000, first / volume


@dataclass
class Image:
    """Values by (i, j, k), and the affine from there to patient coordinates."""

    values: np.ndarray
    affine: np.ndarray

    @classmethod
    def nifti(cls, path):
        image = nibabel.load(path)
        return cls(np.asanyarray(image.dataobj), np.diag([-1, -1, 1, 1]) @ image.affine)

    @classmethod
    def rtdose(cls, path):
        data = pydicom.dcmread(path)
        across, down = np.reshape(data.ImageOrientationPatient, (2, 3))
        (step,) = np.unique(np.diff(data.GridFrameOffsetVector).round(6))
        affine = np.eye(4)
        affine[:3, 0], affine[:3, 1] = across * data.PixelSpacing[1], down * data.PixelSpacing[0]
        affine[:3, 2], affine[:3, 3] = np.cross(across, down) * step, data.ImagePositionPatient
        return cls(data.pixel_array.T * float(data.DoseGridScaling), affine)

    @property
    def voxel_cc(self):
        return abs(np.linalg.det(self.affine)) / 1000

    def moments(self):
        """The volume in cc and the centroid of the non-zero voxels."""
        inside = np.argwhere(self.values)
        centroid = nibabel.affines.apply_affine(self.affine, inside.mean(0))
        return len(inside) * self.voxel_cc, centroid

    def at(self, points):
        index = nibabel.affines.apply_affine(np.linalg.inv(self.affine), points)
        return map_coordinates(self.values, index.T, order=1, cval=np.nan)


def contours(data, name):
    number = next(roi.ROINumber for roi in data.StructureSetROISequence if roi.ROIName == name)
    roi = next(roi for roi in data.ROIContourSequence if roi.ReferencedROINumber == number)
    return roi.ContourSequence


def corners(contour):
    return np.array(contour.ContourData, float).reshape(-1, 3)


class Slabs:
    """An ROI on evenly spaced planes, each extruded by the spacing."""

    def __init__(self, data, name, spacing_mm):
        loops = [corners(contour) for contour in contours(data, name)]
        longest = max(loops, key=len)
        self.frame = np.linalg.svd(longest - longest.mean(0), full_matrices=False)[2]
        self.spacing_mm, planes = spacing_mm, []
        for loop in sorted((loop @ self.frame.T for loop in loops), key=lambda loop: loop[0, 2]):
            if not planes or loop[0, 2] - planes[-1][0] > spacing_mm / 2:
                planes.append((loop[:, 2].mean(), []))
            planes[-1][1].append(shapely.Polygon(loop[:, :2]).buffer(0))
        self.planes = [(at, reduce(shapely.symmetric_difference, parts)) for at, parts in planes]

    def moments(self):
        areas = np.array([region.area for _, region in self.planes])
        middles = [[*region.centroid.coords[0], at] for at, region in self.planes]
        centroid = np.average(middles, axis=0, weights=areas) @ self.frame
        return areas.sum() * self.spacing_mm / 1000, centroid

    def sample(self, count=200_000):
        """About `count` random points inside."""
        rng, points = np.random.default_rng(0), []
        density = count / sum(region.area for _, region in self.planes)
        for at, region in self.planes:
            for part in shapely.get_parts(region):
                low, high = np.reshape(part.bounds, (2, 2))
                flat = rng.uniform(low, high, (round(density * np.prod(high - low)), 2))
                flat = flat[shapely.contains_xy(part, *flat.T)]
                points.append(np.c_[flat, at + self.spacing_mm * (rng.random(len(flat)) - 0.5)])
        return np.concatenate(points) @ self.frame


def segment_points(data, count=200_000):
    """Random points in the voxels of a segmentation that has one segment."""
    shared, rng, points = data.SharedFunctionalGroupsSequence[0], np.random.default_rng(0), []
    across, down = np.reshape(shared.PlaneOrientationSequence[0].ImageOrientationPatient, (2, 3))
    sizes = shared.PixelMeasuresSequence[0]
    steps = np.array([down, across, np.cross(across, down)])
    steps *= np.array([*sizes.PixelSpacing, sizes.SliceThickness])[:, None]
    each = count // np.count_nonzero(data.pixel_array)
    for frame, group in zip(data.pixel_array, data.PerFrameFunctionalGroupsSequence, strict=True):
        index = np.argwhere(frame[..., None]).repeat(each, axis=0)
        origin = group.PlanePositionSequence[0].ImagePositionPatient
        points.append((index + rng.random(index.shape) - 0.5) @ steps + origin)
    return np.concatenate(points)
