// Which paths are drawn, and what follows from that: the twin of rays.py and of `Picture`.

/** The transmitters that the state leaves in. */
const senders = (data, state) =>
  state.transmitter === null ? range(data.transmitters.names.length) : [state.transmitter];

const linkOf = (data, transmitter, receiver) => transmitter * data.receivers.names.length + receiver;

function choosePaths(data, state) {
  const { paths, links } = data.run;
  const byReceiver = new Map(); // the page's paths come by receiver, and then by falling power
  let held = 0;
  for (let row = 0; row < paths.power.length; row++) {
    const receiver = paths.receiver[row];
    if ((state.receiver ?? receiver) !== receiver) continue;
    if (state.transmitter !== null && state.transmitter !== paths.transmitter[row]) continue;
    held++;
    if (!state.mechanisms[paths.mechanism[row]]) continue;
    if (paths.power[row] < (state.minPower ?? -Infinity) || paths.order[row] > (state.maxOrder ?? Infinity)) continue;
    if (!byReceiver.has(receiver)) byReceiver.set(receiver, []);
    byReceiver.get(receiver).push(row);
  }
  let lists = [...byReceiver.values()];
  const passing = lists.flat();
  const most = state.maxRays ?? (lists.length === 1 ? data.style.raysForOne : data.style.raysForAll);
  let which = lists.length === 1 ? "the strongest" : "the strongest to each receiver";
  if (most < lists.length) {
    const served = spread(lists.length, Math.ceil(most / data.style.raysForEachOfMany));
    which = `the strongest to ${grouped(served.length)} of ${grouped(lists.length)} receivers`;
    lists = served.map((at) => lists[at]);
  }
  const ranked = lists.flatMap((rows) => rows.map((row, rank) => [rank, row]));
  ranked.sort((a, b) => a[0] - b[0] || paths.power[b[1]] - paths.power[a[1]]);
  const drawn = ranked.slice(0, most).map(([, row]) => row);

  let total = 0;
  for (const receiver of state.receiver === null ? range(data.receivers.names.length) : [state.receiver]) {
    for (const transmitter of senders(data, state)) total += links.count[linkOf(data, transmitter, receiver)];
  }
  return { passing, drawn, words: choiceWords(drawn.length, passing.length, held, total, which) };
}

function choiceWords(drawn, passing, held, total, which) {
  if (!total) return "No path found";
  if (drawn === total) return total === 1 ? "The one path is drawn" : `All ${grouped(total)} paths drawn`;
  let words = `${grouped(drawn)} of ${counted(total, "path")} drawn`;
  if (drawn > 0 && drawn < passing) words += `: ${which}`;
  const remarks = [];
  if (held < total) remarks.push(`this page holds the strongest ${grouped(held)}`);
  if (passing < held) remarks.push(`${grouped(passing)} pass the filters`);
  return remarks.length ? `${words} (${remarks.join("; ")})` : words;
}

/** The strongest of the state's transmitters at a receiver. */
function serverOf(data, state, receiver) {
  const level = (transmitter) => data.run.links.mean[linkOf(data, transmitter, receiver)];
  return senders(data, state).reduce((best, next) => (level(next) > level(best) ? next : best));
}

const receiverLevels = (data, state) =>
  data.receivers.names.map((_, at) => data.run.links.mean[linkOf(data, serverOf(data, state, at), at)]);

/** A colour bar's range, in steps of 5 dB. */
function powerLimits(levels, widest = 80) {
  const [least, greatest] = extent(levels);
  if (least > greatest) return [-100, -50];
  const high = 5 * Math.ceil(greatest / 5);
  return [clamp(5 * Math.floor(least / 5), high - widest, high - 5), high];
}

/** All that the shapes, the charts and the captions share. */
function resolve(data, state) {
  const view = { cut: state.ceiling ? Infinity : (state.cut ?? Infinity), limits: null, layer: null };
  if (data.map && state.layer) {
    view.map = data.map.own[state.transmitter] ?? data.map.all;
    view.layer = view.map.layers[state.layer];
  }
  view.receiverColor = data.style.colors[view.layer ? "receiverOnMap" : "receiver"];
  if (data.run) {
    view.choice = choosePaths(data, state);
    view.server = state.receiver === null ? (state.transmitter ?? 0) : serverOf(data, state, state.receiver);
    view.launch = state.launch ? data.run.launches[view.server] : undefined;
    view.byMechanism = state.byMechanism;
    if (state.byPower) {
      view.levels = state.receiver === null ? receiverLevels(data, state) : null;
      view.limits = powerLimits(view.choice.drawn.map((row) => data.run.paths.power[row]).concat(view.levels ?? []));
    }
  }
  return view;
}

/** What the reader must know in order not to misread the picture. */
function captions(data, state, view) {
  const words = view.choice ? [view.choice.words] : [];
  if (view.layer) {
    const isStandIn = state.transmitter !== null && view.map === data.map.all && data.transmitters.names.length > 1;
    words.push(view.map.words + (isStandIn ? ", of all transmitters: this page lacks the chosen one's" : ""));
    if (data.map.isThinned) words.push("not every cell is drawn");
  }
  if (view.cut < Infinity) words.push(`cut at z = ${view.cut.toFixed(2)} m`);
  if (data.frame.shortening > 1) words.push(`length drawn at 1:${data.frame.shortening}`);
  if (state.launch && !view.launch) words.push("this page lacks this transmitter's launch");
  if (state.lobes && lobesWanted(data, state).some(([devices, index]) => !devices.lobes[index])) {
    words.push("this page lacks the chosen device's lobe");
  }
  return words;
}

/** The devices, the index and the radius of each lobe. */
function lobesWanted({ transmitters, receivers, style }, state) {
  if (!transmitters) return [];
  const some = (devices, chosen) => (chosen === null ? spread(devices.names.length, style.mostLobes) : [chosen]);
  const radius = state.receiver === null ? style.radii.receiver : style.radii.picked;
  return [
    ...some(transmitters, state.transmitter).map((index) => [transmitters, index, style.radii.transmitter]),
    ...(receivers?.hasLobes ? some(receivers, state.receiver).map((index) => [receivers, index, radius]) : []),
  ];
}
