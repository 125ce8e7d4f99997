// The camera: the twin of frame.py and of `Stage.aim`.

const FILLED_SHARE = 0.94;
const TURN_DEG_PER_PIXEL = 0.3;

/** The picture's right, its up, and the direction towards the eye. */
function eyeAxes([azimuthDeg, elevationDeg]) {
  const [azimuth, elevation] = [radians(azimuthDeg), radians(elevationDeg)];
  const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
  const level = Math.cos(elevation);
  const back = [Math.cos(azimuth) * level, Math.sin(azimuth) * level, Math.sin(elevation)];
  return [right, cross(back, right), back];
}

class Eye {
  constructor({ frame, style }) {
    this.frame = frame;
    this.slope = Math.tan(radians(style.fieldOfView / 2));
    this.reset(frame.camera, frame.zoom, frame.target);
  }

  reset(anglesDeg, zoom = 1, target = null) {
    // The scene is fitted from these angles alone, so that turning does not also zoom.
    Object.assign(this, { anglesDeg, fittedDeg: anglesDeg, zoom, target, shift: [0, 0, 0] });
  }

  turn(across, down) {
    const [azimuth, elevation] = this.anglesDeg;
    this.anglesDeg = [azimuth - across * TURN_DEG_PER_PIXEL, clamp(elevation + down * TURN_DEG_PER_PIXEL, -90, 90)];
  }

  move(across, down) {
    const metresPerPixel = (2 * this.distance * this.slope) / this.height;
    this.shift = plus(plus(this.shift, this.axes[0], -across * metresPerPixel), this.axes[1], down * metresPerPixel);
  }

  magnify(factor) {
    this.zoom = clamp(this.zoom * factor, 0.01, 1000);
  }

  /** Works out the position and the projection for a picture of this many pixels. */
  aim(width, height) {
    Object.assign(this, { width, height, slopes: [(this.slope * width) / height, this.slope] });
    const [hull, fitted] = [this.frame.hull, eyeAxes(this.fittedDeg)];
    const seen = range(hull.length / 3).map((at) => fitted.map((axis) => dot(triple(hull, at), axis)));
    const [nearest, furthest] = extent(seen.map((point) => point[2]));
    const depth = (nearest + furthest) / 2;
    let [focus, distance] = [plus([0, 0, 0], fitted[2], depth), 1];
    for (const side of [0, 1]) {
      const slope = FILLED_SHARE * this.slopes[side];
      const high = extent(seen.map((point) => point[side] + slope * point[2]))[1];
      const low = extent(seen.map((point) => point[side] - slope * point[2]))[0];
      focus = plus(focus, fitted[side], (high + low) / 2);
      distance = Math.max(distance, (high - low) / (2 * slope) - depth);
    }
    if (this.target && this.zoom > 1) focus = plus(this.target, plus(focus, this.target, -1), this.zoom ** -2);
    this.distance = distance / this.zoom;
    this.axes = eyeAxes(this.anglesDeg);
    this.position = plus(plus(focus, this.shift), this.axes[2], this.distance);
    this.depths = [this.distance / 30, 30 * Math.max(this.distance, this.frame.size)];
  }

  /** From the top left corner; infinite behind the eye. */
  pixelOf(point) {
    const [x, y, z] = this.axes.map((axis) => dot(plus(point, this.position, -1), axis));
    if (z >= 0) return [Infinity, Infinity];
    return [(this.width / 2) * (1 - x / z / this.slopes[0]), (this.height / 2) * (1 + y / z / this.slopes[1])];
  }
}
