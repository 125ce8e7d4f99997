// The controls: the twin of controls.py.

const MOST_LISTED_DEVICES = 2000;

/** Fills the panel, and returns a function that brings it in line with the state. */
function buildPanel(data, state, change, look) {
  const [rows, updates] = [[], []];
  const heading = (name) => rows.push(element("h3", {}, name));

  function toggle(name, option, index = null, color = null) {
    const box = element("input", { type: "checkbox" });
    const changed = () => (index === null ? box.checked : state[option].map((on, at) => (at === index ? !on : on)));
    box.onchange = () => change({ [option]: changed() });
    updates.push(() => (box.checked = index === null ? state[option] : state[option][index]));
    const label = element("label", { title: name }, box, ...(color ? [swatch("patch", color)] : []), shortened(name, 22));
    rows.push(label);
  }

  function menu(name, option, values, wordsOf) {
    const list = element("select", {}, ...values.map((value) => element("option", {}, wordsOf(value))));
    list.setAttribute("aria-label", name);
    list.onchange = () => change({ [option]: values[list.selectedIndex] });
    updates.push(() => {
      if (!values.includes(state[option])) {
        values.push(state[option]); // a device picked in the scene, out of too many to list
        list.append(element("option", {}, wordsOf(state[option])));
      }
      list.selectedIndex = values.indexOf(state[option]);
    });
    rows.push(list);
  }

  function deviceMenu(role, { names }) {
    const values = [null, ...spread(names.length, MOST_LISTED_DEVICES)];
    menu(role, role, values, (index) => (index === null ? `all ${role}s` : shortened(names[index], 40)));
  }

  function slider(name, option, values, wordsOf, besides = {}) {
    const [handle, words] = [element("input", { type: "range", max: values.length - 1 }), element("output")];
    handle.setAttribute("aria-label", name);
    handle.oninput = () => change({ [option]: values[handle.value], ...besides });
    updates.push(() => {
      const now = state[option];
      const gaps = values.map((value) => (value === null ? Infinity : Math.abs(value - now)));
      handle.value = now === null ? values.indexOf(null) : gaps.indexOf(Math.min(...gaps));
      words.textContent = wordsOf(now);
    });
    rows.push(element("div", { className: "slider" }, name, words, handle));
  }

  if (data.transmitters?.names.length > 1) deviceMenu("transmitter", data.transmitters);
  if (data.run) {
    const [low, high] = powerLimits(data.run.paths.power, 130);
    const powers = [null, ...range(high - low + 1).map((step) => low + step)];
    const orders = [...range(Math.max(extent(data.run.paths.order)[1], 1)), null];
    deviceMenu("receiver", data.receivers);
    heading("Paths");
    slider("least power", "minPower", powers, (power) => (power === null ? "any" : `${power} dBm`));
    slider("highest order", "maxOrder", orders, (order) => order ?? "any");
    slider("paths drawn", "maxRays", data.style.rayCounts, (count) => count ?? "automatic");
    data.style.mechanisms.forEach((name, at) => toggle(name, "mechanisms", at));
    toggle("colour by mechanism", "byMechanism");
    toggle("colour by power", "byPower");
  }
  heading("Show");
  if (data.map) {
    menu("map", "layer", [...Object.keys(data.map.all.layers), null], (name) => (name ? `map: ${name}` : "no map"));
  }
  if (data.transmitters) {
    toggle("names", "labels");
    toggle("antenna lobes", "lobes");
  }
  if (data.run) toggle("launched rays", "launch");
  if (data.materials.length) {
    const [low, high] = data.frame.heights;
    const heights = [...range(100).map((step) => low + ((high - low) * (step + 0.5)) / 100), null];
    toggle("ceiling", "ceiling");
    const wordsOf = (height) => (height === null ? "no cut" : `${height.toFixed(2)} m`);
    slider("cut at", "cut", heights, wordsOf, { ceiling: false });
  }
  const button = (name, anglesDeg) => element("button", { onclick: () => look(anglesDeg) }, name);
  const buttons = [button("Reset", data.frame.camera), button("From above", [-90, 90])];
  rows.push(element("div", { className: "buttons" }, ...buttons));
  if (data.materials.length) heading("Materials");
  data.materials.forEach(({ name, color }, at) => toggle(name, "materials", at, color));
  const help = "Click a receiver to pick it. Drag turns and right-drag moves. After a click, the wheel zooms.";
  byId("panel").replaceChildren(...rows, element("p", {}, help));
  return () => updates.forEach((update) => update());
}
