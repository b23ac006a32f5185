// A small depth-buffer renderer. It needs no WebGL, which remote desktops often lack.
// Screen coordinates are pixels: x to the right, y down, and depth away from the reader.

/** The nearest surface of one object at each pixel. */
class Layer {
  constructor(side) {
    this.side = side;
    this.depth = new Float32Array(side * side);
    /** 1 where the surface faces the reader, 0 where it is seen edge-on. */
    this.facing = new Float32Array(side * side);
  }

  clear() {
    this.depth.fill(Infinity);
    return this;
  }

  addMesh({ quads, points, normals }, camera) {
    const count = points.length / 3;
    const [x, y, depth, facing] = [0, 1, 2, 3].map(() => new Float32Array(count));
    for (let at = 0; at < count; at++) {
      [x[at], y[at], depth[at]] = camera.project(
        points[3 * at],
        points[3 * at + 1],
        points[3 * at + 2],
      );
      facing[at] = camera.facing(normals[3 * at], normals[3 * at + 1], normals[3 * at + 2]);
    }
    const vertices = { x, y, depth, facing };
    for (let at = 0; at < quads.length; at += 4) {
      this.addTriangle(vertices, quads[at], quads[at + 1], quads[at + 2]);
      this.addTriangle(vertices, quads[at], quads[at + 2], quads[at + 3]);
    }
    return this;
  }

  addTriangle({ x, y, depth, facing }, a, b, c) {
    const area = (x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a]);
    if (area === 0) return;
    const left = Math.max(Math.ceil(Math.min(x[a], x[b], x[c])), 0);
    const right = Math.min(Math.max(x[a], x[b], x[c]), this.side - 1);
    const top = Math.max(Math.ceil(Math.min(y[a], y[b], y[c])), 0);
    const bottom = Math.min(Math.max(y[a], y[b], y[c]), this.side - 1);
    for (let row = top; row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const ofB = ((column - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (row - y[a])) / area;
        const ofC = ((x[b] - x[a]) * (row - y[a]) - (column - x[a]) * (y[b] - y[a])) / area;
        const ofA = 1 - ofB - ofC;
        if (ofA < -1e-4 || ofB < -1e-4 || ofC < -1e-4) continue;
        this.keepNearest(
          row * this.side + column,
          ofA * depth[a] + ofB * depth[b] + ofC * depth[c],
          ofA * facing[a] + ofB * facing[b] + ofC * facing[c],
        );
      }
    }
  }

  /** Calls `visit(pixel, depth of the centre, half the chord, facing)` wherever a ball is seen. */
  scanBall(ball, camera, visit) {
    const [x, y, depth] = camera.project(...ball.centre);
    const radius = ball.radius * camera.pixelsPerMm;
    const last = this.side - 1;
    for (let row = Math.max(Math.ceil(y - radius), 0); row <= Math.min(y + radius, last); row++) {
      for (
        let column = Math.max(Math.ceil(x - radius), 0);
        column <= Math.min(x + radius, last);
        column++
      ) {
        const chord = Math.sqrt(radius ** 2 - (column - x) ** 2 - (row - y) ** 2);
        if (chord > 0) visit(row * this.side + column, depth, chord, chord / radius);
      }
    }
  }

  keepNearest(pixel, depth, facing) {
    if (depth < this.depth[pixel]) {
      this.depth[pixel] = depth;
      this.facing[pixel] = facing;
    }
  }

  /**
   * Blends the layer over `pixels` where it is nearer than `solid`. `colourAt(pixel)` gives red,
   * green and blue. Like glass, it is more opaque edge-on than its `opacity` face-on. A higher
   * `thinness` keeps that to a narrower rim.
   */
  paint(pixels, solid, opacity, colourAt, thinness = 2) {
    for (let pixel = 0; pixel < this.depth.length; pixel++) {
      if (this.depth[pixel] === Infinity || this.depth[pixel] > solid.depth[pixel]) continue;
      const facing = this.facing[pixel];
      const alpha = opacity + 0.8 * (1 - opacity) * (1 - facing) ** thinness;
      const [shade, shine] = [0.55 + 0.45 * facing, 0.25 * facing ** 6];
      const colour = colourAt(pixel);
      for (let channel = 0; channel < 3; channel++) {
        const lit = colour[channel] * shade * (1 - shine) + 255 * shine;
        pixels[4 * pixel + channel] += alpha * (lit - pixels[4 * pixel + channel]);
      }
    }
  }
}

/** Looks at `centre`, head up. With no turn or tilt it faces the patient, from the front. */
class Camera {
  constructor(centre, turn, tilt, pixelsPerMm, side) {
    const [sin, cos] = [Math.sin(turn), Math.cos(turn)];
    this.right = [cos, sin, 0];
    this.down = [sin * Math.sin(tilt), -cos * Math.sin(tilt), -Math.cos(tilt)];
    this.away = [-sin * Math.cos(tilt), cos * Math.cos(tilt), -Math.sin(tilt)];
    Object.assign(this, { centre, pixelsPerMm, middle: side / 2 });
  }

  project(x, y, z) {
    const { centre, pixelsPerMm, middle } = this;
    const along = (axis) =>
      pixelsPerMm *
      (axis[0] * (x - centre[0]) + axis[1] * (y - centre[1]) + axis[2] * (z - centre[2]));
    return [middle + along(this.right), middle + along(this.down), along(this.away)];
  }

  /** The inverse of `project`. */
  unproject(x, y, depth) {
    const { centre, right, down, away, pixelsPerMm, middle } = this;
    return centre.map(
      (mm, axis) =>
        mm +
        ((x - middle) * right[axis] + (y - middle) * down[axis] + depth * away[axis]) / pixelsPerMm,
    );
  }

  facing(x, y, z) {
    const length = Math.sqrt(x * x + y * y + z * z) || 1;
    return Math.abs(this.away[0] * x + this.away[1] * y + this.away[2] * z) / length;
  }
}
