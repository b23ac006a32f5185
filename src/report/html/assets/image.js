// The MR or CT behind a slice view. views/image.rs embeds it as patches: the image's own voxels around
// the lesions, on the image's own grid.

/** The pixels along a side of a view's picture. */
const PICTURE_SIDE = 400;
const BASE64_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
/** The code of a voxel that is left out. */
const BLANK = 0;

class Patch {
  /** `to_grid` turns (x, y, z, 1) into a column, a row and a height among the slices' `heights`. */
  constructor({ to_grid, columns, rows, heights, reach, codes }) {
    Object.assign(this, { toGrid: to_grid, columns, rows, heights, reach });
    const digits = [];
    [...BASE64_DIGITS].forEach((digit, value) => (digits[digit.charCodeAt(0)] = value));
    this.codes = new Uint16Array(codes.length / 2).map(
      (_, at) => 64 * digits[codes.charCodeAt(2 * at)] + digits[codes.charCodeAt(2 * at + 1)],
    );
  }

  /** The column, the row and the height of `point`. */
  place([x, y, z]) {
    return this.toGrid.map(([a, b, c, d]) => a * x + b * y + c * z + d);
  }

  /** The steps x, from the first to before the last, at which `start` + x · `step` may be in it. */
  stretch(start, step) {
    const { columns, rows, heights } = this;
    const margin = heights.at(-1) - heights[0] || 1;
    const limits = [
      [-0.5, columns - 0.5],
      [-0.5, rows - 0.5],
      [heights[0] - margin, heights.at(-1) + margin],
    ];
    const ends = limits.map((both, axis) => both.map((at) => (at - start[axis]) / step[axis]));
    const first = Math.max(0, ...ends.map((both) => Math.min(...both)));
    const last = Math.min(PICTURE_SIDE, ...ends.map((both) => Math.max(...both)));
    return [Math.ceil(first), last];
  }

  /** The interpolated code at a place, or NaN where the patch has none. */
  codeAt(column, row, height) {
    const { columns, rows, heights, reach } = this;
    if (!(column >= -0.5 && column < columns - 0.5 && row >= -0.5 && row < rows - 0.5)) return NaN;
    let [low, high] = [0, heights.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (heights[middle] <= height) low = middle;
      else high = middle;
    }
    const share = (height - heights[low]) / (heights[high] - heights[low] || 1);
    if (share > 0 && share < 1 && reach[low][1] + reach[high][0] >= 1) {
      const [below, above] = [this.inSlice(column, row, low), this.inSlice(column, row, high)];
      return below + share * (above - below);
    }
    // At an end of the series, or where it lacks slices, nothing is invented.
    const [slice, offset] = share <= 0.5 || low === high ? [low, share] : [high, share - 1];
    const isReached = Math.abs(offset) <= reach[slice][Number(offset > 0)];
    return isReached ? this.inSlice(column, row, slice) : NaN;
  }

  inSlice(column, row, slice) {
    const { columns, rows, codes } = this;
    const [left, top] = [Math.max(Math.floor(column), 0), Math.max(Math.floor(row), 0)];
    const [across, down] = [Math.max(column - left, 0), Math.max(row - top, 0)];
    const at = (slice * rows + top) * columns + left;
    const [right, below] = [Number(left + 1 < columns), top + 1 < rows ? columns : 0];
    const [a, b, c, d] = [
      codes[at],
      codes[at + right],
      codes[at + below],
      codes[at + below + right],
    ];
    if (a === BLANK || b === BLANK || c === BLANK || d === BLANK) return NaN;
    return (1 - down) * (a + across * (b - a)) + down * (c + across * (d - c));
  }
}

/** A case's image, and the window through which it is seen. */
class Picture {
  /** `redraw()` is called when the reader changes the window in `controls`. */
  constructor({ patches, zero, step, inverted }, controls, redraw) {
    Object.assign(this, { zero, step, inverted, patches: patches.map((it) => new Patch(it)) });
    const inputs = [...controls.querySelectorAll("input")];
    const set = (name, value, source) => {
      if (!Number.isFinite(value) || (name === "width" && value <= 0)) return;
      this[name] = value;
      for (const input of inputs) if (input.name === name && input !== source) input.value = value;
    };
    const reset = () => inputs.forEach((input) => set(input.name, Number(input.defaultValue)));
    controls.addEventListener("input", ({ target }) => {
      set(target.name, target.valueAsNumber, target);
      redraw();
    });
    controls.querySelector("button").addEventListener("click", () => {
      reset();
      redraw();
    });
    reset();
  }

  /** The codes of a view's pixels, row by row. `pointAt(column, row)` places a pixel. */
  slice(pointAt) {
    const codes = new Float32Array(PICTURE_SIDE ** 2).fill(NaN);
    for (const patch of this.patches) {
      const first = patch.place(pointAt(0, 0));
      const [right, down] = [pointAt(1, 0), pointAt(0, 1)].map((point) =>
        patch.place(point).map((value, axis) => value - first[axis]),
      );
      for (let row = 0; row < PICTURE_SIDE; row++) {
        const start = first.map((value, axis) => value + row * down[axis]);
        const [[i, j, height], [from, to]] = [start, patch.stretch(start, right)];
        for (let x = from, at = row * PICTURE_SIDE + from; x < to; x++, at++) {
          if (!Number.isNaN(codes[at])) continue;
          codes[at] = patch.codeAt(i + x * right[0], j + x * right[1], height + x * right[2]);
        }
      }
    }
    return codes;
  }

  /** Where there is no image, the canvas stays clear. */
  paint(canvas, codes) {
    const pixels = new ImageData(PICTURE_SIDE, PICTURE_SIDE);
    const gain = (this.inverted ? -255 : 255) / this.width;
    codes.forEach((code, at) => {
      if (Number.isNaN(code)) return;
      const grey = 127.5 + gain * (this.zero + this.step * code - this.level);
      pixels.data[4 * at] = pixels.data[4 * at + 1] = pixels.data[4 * at + 2] = grey;
      pixels.data[4 * at + 3] = 255;
    });
    canvas.width = canvas.height = PICTURE_SIDE;
    canvas.getContext("2d").putImageData(pixels, 0, 0);
  }
}
