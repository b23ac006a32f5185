// The doses that scene/doses.rs embeds, and their value at a point.

const decodedDoses = new Map();

/**
 * A scene's `dose` and `reference`, as far as it has them: in `gy`, and as a `share` of the nearest
 * lesion's prescription. Both are NaN where a dose file does not reach.
 */
function dosesOf(plan, index) {
  if (!decodedDoses.has(index)) decodedDoses.set(index, decodeDoses(plan.scenes[index].doses));
  return decodedDoses.get(index);
}

function decodeDoses(coded) {
  const doses = { gy: {}, share: {} };
  if (!coded) return doses;
  const prescribed = new Float32Array(coded.grid.side ** 3);
  for (const [gy, runs] of coded.prescriptions) fillRuns(prescribed, runs, gy);
  for (const name of ["dose", "reference"].filter((name) => coded[name])) {
    let code = 0;
    const gy = Float32Array.from(numbersOf(coded[name]), (step) => {
      code += (step >>> 1) ^ -(step & 1);
      return code === 0 ? NaN : coded.unit_gy * (code - 1) ** 2;
    });
    const shares = gy.map((value, at) => value / prescribed[at]);
    doses.gy[name] = new Field(coded.grid, gy);
    doses.share[name] = new Field(coded.grid, shares);
  }
  return doses;
}

/** The field and the level of an isodose, which gives either its `gy` or its `share`. */
function levelOf(doses, { of, gy, share }) {
  return gy ? [doses.gy[of], gy] : [doses.share[of], share];
}

/** The value at `point`, interpolated as the isodose lines are. */
function smoothValue(field, point) {
  const [columns, rows, slices] = point.map((mm, at) => cubicTaps(field.index(at, mm), field.side));
  const inRow = (row) => blend(columns, (i) => field.values[row * field.side + i]);
  return Math.max(
    blend(slices, (k) => blend(rows, (j) => inRow(k * field.side + j))),
    0,
  );
}

/** The doses at `point` in words, from the scene that has them in most detail. */
function readoutAt(plan, point) {
  const holding = plan.scenes.flatMap(({ doses }, index) => {
    const depth = doses ? new Field(doses.grid).depthOf(point) : -Infinity;
    // In a grid's outermost cells, the interpolation lacks a node.
    const isRough = depth < 1 || !doses.is_readable;
    return depth > -1 ? [{ index, isRough, pitch: doses.grid.pitch_mm }] : [];
  });
  const [finest] = holding.sort((a, b) => a.isRough - b.isRough || a.pitch - b.pitch);
  const place = `at (${point.map((mm) => mm.toFixed(1).replace("-", "−")).join(", ")}) mm`;
  if (!finest) return `No dose is sampled ${place}`;
  const words = Object.entries(dosesOf(plan, finest.index).gy).map(([name, field]) => {
    const gy = smoothValue(field, point);
    const value = finest.isRough ? `about ${Number(gy.toPrecision(2))}` : gy.toFixed(2);
    const whose = name === "dose" ? "Dose" : "reference";
    return `${whose} ${Number.isNaN(gy) ? "unknown" : `${value} Gy`}`;
  });
  return `${words.join(", ")} ${place}`;
}
