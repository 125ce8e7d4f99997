// The charts beside the scene, the twin of charts.py, and the legend under it.

const CHART = { width: 320, height: 200, left: 50, right: 12, top: 8, bottom: 38 };

/** A canvas with axes, and a pen that draws on it in the axes' units. */
function axes(style, x, y) {
  const { width, height, left, right, top, bottom } = CHART;
  const canvas = element("canvas", { width: 2 * width, height: 2 * height });
  const pen = canvas.getContext("2d");
  const share = (value, [low, high]) => (value - low) / (high - low);
  const across = (value) => left + share(value, x.limits) * (width - left - right);
  const down = (value) => height - bottom - share(value, y.limits) * (height - top - bottom);
  pen.scale(2, 2);
  Object.assign(pen, { font: "11px sans-serif", fillStyle: style.colors.ink, textBaseline: "middle" });
  pen.fillRect(left - 1, top, 1, height - top - bottom);
  pen.fillRect(left - 1, height - bottom, width - left - right + 1, 1);
  pen.textAlign = "right";
  for (const tick of y.ticks ?? ticks(y.limits)) {
    pen.fillRect(left - 4, down(tick), 3, 1);
    pen.fillText(tick, left - 7, down(tick));
  }
  pen.textAlign = "center";
  for (const tick of x.ticks ?? ticks(x.limits)) {
    pen.fillRect(across(tick), height - bottom, 1, 4);
    pen.fillText(tick, across(tick), height - bottom + 13);
  }
  pen.fillText(x.name, (left + width - right) / 2, height - 8);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(y.name, -(top + height - bottom) / 2, 8);
  pen.restore();
  const mark = (atX, atY, color, wide, tall) => {
    pen.fillStyle = color;
    pen.fillRect(across(atX) - wide / 2, down(atY) - tall / 2, wide, tall);
  };
  const stem = (atX, atY, color) => {
    pen.fillStyle = `${color}73`;
    pen.fillRect(across(atX) - 0.4, down(atY), 0.8, height - bottom - down(atY));
  };
  return { canvas, mark, stem };
}

const entry = (shape, color, name) => element("span", { className: "entry" }, swatch(shape, color), name);
const figure = (id, lines, ...children) =>
  element("figure", { id }, element("figcaption", {}, ...lines.map((line) => element("div", {}, line))), ...children);

function linkLines({ run, style }, link, transmitter, receiver) {
  const places = { transmitter: run.transmitterPlacement[transmitter], receiver: run.receiverPlacement[receiver] };
  const oddities = Object.keys(places).filter((role) => places[role]);
  const { received, mean, count, tail, error, spread: delaySpread } = run.links;
  const isReached = count[link] || Number.isFinite(mean[link]);
  return [
    ...(isReached ? [] : ["no path found"]),
    ...(isReached ? [`received ${received[link].toFixed(1)} dBm, mean ${mean[link].toFixed(1)} dBm`] : []),
    ...(isReached ? [`${counted(count[link], "path")}, RMS delay spread ${delaySpread[link].toFixed(1)} ns`] : []),
    ...(tail[link] > 0 ? [`tail ${(100 * tail[link]).toFixed(0)} % of the mean, error ${error[link].toFixed(2)} dB`] : []),
    ...oddities.map((role) => `${role} ${style.placements[places[role]]}`),
  ];
}

function delayProfile(data, { receiver }, { server, choice }) {
  const [{ paths, links }, style, link] = [data.run, data.style, linkOf(data, server, receiver)];
  const lines = [`${data.transmitters.names[server]} to ${data.receivers.names[receiver]}`];
  lines.push(...linkLines(data, link, server, receiver));
  let rows = range(paths.power.length).filter((at) => linkOf(data, paths.transmitter[at], paths.receiver[at]) === link);
  if (rows.length < links.count[link]) lines.push(`this page holds the strongest ${grouped(rows.length)}`);
  const top = extent(rows.map((row) => paths.power[row]))[1];
  rows = rows.filter((row) => paths.power[row] > top - style.profileRange);
  if (!rows.length) return figure("profile", lines);

  const [first, last] = extent(rows.map((row) => paths.delay[row]));
  const span = Math.max(last - first, 10);
  const { canvas, mark, stem } = axes(
    style,
    { name: "Delay (ns)", limits: [first - 0.05 * span, first + 1.05 * span] },
    { name: "Power of each path (dBm)", limits: [top - style.profileRange, top + 4] },
  );
  const [names, colors] = [[...style.mechanisms, "filtered out"], [...style.colors.mechanism, style.colors.faint]];
  const passing = new Set(choice.passing);
  const kindOf = (row) => (passing.has(row) ? paths.mechanism[row] : style.mechanisms.length);
  rows.sort((a, b) => kindOf(b) - kindOf(a));
  for (const row of rows) stem(paths.delay[row], paths.power[row], colors[kindOf(row)]);
  for (const row of rows) mark(paths.delay[row], paths.power[row], colors[kindOf(row)], 3.5, 3.5);
  const kinds = [...new Set(rows.map(kindOf))].reverse();
  return figure("profile", lines, canvas, ...kinds.map((kind) => entry("dot", colors[kind], names[kind])));
}

function launchChart({ run, transmitters, style }, { server, launch, choice }) {
  const { canvas, mark } = axes(
    style,
    { name: "Azimuth (deg)", limits: [0, 360], ticks: [0, 90, 180, 270, 360] },
    { name: "Elevation (deg)", limits: [-90, 90], ticks: [-90, -45, 0, 45, 90] },
  );
  const anglesDeg = ([x, y, z]) => [
    (Math.atan2(y, x) / radians(1) + 360) % 360,
    Math.atan2(z, Math.hypot(x, y)) / radians(1),
  ];
  for (const { color, directions } of launch.levels) {
    for (let at = 0; at < directions.length / 3; at++) mark(...anglesDeg(triple(directions, at)), color, 1, 1);
  }
  for (const row of choice.drawn.filter((at) => run.paths.transmitter[at] === server).slice(0, style.mostDepartures)) {
    const place = anglesDeg(triple(run.paths.departure, row));
    mark(...place, style.colors.ink, 5, 1);
    mark(...place, style.colors.ink, 1, 5);
  }
  const lines = [`${run.launcher}: ${counted(launch.rays, "ray")} from ${transmitters.names[server]}`];
  const entries = launch.levels.map(({ caption, color }) => entry("dot", color, caption));
  return figure("launch", lines, canvas, ...entries, element("span", { className: "entry" }, "+ paths drawn"));
}

function colorBar(caption, palette, [low, high]) {
  const stops = spread(palette.length / 3, 24).map((at) => `rgb(${triple(palette, at)})`);
  const marks = ticks([low, high]).map((tick) => {
    const label = element("span", {}, tick);
    label.style.left = `${(100 * (tick - low)) / (high - low)}%`;
    return label;
  });
  const ramp = swatch("ramp", `linear-gradient(to right, ${stops})`);
  return element("div", { className: "bar" }, caption, ramp, element("div", {}, ...marks));
}

function legend({ transmitters, run, style }, { limits, levels, layer, receiverColor, byMechanism }) {
  const entries = transmitters ? [entry("dot", style.colors.transmitter, "transmitter")] : [];
  if (run && !levels) entries.push(entry("dot", receiverColor, "receiver"));
  if (levels?.includes(-Infinity)) entries.push(entry("dot", style.colors.unreached, "no path"));
  if (run && !limits && byMechanism) {
    entries.push(...style.mechanisms.map((name, at) => entry("line", style.colors.mechanism[at], name)));
  } else if (run && !limits) {
    entries.push(entry("line", style.colors.direct, "direct ray"), entry("line", style.colors.other, "other rays"));
  }
  entries.push(...(layer?.swatches ?? []).map(([color, name]) => entry("patch", color, name)));
  if (limits) entries.push(colorBar(style.powerCaptions[levels ? 0 : 1], style.powerPalette, limits));
  if (layer?.limits) entries.push(colorBar(layer.caption, layer.palette, layer.limits));
  return entries;
}
