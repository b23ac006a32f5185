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

class SliceView {
  /** `moveTo(point)` is called when the reader picks another point. */
  constructor(figure, isodoses, moveTo) {
    this.figure = figure;
    this.isodoses = isodoses;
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

  /** The target is painted as missed, and then painted over wherever a shot covers it. */
  drawSlice() {
    const { target, organs } = this.scene;
    const outline = target ? this.maskPath(target) : "";
    const discs = this.discs();
    const circle = ({ cx, cy, r }) => svgElement("circle", { cx, cy, r });
    const circles = () => discs.map(circle);
    const picked = discs.filter(({ shot }) => shot === this.scene.picked).map(circle);
    const clip = `target-${this.scene.index}-${this.axes.normal}`;
    this.crosshair = svgElement("path", { class: "crosshair" });
    this.svg.replaceChildren(
      svgElement("clipPath", { id: clip }, svgElement("path", { d: outline })),
      svgElement("g", { class: "shot-fill", "data-layer": "shots" }, ...circles()),
      svgElement("path", { class: "covered", "data-layer": 0, d: outline }),
      svgElement(
        "g",
        { "data-layer": "missed", "clip-path": `url(#${clip})` },
        svgElement("path", { class: "missed", d: outline }),
        svgElement("g", { class: "covered" }, ...circles()),
      ),
      ...organs.map((organ) => this.organOutline(organ)),
      svgElement("g", { class: "shot", "data-layer": "shots" }, ...circles()),
      svgElement("path", { class: "target", "data-layer": 0, d: outline }),
      ...this.isodosePaths(),
      svgElement("g", { class: "picked", "data-layer": "shots" }, ...picked),
      this.shotNumbers(discs),
      this.crosshair,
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

  /** The discs in which the slice cuts the shots. */
  discs() {
    return this.scene.shots.flatMap((shot) => {
      const square = shot.radius ** 2 - (shot.centre[this.axes.normal] - this.positionMm) ** 2;
      const [cx, cy] = this.onScreen(shot.centre);
      return square > 0 ? [{ cx, cy, r: Math.sqrt(square), shot }] : [];
    });
  }

  /** Where two numbers would collide, the shot that is cut nearer its centre keeps its own. */
  shotNumbers(discs) {
    const height = 2 * this.scene.half * NUMBER_HEIGHT;
    // In the overview a shot's number would be taken for its lesion's.
    const roomy = this.scene.isOverview ? [] : discs.filter(({ r }) => r > height);
    roomy.sort((a, b) => b.r / b.shot.radius - a.r / a.shot.radius);
    const numbered = [];
    for (const disc of roomy.length > MOST_NUMBERED_SHOTS ? [] : roomy) {
      const apart = ({ cx, cy }) => Math.hypot(cx - disc.cx, cy - disc.cy) > 1.5 * height;
      if (numbered.every(apart)) numbered.push(disc);
    }
    return svgElement(
      "g",
      { class: "shot-number", "data-layer": "shots", "font-size": height },
      ...numbered.map(({ cx, cy, shot }) => svgElement("text", { x: cx, y: cy }, shot.number)),
    );
  }

  isodosePaths() {
    const { dose, grid } = this.scene;
    if (!dose) return [];
    const image = resampledSlice(dose, grid, this.axes, this.index);
    return this.isodoses.map(({ style, code }) =>
      svgElement("path", {
        class: `isodose ${style}`,
        "data-layer": style,
        d: this.path(image, code),
      }),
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
    return contourLoops(image, grid.side, level)
      .map((loop) => `M${loop.map(place).join("L")}Z`)
      .join("");
  }
}
