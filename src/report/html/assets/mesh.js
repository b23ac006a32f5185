// The surface of a mask as quadrilaterals (surface nets). Where the scene's cube cuts a
// structure, or the mask is NaN, the surface stays open.

const SMOOTHING_ROUNDS = 3;
/** Normals are smoothed further than points: that hides voxels without shrinking the shape. */
const SHADING_ROUNDS = 14;

/** Returns `quads` (four vertex numbers each), and `points` and `normals` (x, y, z each). */
function surfaceOf(mask) {
  const { side, strides, values } = mask;
  const vertexOfCell = new Map();
  const [points, normals, quads] = [[], [], []];
  const vertex = (cell) => {
    if (!vertexOfCell.has(cell)) {
      vertexOfCell.set(cell, points.length / 3);
      points.push(
        ...strides.map((stride, axis) =>
          mask.millimetres(axis, (Math.floor(cell / stride) % side) + 0.5),
        ),
      );
      normals.push(0, 0, 0);
    }
    return vertexOfCell.get(cell);
  };
  for (let axis = 0; axis < 3; axis++) {
    const [step, u, v] = [0, 1, 2].map((turn) => strides[(axis + turn) % 3]);
    for (let k = 1; k < side - 1; k++) {
      for (let j = 1; j < side - 1; j++) {
        for (let i = 0, at = j * u + k * v; i < side - 1; i++, at += step) {
          const outwards = values[at] - values[at + step];
          if (!outwards) continue;
          for (const corner of [at, at - u, at - u - v, at - v].map(vertex)) {
            quads.push(corner);
            normals[3 * corner + axis] += outwards;
          }
        }
      }
    }
  }
  return {
    quads: Int32Array.from(quads),
    points: relaxed(points, quads, SMOOTHING_ROUNDS),
    normals: relaxed(normals, quads, SHADING_ROUNDS),
  };
}

/** Moves each vertex's vector to the mean over the quadrilaterals around it, `rounds` times. */
function relaxed(initial, quads, rounds) {
  const uses = new Float32Array(initial.length / 3);
  for (const vertex of quads) uses[vertex] += 4;
  let vectors = Float32Array.from(initial);
  for (let round = 0; round < rounds; round++) {
    const next = new Float32Array(vectors.length);
    for (let quad = 0; quad < quads.length; quad += 4) {
      for (let axis = 0; axis < 3; axis++) {
        let sum = 0;
        for (let at = quad; at < quad + 4; at++) sum += vectors[3 * quads[at] + axis];
        for (let at = quad; at < quad + 4; at++)
          next[3 * quads[at] + axis] += sum / uses[quads[at]];
      }
    }
    vectors = next;
  }
  return vectors;
}
