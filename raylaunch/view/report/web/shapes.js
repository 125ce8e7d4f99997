// The shapes that the renderer draws: the twin of shapes.py and radiation.py.

const NO_VALUE = 255;

function composeShapes(renderer, data, state, view) {
  const ends = [state.receiver, state.transmitter];
  renderer.setGroup("building", null, () =>
    data.building.map((shape) => ({ ...shape, isCut: true, isShaded: shape.corners === 3 })),
  );
  renderer.setGroup("rims", String(view.cut), () => rimShapes(data, view.cut - data.frame.centreZ));
  renderer.setGroup("map", [state.layer, state.transmitter], () => (view.layer ? [mapShape(data, view.layer)] : []));
  renderer.setGroup("devices", [ends, view.limits, view.receiverColor], () => deviceShapes(data, state, view));
  const rays = [view.choice?.drawn, view.limits, view.byMechanism];
  renderer.setGroup("rays", rays, () => (view.choice ? rayShapes(data, view) : []));
  renderer.setGroup("lobes", state.lobes && ends, () => (state.lobes ? lobeShapes(data, state) : []));
  renderer.setGroup("launch", state.launch && view.server, () => (view.launch ? launchShapes(data, view) : []));
}

/** Lines where the cut meets the walls. */
function rimShapes(data, height) {
  return data.building
    .filter((shape) => shape.corners === 3)
    .map(({ points, material }) => {
      const ends = [];
      for (let at = 0; at < points.length / 3; at++) {
        const next = at % 3 === 2 ? at - 2 : at + 1;
        const [above, nextAbove] = [points[3 * at + 2] - height, points[3 * next + 2] - height];
        if (above > 0 === nextAbove > 0) continue;
        const start = triple(points, at);
        ends.push(...plus(start, plus(triple(points, next), start, -1), above / (above - nextAbove)));
      }
      return { corners: 2, points: ends, color: data.style.colors.rim, pixels: 1.6, material };
    });
}

function mapShape({ map, style }, layer) {
  const rgba = new Uint8Array(4 * layer.cells.length);
  const noValue = rgbOf(style.colors.noValue);
  layer.cells.forEach((value, cell) => {
    const color = value === NO_VALUE ? noValue : triple(layer.palette, value);
    if (map.floor[cell]) rgba.set([...color, 255], 4 * cell);
  });
  const [height, width] = map.shape;
  return { corners: 3, points: map.corners, color: "#ffffff", image: { width, height, rgba } };
}

function powerRgb({ powerPalette }, [low, high], power) {
  const share = clamp((power - low) / (high - low), 0, 1);
  return triple(powerPalette, Math.round(share * (powerPalette.length / 3 - 1)));
}

function deviceShapes({ transmitters, receivers, style }, state, view) {
  const dots = (points, color, pixels) => ({ corners: 1, points, color, pixels, isShaded: true, isInFront: true });
  const shapes = transmitters ? [dots(transmitters.points, style.colors.transmitter, 18)] : [];
  if (!receivers) return shapes;
  const unreached = rgbOf(style.colors.unreached);
  const byLevel = (level) => (Number.isFinite(level) ? powerRgb(style, view.limits, level) : unreached);
  shapes.push(dots(receivers.points, view.levels?.flatMap(byLevel) ?? view.receiverColor, receivers.pixels));
  if (state.receiver !== null) shapes.push(dots(triple(receivers.points, state.receiver), style.colors.picked, 18));
  return shapes;
}

function rayShapes({ run: { paths }, style }, view) {
  return [3, 2, 1, 0].map((mechanism) => {
    const [points, rgb, isDirect] = [[], [], mechanism === 0];
    for (const row of view.choice.drawn.filter((each) => paths.mechanism[each] === mechanism)) {
      for (let at = paths.first[row]; at < paths.first[row + 1] - 1; at++) {
        points.push(...triple(paths.points, at), ...triple(paths.points, at + 1));
        if (view.limits) rgb.push(...powerRgb(style, view.limits, paths.power[row]));
      }
    }
    const own = view.byMechanism || isDirect ? style.colors.mechanism[mechanism] : style.colors.other;
    const color = view.limits ? rgb : own;
    return { corners: 2, points, color, pixels: isDirect ? 2.8 : view.limits ? 1.9 : 1.3 };
  });
}

function lobeShapes(data, state) {
  const [step, columns] = [radians(data.style.lobeStep), 360 / data.style.lobeStep + 1];
  const held = lobesWanted(data, state).filter(([devices, index]) => devices.lobes[index]);
  return held.map(([devices, index, radius]) => {
    const [reach, centre, points, rgb] = [devices.lobes[index], triple(devices.points, index), [], []];
    const nodes = Array.from(reach, (value, node) => {
      const [theta, phi] = [Math.floor(node / columns) * step, (node % columns) * step];
      const direction = [Math.sin(theta) * Math.cos(phi), Math.sin(theta) * Math.sin(phi), Math.cos(theta)];
      return plus(centre, direction, (value / 255) * radius * data.frame.size);
    });
    for (let node = 0; node < reach.length - columns; node++) {
      const quad = [node, node + columns, node + columns + 1, node + 1];
      if (node % columns === columns - 1 || !quad.some((corner) => reach[corner])) continue;
      const color = triple(data.style.lobePalette, quad.reduce((sum, corner) => sum + reach[corner], 0) >> 2);
      for (const corner of [0, 1, 2, 0, 2, 3]) points.push(...nodes[quad[corner]]);
      rgb.push(...color, ...color);
    }
    return { corners: 3, points, color: rgb, isShaded: true };
  });
}

function launchShapes({ transmitters, frame, style }, view) {
  const centre = triple(transmitters.points, view.server);
  return view.launch.levels.map(({ color, directions }, level) => {
    const scale = ((style.radii.launch + style.radii.level * level) * frame.size) / 32767;
    const points = Float32Array.from(directions, (value, at) => centre[at % 3] + value * scale);
    return { corners: 1, points, color, pixels: level ? 2 : 1.5 };
  });
}
