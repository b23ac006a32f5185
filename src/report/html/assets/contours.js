// Contour lines of square images, by marching squares.

/** A line this many pixels outside an image cannot be seen, however thick it is drawn. */
const OUT_OF_SIGHT = 3;

/**
 * The closed loops on which `image` crosses `level`, as [column, row] points. Beyond its edge
 * the image counts as 0, and a region that the edge cuts is closed out of sight. A point that
 * lies next to a NaN is NaN.
 */
function contourLoops(image, side, level) {
  const value = (x, y) => (x < 0 || y < 0 || x >= side || y >= side ? 0 : image[y * side + x]);
  const above = (x, y) => Number(value(x, y) >= level);
  const steps = new Map();
  for (let y = -1; y < side; y++) {
    for (let x = -1; x < side; x++) {
      const cornersAbove = above(x, y) + above(x + 1, y) + above(x + 1, y + 1) + above(x, y + 1);
      if (cornersAbove % 4 !== 0) linkCell(steps, value, level, x, y);
    }
  }
  const loops = [];
  for (const first of steps.keys()) {
    const loop = [];
    for (let edge = first; steps.has(edge);) {
      const { point, next } = steps.get(edge);
      steps.delete(edge);
      loop.push(point);
      edge = next;
    }
    loops.push(loop);
  }
  const hidden = (at) => (at < 0 ? -OUT_OF_SIGHT : at > side - 1 ? side + OUT_OF_SIGHT : at);
  return loops.map((loop) => loop.map((point) => point.map(hidden)));
}

/** Going round a cell, joins each edge that enters the region to the next one that leaves it. */
function linkCell(steps, value, level, x, y) {
  const corners = [
    [x, y],
    [x + 1, y],
    [x + 1, y + 1],
    [x, y + 1],
  ];
  const crossings = corners.flatMap(([x0, y0], corner) => {
    const [x1, y1] = corners[(corner + 1) % 4];
    const [from, to] = [value(x0, y0), value(x1, y1)];
    const [startsAbove, endsAbove] = [from >= level, to >= level];
    if (startsAbove === endsAbove) return [];
    const share = (level - from) / (to - from);
    const point = [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
    return [{ edge: `${x0 + x1},${y0 + y1}`, point, enters: endsAbove }];
  });
  crossings.forEach(({ edge, point, enters }, at) => {
    if (enters) steps.set(edge, { point, next: crossings[(at + 1) % crossings.length].edge });
  });
}

/**
 * Rounds off a mask's staircase. A pixel outweighs its eight neighbours together, so none
 * changes sides and a wall one pixel thick survives.
 */
function softened(mask, side) {
  const within = (index) => Math.min(Math.max(index, 0), side - 1);
  return mask.map((own, at) => {
    const [x, y] = [at % side, Math.floor(at / side)];
    let block = 0;
    for (let dy = -1; dy <= 1; dy++) {
      for (let dx = -1; dx <= 1; dx++) block += mask[within(y + dy) * side + within(x + dx)];
    }
    return (7.5 * own + block) / 16.5;
  });
}

/** The four [node, weight] pairs of Catmull-Rom interpolation at `position`. */
function cubicTaps(position, side) {
  const node = Math.floor(position);
  const t = position - node;
  const weights = [
    (-t * (1 - t) ** 2) / 2,
    1 - 2.5 * t ** 2 + 1.5 * t ** 3,
    (t + 4 * t ** 2 - 3 * t ** 3) / 2,
    (-(t ** 2) * (1 - t)) / 2,
  ];
  return weights.map((weight, tap) => [Math.min(Math.max(node + tap - 1, 0), side - 1), weight]);
}

const blend = (taps, value) => taps.reduce((sum, [at, weight]) => sum + weight * value(at), 0);

/** Interpolates a smooth `field` at the pixels of one slice of `grid`. */
function resampledSlice(field, grid, view, index) {
  const tapsAt = (axis, at) => cubicTaps(field.index(axis, grid.millimetres(axis, at)), field.side);
  const taps = (axis) => Array.from({ length: grid.side }, (_, at) => tapsAt(axis, at));
  const plane = new Float32Array(field.side ** 2);
  for (const [node, weight] of tapsAt(view.normal, index)) {
    field.plane(view, node).forEach((value, at) => (plane[at] += weight * value));
  }
  const [columns, rows] = [taps(view.across), taps(view.along)];
  const image = new Float32Array(grid.side ** 2);
  const line = new Float32Array(field.side);
  rows.forEach((rowTaps, row) => {
    line.forEach((_, x) => (line[x] = blend(rowTaps, (y) => plane[y * field.side + x])));
    columns.forEach(
      (pairs, column) => (image[row * grid.side + column] = blend(pairs, (x) => line[x])),
    );
  });
  return image;
}
