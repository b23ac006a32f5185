// One slice view. Its SVG's units are millimetres, and views.rs gives it its axes: `across`
// rises to the right, and `along` rises downwards when `down` is 1 and upwards when it is -1.

const SVG = document.querySelector("svg").namespaceURI;
const SCALE_BARS_MM = [1000, 500, 200, 100, 50, 20, 10, 5, 2, 1, 0.5];
/** Beyond this many shots in a slice, their numbers would hide the anatomy. */
const MOST_NUMBERED_SHOTS = 30;
/** The width of a shot's cross, as a share of the view's. */
const CROSS_SHARE = 1 / 32;
const SLICE_KEYS = {
  ArrowUp: 1,
  ArrowRight: 1,
  ArrowDown: -1,
  ArrowLeft: -1,
  PageUp: 10,
  PageDown: -10,
};
/** A touchpad scrolls in small steps. This many pixels, or a notch of a wheel, make a slice. */
const WHEEL_PX = 40;

function svgElement(name, attributes, ...children) {
  const element = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const circle = ({ cx, cy, r }) => svgElement("circle", { cx, cy, r });
const cross = ({ cx, cy, r }) =>
  svgElement("path", { d: `M${cx - r} ${cy}h${2 * r}M${cx} ${cy - r}v${2 * r}` });
/** A disc with room for a number of that `height`, above and to the right of a cross. */
const beside = (disc, height) => ({
  ...disc,
  cx: disc.cx + disc.r + height / 2,
  cy: disc.cy - disc.r - height / 4,
  r: Infinity,
});
const withoutNaN = (image, value) => image.map((own) => (Number.isNaN(own) ? value : own));

class SliceView {
  /**
   * `picture` may be null. `reader.moveTo(point)` is called when the reader picks another point, and
   * `reader.pointAt(point)` when the pointer moves, with no point when it leaves.
   */
  constructor(figure, picture, reader) {
    Object.assign(this, { figure, picture, reader, scrolled: 0 });
    this.axes = JSON.parse(figure.dataset.axes);
    this.svg = figure.querySelector("svg");
    // The wash has a drawing of its own, since on an image the lines' drawing has a shadow.
    this.wash = svgElement("svg", { class: "wash", "data-layer": "wash", "aria-hidden": true });
    this.svg.before(this.wash);
    this.slider = figure.querySelector("input");
    this.slider.addEventListener("input", () => this.goTo(this.slider.valueAsNumber));
    const on = (type, listener) => this.svg.addEventListener(type, listener, { passive: false });
    on("click", (event) => reader.moveTo(this.pointOf(event, this.point[this.axes.normal])));
    on("pointermove", (event) => reader.pointAt(this.pointOf(event)));
    on("pointerleave", () => reader.pointAt());
    on("keydown", (event) => {
      if (!(event.key in SLICE_KEYS) || event.altKey || event.metaKey) return;
      event.preventDefault();
      this.goTo(this.index + SLICE_KEYS[event.key]);
    });
    on("wheel", (event) => {
      if (event.ctrlKey) return;
      event.preventDefault();
      this.scrolled += event.deltaY * (event.deltaMode ? WHEEL_PX : 1);
      if (Math.abs(this.scrolled) < WHEEL_PX) return;
      this.goTo(this.index - Math.sign(this.scrolled));
      this.scrolled = 0;
      reader.pointAt(this.pointOf(event));
    });
  }

  /** The point under the pointer: by default, in the slice. */
  pointOf({ clientX, clientY }, alongNormal = this.positionMm) {
    const { normal, across, along, down } = this.axes;
    const toView = this.svg.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(toView);
    return Object.assign([], { [normal]: alongNormal, [across]: x, [along]: y * down });
  }

  /** Moves to the slice with that `index`, or to the first or the last. */
  goTo(index) {
    const [{ grid }, { normal }] = [this.scene, this.axes];
    const mm = grid.millimetres(normal, Math.min(Math.max(index, 0), grid.side - 1));
    this.reader.moveTo(Object.assign([...this.point], { [normal]: mm }));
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
    } else {
      this.drawCrosshair();
    }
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
    for (const svg of [this.svg, this.wash]) {
      svg.setAttribute("viewBox", `${x - half} ${y - half} ${2 * half} ${2 * half}`);
    }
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
    const { target, organs, doses, grid, picked, half, textShare } = this.scene;
    const outline = target ? this.maskPath(target) : "";
    const [discs, centres] = [this.discs(), this.centres()];
    const isPicked = (kind) => (disc) => disc.number === picked[kind];
    const slices = new Map();
    const cut = (field) => {
      if (!slices.has(field)) slices.set(field, resampledSlice(field, grid, this.axes, this.index));
      return slices.get(field);
    };
    const isodose = (line) => {
      const [field, level] = levelOf(doses, line);
      const d = this.path(cut(field), level);
      return svgElement("path", { class: line.style, "data-layer": line.layer, d });
    };
    const washed = doses.gy.dose && this.reader.shown("wash");
    this.wash.replaceChildren(...(washed ? this.washBands(cut(doses.gy.dose)) : []));
    const numbered = centres.map((disc) => beside(disc, 2 * half * textShare));
    const group = (style, layer, parts) =>
      svgElement("g", { class: style, "data-layer": layer }, ...parts);
    this.crosshair = svgElement("path", { class: "crosshair" });
    this.svg.replaceChildren(
      group("ball-fill", "balls", discs.map(circle)),
      svgElement("path", { class: "covered", "data-layer": 0, d: outline }),
      this.missedTarget(outline, discs, () => cut(doses.share.dose)),
      ...organs.map((organ) => this.organOutline(organ)),
      group("ball", "balls", discs.map(circle)),
      svgElement("path", { class: "target", "data-layer": 0, d: outline }),
      ...this.reader.isodoses().map(isodose),
      group("centre", "shots", centres.map(cross)),
      group("picked", "picked", discs.filter(isPicked("ball")).map(circle)),
      group("picked", "picked", centres.filter(isPicked("shot")).map(circle)),
      group("picked", "picked", this.ring(picked.place).map(circle)),
      this.numbers("balls", plan.shots_mm.length > 0 ? [] : discs),
      this.numbers("shots", numbered),
      this.crosshair,
    );
    this.drawCrosshair();
  }

  /** Each band lies on the one before. */
  washBands(gy) {
    const known = withoutNaN(gy, 0);
    const band = (level, at) => ({ class: `wash-${at + 1}`, d: this.path(known, level) });
    return plan.wash_gy.map((level, at) => svgElement("path", band(level, at)));
  }

  /** The part of `outline` outside the balls, or else below the prescription: 1 in `shares()`. */
  missedTarget(outline, discs, shares) {
    const { missed, index } = this.scene;
    const id = `missed-${index}-${this.axes.normal}`;
    const white = (d) => svgElement("path", { d, fill: "white" });
    let shapes = [white(outline), svgElement("g", { fill: "black" }, ...discs.map(circle))];
    if (missed) {
      shapes = [white(this.maskPath(missed))];
    } else if (plan.is_led_by_dose) {
      // An unknown dose is not called too low.
      const shortfall = shares().map((share) => 2 - share || 0);
      shapes = [white(this.path(shortfall, 1))];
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
    // The line breaks off where the organ is cut, and the area does not.
    const area = surrounds ? "" : this.maskPath(mask, 1);
    return svgElement(
      "g",
      { "data-layer": structure },
      svgElement("path", { class: "halo", d }),
      svgElement("path", { class: style, d }),
      svgElement("path", { class: "organ", fill: `var(--${style})`, d: area }),
    );
  }

  /** A disc around `place`, if that is in this slice. */
  ring(place) {
    const { grid, half } = this.scene;
    if (!place || Math.abs(place[this.axes.normal] - this.positionMm) > grid.pitch) return [];
    const [cx, cy] = this.onScreen(place);
    return [{ cx, cy, r: 2 * half * CROSS_SHARE }];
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
      return offset <= 1 ? [{ cx, cy, r: this.scene.half * CROSS_SHARE, offset, number }] : [];
    });
  }

  /** Where two numbers would collide, the disc that is cut nearer its centre keeps its own. */
  numbers(layer, discs) {
    const height = 2 * this.scene.half * this.scene.textShare;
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

  /** `whereCut` stands in for the mask's NaN. */
  maskPath(mask, whereCut = NaN) {
    const image = withoutNaN(mask.plane(this.axes, this.index), whereCut);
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
