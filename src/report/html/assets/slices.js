// One slice view. Its SVG's units are millimetres, and views.rs gives it its axes: `across`
// rises to the right, and `along` rises downwards when `down` is 1 and upwards when it is -1.

const SVG = document.querySelector("svg").namespaceURI;
const SCALE_BARS_MM = [1000, 500, 200, 100, 50, 20, 10, 5, 2, 1, 0.5];
/** Beyond this many shots in a slice, their numbers would hide the anatomy. */
const MOST_NUMBERED_SHOTS = 30;
/** The height of a shot's number, as a share of the view's. */
const NUMBER_HEIGHT = 1 / 32;

function svgElement(name, attributes, ...children) {
  const element = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const circle = ({ cx, cy, r }) => svgElement("circle", { cx, cy, r });
const cross = ({ cx, cy, r }) =>
  svgElement("path", { d: `M${cx - r} ${cy}h${2 * r}M${cx} ${cy - r}v${2 * r}` });
/** A disc with room for a number, above and to the right of a cross. */
const beside = (disc) => ({
  ...disc,
  cx: disc.cx + 2 * disc.r,
  cy: disc.cy - 1.5 * disc.r,
  r: Infinity,
});

class SliceView {
  /** `picture` may be null. `moveTo(point)` is called when the reader picks another point. */
  constructor(figure, picture, moveTo) {
    this.figure = figure;
    this.picture = picture;
    this.axes = JSON.parse(figure.dataset.axes);
    this.svg = figure.querySelector("svg");
    this.slider = figure.querySelector("input");
    this.slider.addEventListener("input", () => {
      const point = [...this.point];
      point[this.axes.normal] = this.scene.grid.millimetres(
        this.axes.normal,
        this.slider.valueAsNumber,
      );
      moveTo(point);
    });
    this.svg.addEventListener("click", ({ clientX, clientY }) => {
      const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(
        this.svg.getScreenCTM().inverse(),
      );
      const point = [...this.point];
      point[this.axes.across] = x;
      point[this.axes.along] = y * this.axes.down;
      moveTo(point);
    });
  }

  /** Shows the slice of `scene` that is nearest to `point`. */
  show(scene, point) {
    const { normal } = this.axes;
    const nearest = Math.round(scene.grid.index(normal, point[normal]));
    const index = Math.min(Math.max(nearest, 0), scene.grid.side - 1);
    const changed = scene !== this.scene || index !== this.index;
    Object.assign(this, { scene, point, index });
    if (changed) {
      this.drawFrame();
      this.drawSlice();
      this.cutPicture();
    }
    this.drawCrosshair();
  }

  onScreen(point) {
    return [point[this.axes.across], point[this.axes.along] * this.axes.down];
  }

  get positionMm() {
    return this.scene.grid.millimetres(this.axes.normal, this.index);
  }

  drawFrame() {
    const { centre, half, grid } = this.scene;
    const [x, y] = this.onScreen(centre);
    this.svg.setAttribute("viewBox", `${x - half} ${y - half} ${2 * half} ${2 * half}`);
    const position = `${"xyz"[this.axes.normal]} = ${this.positionMm.toFixed(2)} mm`.replace(
      "-",
      "−",
    );
    this.figure.querySelector("output").textContent = position;
    this.slider.max = grid.side - 1;
    this.slider.value = this.index;
    this.slider.setAttribute("aria-valuetext", position);
    const barMm = SCALE_BARS_MM.find((length) => length <= 0.6 * half) ?? half / 2;
    const bar = this.figure.querySelector(".scale-bar");
    bar.style.width = `${(50 * barMm) / half}%`;
    bar.textContent = `${barMm} mm`;
  }

  cutPicture() {
    if (!this.picture) return;
    const { centre, half } = this.scene;
    const { normal, across, along, down } = this.axes;
    const offset = (pixel) => half * ((2 * pixel + 1) / PICTURE_SIDE - 1);
    this.pictureCodes = this.picture.slice((column, row) => {
      const point = [...centre];
      point[normal] = this.positionMm;
      point[across] += offset(column);
      point[along] += down * offset(row);
      return point;
    });
    this.paintPicture();
  }

  paintPicture() {
    this.picture.paint(this.figure.querySelector("canvas"), this.pictureCodes);
  }

  drawSlice() {
    const { target, organs, doses, isodoses, grid, picked } = this.scene;
    const outline = target ? this.maskPath(target) : "";
    const [discs, centres] = [this.discs(), this.centres()];
    const isPicked = (kind) => (disc) => disc.number === picked[kind];
    const cut = (dose) => dose && resampledSlice(dose, grid, this.axes, this.index);
    const slices = { dose: cut(doses.dose), reference: cut(doses.reference) };
    const isodose = ({ of, layer, style, code }) =>
      svgElement("path", { class: style, "data-layer": layer, d: this.path(slices[of], code) });
    const group = (style, layer, parts) =>
      svgElement("g", { class: style, "data-layer": layer }, ...parts);
    this.crosshair = svgElement("path", { class: "crosshair" });
    this.svg.replaceChildren(
      group("ball-fill", "balls", discs.map(circle)),
      svgElement("path", { class: "covered", "data-layer": 0, d: outline }),
      this.missedTarget(outline, discs, slices.dose),
      ...organs.map((organ) => this.organOutline(organ)),
      group("ball", "balls", discs.map(circle)),
      svgElement("path", { class: "target", "data-layer": 0, d: outline }),
      ...isodoses.map(isodose),
      group("centre", "shots", centres.map(cross)),
      group("picked", "picked", discs.filter(isPicked("ball")).map(circle)),
      group("picked", "picked", centres.filter(isPicked("shot")).map(circle)),
      this.numbers("balls", plan.shots_mm.length > 0 ? [] : discs),
      this.numbers("shots", centres.map(beside)),
      this.crosshair,
    );
  }

  /** The part of `outline` that lies outside the balls, or else below the prescription. */
  missedTarget(outline, discs, dose) {
    const { missedBelow, index } = this.scene;
    const id = `missed-${index}-${this.axes.normal}`;
    const white = (d) => svgElement("path", { d, fill: "white" });
    let shapes = [white(outline), svgElement("g", { fill: "black" }, ...discs.map(circle))];
    if (missedBelow) {
      // An unknown dose is not called too low.
      const shortfall = dose?.map((code) => 2 * missedBelow - code || 0);
      shapes = shortfall ? [white(this.path(shortfall, missedBelow))] : [];
    }
    return svgElement(
      "g",
      { "data-layer": "missed" },
      svgElement("mask", { id }, ...shapes),
      svgElement("path", { class: "missed", d: outline, mask: `url(#${id})` }),
    );
  }

  /** On a white band, because no hue stands out from the missed target's for every reader. */
  organOutline({ structure, surrounds, mask }) {
    const [d, style] = [this.maskPath(mask), styleOf(structure)];
    return svgElement(
      "g",
      { "data-layer": structure },
      svgElement("path", { class: "halo", d }),
      svgElement("path", { class: surrounds ? style : `organ ${style}`, d }),
    );
  }

  /** Ticks at the edges mark where the other two slices cut this one. */
  drawCrosshair() {
    const { centre, half } = this.scene;
    const [[x, y], [midX, midY]] = [this.onScreen(this.point), this.onScreen(centre)];
    const tick = half / 25;
    const ends = [-1, 1].map(
      (end) => `M${x} ${midY + end * half}v${-end * tick}M${midX + end * half} ${y}h${-end * tick}`,
    );
    this.crosshair.setAttribute("d", ends.join(""));
  }

  /** The discs in which the slice cuts the balls. `offset` is 0 at a centre and 1 at a pole. */
  discs() {
    return this.scene.balls.flatMap(({ centre, radius, number }) => {
      const offset = Math.abs(centre[this.axes.normal] - this.positionMm) / radius;
      const [cx, cy] = this.onScreen(centre);
      return offset < 1 ? [{ cx, cy, r: radius * Math.sqrt(1 - offset ** 2), offset, number }] : [];
    });
  }

  /** A small disc at each of the delivery's shots that lies near the slice. */
  centres() {
    return this.scene.shots.flatMap(({ centre, number }) => {
      const offset = Math.abs(centre[this.axes.normal] - this.positionMm) / plan.centre_reach_mm;
      const [cx, cy] = this.onScreen(centre);
      return offset <= 1 ? [{ cx, cy, r: this.scene.half * NUMBER_HEIGHT, offset, number }] : [];
    });
  }

  /** Where two numbers would collide, the disc that is cut nearer its centre keeps its own. */
  numbers(layer, discs) {
    const height = 2 * this.scene.half * NUMBER_HEIGHT;
    const roomy = this.scene.isOverview ? [] : discs.filter(({ r }) => r > height);
    roomy.sort((a, b) => a.offset - b.offset);
    const numbered = [];
    for (const disc of roomy.length > MOST_NUMBERED_SHOTS ? [] : roomy) {
      const apart = ({ cx, cy }) => Math.hypot(cx - disc.cx, cy - disc.cy) > 1.5 * height;
      if (numbered.every(apart)) numbered.push(disc);
    }
    return svgElement(
      "g",
      { class: "shot-number", "data-layer": layer, "font-size": height },
      ...numbered.map(({ cx, cy, number }) => svgElement("text", { x: cx, y: cy }, number)),
    );
  }

  maskPath(mask) {
    const image = mask.plane(this.axes, this.index);
    return image.includes(1) ? this.path(softened(image, mask.side), 0.5) : "";
  }

  path(image, level) {
    const { grid } = this.scene;
    const { across, along, down } = this.axes;
    const place = ([column, row]) => {
      const [x, y] = [grid.millimetres(across, column), down * grid.millimetres(along, row)];
      return `${x.toFixed(2)} ${y.toFixed(2)}`;
    };
    // A line breaks off where the image is unknown.
    const isKnown = (point) => !point.some(Number.isNaN);
    const line = (loop) => {
      if (loop.every(isKnown)) return `M${loop.map(place).join("L")}Z`;
      const step = (point, at) => (at > 0 && isKnown(loop[at - 1]) ? "L" : "M") + place(point);
      return [...loop, loop[0]]
        .map((point, at) => (isKnown(point) ? step(point, at) : ""))
        .join("");
    };
    return contourLoops(image, grid.side, level).map(line).join("");
  }
}
