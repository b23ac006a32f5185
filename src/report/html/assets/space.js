// The 3-D view: an opaque target, with the shots and the organs as glass around it.

const START_POSE = { turn: 0.5, tilt: 0.35 };
const RADIANS_PER_PIXEL = 0.012;
const RADIANS_PER_KEY = Math.PI / 12;
const TURN_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const SHOT_OPACITY = 0.2;
const ORGAN_OPACITY = 0.4;
const SURROUNDING_OPACITY = 0.06;
const MOST_NUMBERED_LESIONS = 30;

class SpaceView {
  /** `shown(layer)` says whether the reader has that layer switched on. */
  constructor(figure, shown) {
    this.canvas = figure.querySelector("canvas");
    this.shown = shown;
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
    const covered = new Uint8Array(side * side).fill(!this.shown("missed"));
    glass.clear();
    for (const shot of scene.shots) {
      glass.scanShot(shot, camera, (pixel, depth, chord, facing) => {
        glass.keepNearest(pixel, depth - chord, facing);
        if (Math.abs(solid.depth[pixel] - depth) <= chord) covered[pixel] = 1;
      });
    }
    const [coveredColour, missedColour, shotColour] = ["surface", "missed", "glass"].map(colourOf);
    solid.paint(image.data, solid, 1, (pixel) => (covered[pixel] ? coveredColour : missedColour));
    if (this.shown("shots")) glass.paint(image.data, solid, SHOT_OPACITY, () => shotColour);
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
    if (scene.lesions.length > 1 && this.shown(0)) numberLesions(context, camera, side, scene);
  }
}

/** The stylesheet's `--name`, as red, green and blue. */
function colourOf(name) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  return hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));
}

function numberLesions(context, camera, side, { lesions }) {
  const reach = side / 20;
  for (const { centroid, number } of lesions.slice(0, MOST_NUMBERED_LESIONS)) {
    const [x, y] = camera.project(...centroid);
    drawArm(context, [x, y], [reach, -reach], number);
  }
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
