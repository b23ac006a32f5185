// Decodes the scenes that scene.rs embeds. A scene is a cube of patient space (LPS, mm) that
// holds a mask of each structure and a grid of each dose: the case's own, and its reference dose.

/** The LEB128 numbers that `base64` holds. */
function numbersOf(base64) {
  const [bytes, numbers] = [atob(base64), []];
  for (let at = 0, number = 0, shift = 0; at < bytes.length; at++) {
    const byte = bytes.charCodeAt(at);
    number |= (byte & 127) << shift;
    shift += 7;
    if (byte < 128) {
      numbers.push(number);
      number = shift = 0;
    }
  }
  return numbers;
}

/** Sets `values` to `value` in the runs, whose lengths count voxels outside and inside by turns. */
function fillRuns(values, runs, value) {
  let at = 0;
  numbersOf(runs).forEach((length, turn) => {
    if (turn % 2) values.fill(value, at, at + length);
    at += length;
  });
  return values;
}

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

  /** How many pitches `point` lies within the outermost nodes. */
  depthOf(point) {
    const indices = point.map((mm, axis) => this.index(axis, mm));
    return Math.min(...indices, this.side - 1 - Math.max(...indices));
  }

  /** The trilinear value at a point; beyond the grid, that at its edge. */
  at(x, y, z) {
    const { side, values } = this;
    const within = (axis, mm) => Math.min(Math.max(this.index(axis, mm), 0), side - 1.001);
    const [i, j, k] = [within(0, x), within(1, y), within(2, z)];
    const first = (Math.floor(k) * side + Math.floor(j)) * side + Math.floor(i);
    const mix = (from, to, index) => from + (index % 1) * (to - from);
    const inRow = (at) => mix(values[at], values[at + 1], i);
    const inSlice = (at) => mix(inRow(at), inRow(at + side), j);
    return mix(inSlice(first), inSlice(first + side * side), k);
  }

  /** The mask of where the values reach `level`, with `side` nodes a side. NaN stays NaN. */
  atLeast(level, side) {
    const pitch_mm = (this.pitch * (this.side - 1)) / (side - 1);
    const mask = new Field({ origin_mm: this.origin, pitch_mm, side }, new Float32Array(side ** 3));
    for (let k = 0, at = 0; k < side; k++) {
      for (let j = 0; j < side; j++) {
        const [y, z] = [mask.millimetres(1, j), mask.millimetres(2, k)];
        for (let i = 0; i < side; i++) {
          const value = this.at(mask.millimetres(0, i), y, z);
          mask.values[at++] = Number.isNaN(value) ? NaN : value >= level;
        }
      }
    }
    return mask;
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

/** 1 in the runs and 0 elsewhere, but NaN where the structure is `cut` off and does not end. */
function decodeMask(grid, runs, cut = "") {
  const values = new (cut ? Float32Array : Uint8Array)(grid.side ** 3);
  return new Field(grid, fillRuns(fillRuns(values, runs, 1), cut, NaN));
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

/**
 * The scene with that `index`. `picked` may number a `ball` or a `shot` that stands out, or give a
 * `place`. `textShare` is the height of a shot's number, as a share of the view's.
 */
function decodeScene(plan, index, picked, textShare) {
  const scene = plan.scenes[index];
  const { grid } = scene;
  const half = (grid.pitch_mm * (grid.side - 1)) / 2;
  const centre = grid.origin_mm.map((low) => low + half);
  const offCentre = (point) => Math.max(...point.map((mm, axis) => Math.abs(mm - centre[axis])));
  const structures = scene.masks.map(({ structure, surrounds, runs, cut }) => ({
    structure,
    surrounds,
    mask: decodeMask(grid, runs, cut),
  }));
  const organs = structures.filter(({ structure }) => structure > 0);
  const inView = (list) =>
    list
      .map(([x, y, z, radius = 0], at) => ({ centre: [x, y, z], radius, number: at + 1 }))
      .filter(({ centre, radius }) => offCentre(centre) < half + radius);
  const doses = dosesOf(plan, index);
  const isDrawn = ({ of, about }) =>
    doses.gy[of] && (!about || organs.some(({ structure }) => structure === about));
  return {
    index,
    isOverview: index === 0 && plan.has_close_ups,
    grid: new Field(grid, null),
    centre,
    half,
    focus: openingPoint(scene, organs),
    target: structures.find(({ structure }) => structure === 0)?.mask,
    organs,
    balls: inView(plan.balls_mm),
    shots: inView(plan.shots_mm),
    picked,
    textShare,
    lesions: inView(plan.lesions_mm),
    doses,
    isodoses: plan.isodoses.filter(isDrawn),
    // Without this mask, the dose tells where the target is missed, or else the balls do.
    missed: scene.missed === null ? null : decodeMask(grid, scene.missed),
  };
}
