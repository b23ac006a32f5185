// Decodes the scenes that scene.rs embeds. A scene is a cube of patient space (LPS, mm) that
// holds a mask of each structure and, with a dose estimate, a grid of doses.

const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));

/** Values on a cubic grid whose node (i, j, k) lies at origin + pitch · (i, j, k). */
class Field {
  constructor(grid, values) {
    this.origin = grid.origin_mm;
    this.pitch = grid.pitch_mm;
    this.side = grid.side;
    this.strides = [1, grid.side, grid.side ** 2];
    this.values = values;
  }

  millimetres(axis, index) {
    return this.origin[axis] + index * this.pitch;
  }

  index(axis, millimetres) {
    return (millimetres - this.origin[axis]) / this.pitch;
  }

  /** For each axis, a mask's width in each slice, as a share of that in its widest. */
  sliceWidths() {
    const { side, values } = this;
    const areas = [0, 1, 2].map(() => new Float32Array(side));
    const [ofX, ofY, ofZ] = areas;
    for (let at = values.indexOf(1); at >= 0; at = values.indexOf(1, at + 1)) {
      ofX[at % side]++;
      ofY[Math.floor(at / side) % side]++;
      ofZ[Math.floor(at / side ** 2)]++;
    }
    return areas.map((along) => {
      const widest = Math.max(...along);
      return along.map((area) => Math.sqrt(area / widest));
    });
  }

  /** The plane at `index` along `normal`, as rows along `across`. */
  plane({ normal, across, along }, index) {
    const { side, strides, values } = this;
    const plane = new Float32Array(side * side);
    for (let row = 0; row < side; row++) {
      const start = index * strides[normal] + row * strides[along];
      for (let column = 0; column < side; column++) {
        plane[row * side + column] = values[start + column * strides[across]];
      }
    }
    return plane;
  }
}

/** Run lengths are LEB128 numbers that count voxels outside and inside by turns. */
function decodeMask(grid, base64) {
  const values = new Uint8Array(grid.side ** 3);
  let [at, length, shift, inside] = [0, 0, 0, false];
  for (const byte of bytesOf(base64)) {
    length |= (byte & 127) << shift;
    shift += 7;
    if (byte < 128) {
      if (inside) values.fill(1, at, at + length);
      [at, length, shift, inside] = [at + length, 0, 0, !inside];
    }
  }
  return new Field(grid, values);
}

/**
 * Where the slices meet at first. Each leaves the lesion's centroid only to take in organs: a
 * cochlea is so small that the central slices often miss it.
 */
function openingPoint({ focus_mm: focus, reach_mm: reach }, organs) {
  const masks = organs.filter(({ surrounds }) => !surrounds).map(({ mask }) => mask);
  if (masks.length === 0) return focus;
  const widths = masks.map((mask) => mask.sliceWidths());
  return focus.map((centroid, axis) => {
    const position = (index) => masks[0].millimetres(axis, index);
    const scores = Array.from({ length: masks[0].side }, (_, index) => {
      const ofLesion = 1 - ((position(index) - centroid) / reach[axis]) ** 2;
      const ofOrgans = widths.reduce((sum, organ) => sum + organ[axis][index], 0);
      return Math.sqrt(Math.max(ofLesion, 0)) * (1 + ofOrgans);
    });
    const best = Math.max(...scores);
    return best > 0 ? position(scores.indexOf(best)) : centroid;
  });
}

/** The scene with that `index`, in which the shot numbered `pickedShot`, if any, stands out. */
function decodeScene(plan, index, pickedShot) {
  const scene = plan.scenes[index];
  const { grid } = scene;
  const half = (grid.pitch_mm * (grid.side - 1)) / 2;
  const centre = grid.origin_mm.map((low) => low + half);
  const offCentre = (point) => Math.max(...point.map((mm, axis) => Math.abs(mm - centre[axis])));
  const structures = scene.masks.map(({ structure, surrounds, runs }) => ({
    structure,
    surrounds,
    mask: decodeMask(grid, runs),
  }));
  const organs = structures.filter(({ structure }) => structure > 0);
  const shots = plan.shots_mm.map(([x, y, z, radius], at) => ({
    centre: [x, y, z],
    radius,
    number: at + 1,
  }));
  const lesions = plan.lesions_mm.map((centroid, at) => ({ centroid, number: at + 1 }));
  return {
    index,
    isOverview: index === 0 && plan.scenes.length > 1,
    grid: new Field(grid, null),
    centre,
    half,
    focus: openingPoint(scene, organs),
    target: structures.find(({ structure }) => structure === 0)?.mask,
    organs,
    shots: shots.filter((shot) => offCentre(shot.centre) < half + shot.radius),
    picked: shots.find(({ number }) => number === pickedShot),
    lesions: lesions.filter(({ centroid }) => offCentre(centroid) < half),
    dose: scene.dose && new Field(scene.dose.grid, bytesOf(scene.dose.codes)),
  };
}
