// The 3-D view: an opaque target, with the isodoses, the balls and the organs as glass around it.

const START_POSE = { turn: 0.5, tilt: 0.35 };
const RADIANS_PER_PIXEL = 0.012;
const RADIANS_PER_KEY = Math.PI / 12;
const TURN_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const BALL_OPACITY = 0.2;
const ISODOSE_OPACITY = 0.03;
const ISODOSE_THINNESS = 5;
/** An isodose surface is found on a grid with this many nodes a side. */
const ISODOSE_SIDE = 96;
const ORGAN_OPACITY = 0.4;
const SURROUNDING_OPACITY = 0.06;
const MOST_NAMED_LESIONS = 30;
const LONGEST_NAME = 14;

class SpaceView {
  /** `shown(layer)` says whether the reader has that layer on, and `isodoses()` lists the lines. */
  constructor(figure, { shown, isodoses }, lesionNames) {
    this.lesionNames = lesionNames;
    this.canvas = figure.querySelector("canvas");
    Object.assign(this, { shown, isodoses });
    this.solid = new Layer(this.canvas.width);
    this.glass = new Layer(this.canvas.width);
    Object.assign(this, START_POSE);
    this.canvas.addEventListener("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      this.grip = event;
    });
    this.canvas.addEventListener("pointermove", (event) => {
      if (!this.canvas.hasPointerCapture(event.pointerId)) return;
      this.turnBy(
        event.clientX - this.grip.clientX,
        event.clientY - this.grip.clientY,
        RADIANS_PER_PIXEL,
      );
      this.grip = event;
    });
    this.canvas.addEventListener("keydown", (event) => {
      if (!(event.key in TURN_KEYS)) return;
      event.preventDefault();
      this.turnBy(...TURN_KEYS[event.key], RADIANS_PER_KEY);
    });
  }

  show(scene) {
    this.scene = scene;
    this.target = scene.target && surfaceOf(scene.target);
    this.organs = scene.organs.map(({ structure, surrounds, mask }) => ({
      structure,
      opacity: surrounds ? SURROUNDING_OPACITY : ORGAN_OPACITY,
      surface: surfaceOf(mask),
    }));
    this.isodoseSurfaces = new Map();
    this.draw();
  }

  turnBy(right, down, radians) {
    this.turn -= right * radians;
    this.tilt = Math.min(Math.max(this.tilt + down * radians, -Math.PI / 2), Math.PI / 2);
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
    });
  }

  draw() {
    const { scene, solid, glass } = this;
    const side = this.canvas.width;
    const camera = new Camera(scene.centre, this.turn, this.tilt, side / (2 * scene.half), side);
    const image = new ImageData(side, side);
    image.data.fill(255);

    solid.clear();
    if (this.target && this.shown(0)) solid.addMesh(this.target, camera);
    const missed = this.missedPixels(camera);
    const [coveredColour, missedColour] = ["surface", "missed"].map(colourOf);
    solid.paint(image.data, solid, 1, (pixel) => (missed[pixel] ? missedColour : coveredColour));
    if (this.shown("balls")) {
      const colour = colourOf("glass");
      glass.clear();
      for (const ball of scene.balls) {
        glass.scanBall(ball, camera, (pixel, depth, chord, facing) =>
          glass.keepNearest(pixel, depth - chord, facing),
        );
      }
      glass.paint(image.data, solid, BALL_OPACITY, () => colour);
    }
    // Where the balls are the plan, the isodoses would only hide them.
    for (const isodose of plan.is_led_by_dose ? this.isodoses() : []) {
      if (!this.shown(isodose.layer)) continue;
      const colour = colourOf(`${isodose.of}-glass`);
      glass.clear().addMesh(this.isodoseSurface(isodose), camera);
      glass.paint(image.data, solid, ISODOSE_OPACITY, () => colour, ISODOSE_THINNESS);
    }
    for (const { structure, surface, opacity } of this.organs) {
      if (!this.shown(structure)) continue;
      const colour = colourOf(styleOf(structure));
      glass.clear().addMesh(surface, camera);
      glass.paint(image.data, solid, opacity, () => colour);
    }

    const context = this.canvas.getContext("2d");
    context.putImageData(image, 0, 0);
    Object.assign(context, {
      font: `600 ${side / 24}px ${getComputedStyle(this.canvas).fontFamily}`,
      textAlign: "center",
      textBaseline: "middle",
      lineWidth: side / 250,
    });
    drawCompass(context, camera, side);
    if (this.shown("shots")) drawCentres(context, camera, side, scene);
    if (scene.lesions.length > 1 && this.shown(0)) {
      nameLesions(context, camera, side, scene, this.lesionNames);
    }
  }

  /** 1 for each pixel in which the target's nearest surface is missed. */
  missedPixels(camera) {
    const { scene, solid } = this;
    const missed = new Uint8Array(solid.side ** 2);
    if (!this.shown("missed")) return missed;
    if (plan.is_led_by_dose) {
      const isMissed = scene.missed
        ? (point) => 2 * scene.missed.at(...point) > scene.target.at(...point)
        : (point) => scene.doses.share.dose.at(...point) < 1;
      solid.depth.forEach((depth, pixel) => {
        if (depth === Infinity) return;
        const point = camera.unproject(pixel % solid.side, Math.floor(pixel / solid.side), depth);
        missed[pixel] = isMissed(point);
      });
      return missed;
    }
    missed.fill(1);
    for (const ball of scene.balls) {
      solid.scanBall(ball, camera, (pixel, depth, chord) => {
        if (Math.abs(solid.depth[pixel] - depth) <= chord) missed[pixel] = 0;
      });
    }
    return missed;
  }

  isodoseSurface(isodose) {
    const [field, level] = levelOf(this.scene.doses, isodose);
    if (this.isodoseSurfaces.get(isodose.layer)?.level !== level) {
      const surface = surfaceOf(field.atLeast(level, ISODOSE_SIDE));
      this.isodoseSurfaces.set(isodose.layer, { level, surface });
    }
    return this.isodoseSurfaces.get(isodose.layer).surface;
  }
}

/** The stylesheet's `--name`, as red, green and blue. */
function colourOf(name) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  return hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));
}

/** The delivery's shots, as dots that show through the target. */
function drawCentres(context, camera, side, { shots, picked, isOverview }) {
  for (const { centre, number } of shots) {
    const [x, y] = camera.project(...centre);
    const radius = (number === picked.shot ? 2 : 1) * (side / (isOverview ? 320 : 140));
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fill();
  }
}

function nameLesions(context, camera, side, { lesions, textShare }, names) {
  context.save();
  context.font = context.font.replace(/[\d.]+px/, `${0.75 * side * textShare}px`);
  for (const { centre, number } of lesions.slice(0, MOST_NAMED_LESIONS)) {
    const [x, y] = camera.project(...centre);
    const letters = [...(names[number - 1] ?? "")];
    const name = letters.slice(0, LONGEST_NAME).join("") + (letters[LONGEST_NAME] ? "…" : "");
    // Towards the middle, so that the name stays in the picture.
    drawArm(context, [x, y], [(Math.sign(side / 2 - x) * side) / 40, -side / 20], name);
  }
  context.restore();
}

/** Arms towards the patient's left, anterior and superior. */
function drawCompass(context, camera, side) {
  const [arm, x, y] = [0.075 * side, 0.125 * side, 0.875 * side];
  for (const [letter, axis, sign] of [
    ["L", 0, 1],
    ["A", 1, -1],
    ["S", 2, 1],
  ]) {
    const towards = [sign * arm * camera.right[axis], sign * arm * camera.down[axis]];
    drawArm(context, [x, y], towards, letter);
  }
}

/** A line with a label past its end. */
function drawArm(context, [x, y], [dx, dy], label) {
  const beyond = 1 + context.canvas.width / 38 / (Math.hypot(dx, dy) || 1);
  context.beginPath();
  context.moveTo(x, y);
  context.lineTo(x + dx, y + dy);
  context.stroke();
  context.fillText(label, x + beyond * dx, y + beyond * dy);
}
