// The viewer: its state, the pointer and the keys. The twin of window.py.

const PICK_REACH_PIXELS = 14;
const CLICK_SLACK_PIXELS = 4;

class Viewer {
  constructor(data) {
    Object.assign(this, { data, state: data.state, canvas: byId("scene"), eye: new Eye(data), isDue: false });
    this.renderer = Renderer.on(this.canvas);
    if (!this.renderer) {
      this.canvas.after(element("p", { className: "sorry" }, "This browser has no WebGL, which the scene needs."));
    }
    this.updatePanel = buildPanel(data, this.state, (changes) => this.change(changes), (angles) => this.look(angles));
    this.listen();
    this.change({});
  }

  change(changes) {
    const { data, state } = this;
    Object.assign(state, changes);
    const view = (this.view = resolve(data, state));
    if (this.renderer) composeShapes(this.renderer, data, state, view);
    byId("caption").textContent = captions(data, state, view).join(" \u00b7 ");
    byId("legend").replaceChildren(...legend(data, view));
    byId("charts").replaceChildren(
      ...(state.receiver === null ? [] : [delayProfile(data, state, view)]),
      ...(view.launch ? [launchChart(data, view)] : []),
    );
    this.labels = this.named().map(([point, name]) => [point, element("span", {}, shortened(name))]);
    byId("labels").replaceChildren(...this.labels.map(([, label]) => label));
    this.updatePanel();
    this.redraw();
  }

  look(anglesDeg) {
    this.eye.reset(anglesDeg);
    this.redraw();
  }

  /** Positions and names, the most needed first. */
  named() {
    const [{ transmitters, receivers, style }, { receiver, labels }] = [this.data, this.state];
    const few = (devices) => (devices?.names.length <= style.mostLabels ? range(devices.names.length) : []);
    const wanted = [
      ...(receiver === null ? [] : [[receivers, receiver]]),
      ...few(transmitters).map((at) => [transmitters, at]),
      ...few(receivers).filter((at) => at !== receiver).map((at) => [receivers, at]),
    ];
    if (!labels || !this.renderer) return [];
    return wanted.map(([devices, at]) => [triple(devices.points, at), devices.names[at]]);
  }

  /** At most once a frame, however many events came. */
  redraw() {
    if (this.isDue) return;
    this.isDue = true;
    requestAnimationFrame(() => {
      this.isDue = false;
      this.eye.aim(Math.max(this.canvas.clientWidth, 1), Math.max(this.canvas.clientHeight, 1));
      this.renderer?.draw(this.eye, this.view.cut - this.data.frame.centreZ, this.state.materials);
      this.placeLabels();
    });
  }

  /** Each beside its device, on the first side where it covers no earlier one. */
  placeLabels() {
    const [taken, widths] = [[], this.labels.map(([, label]) => label.offsetWidth)];
    this.labels.forEach(([point, label], at) => {
      const [[x, y], width] = [this.eye.pixelOf(point), widths[at]];
      const sides = [x + 7, x - 7 - width].flatMap((left) => [[left, y - 22], [left, y + 6]]);
      const isFree = ([left, top]) =>
        left > 0 && left + width < this.eye.width && top > 0 && top < this.eye.height &&
        !taken.some(([start, end, line]) => start < left + width && left < end && Math.abs(line - top) < 16);
      const side = sides.find(isFree);
      label.style.visibility = side ? "visible" : "hidden";
      if (!side) return;
      taken.push([side[0], side[0] + width, side[1]]);
      label.style.transform = `translate(${side[0]}px, ${side[1]}px)`;
    });
  }

  pick(x, y) {
    let [receiver, nearest] = [null, PICK_REACH_PIXELS];
    this.data.receivers.names.forEach((_, at) => {
      const [across, down] = this.eye.pixelOf(triple(this.data.receivers.points, at));
      const gap = Math.hypot(across - x, down - y);
      if (gap < nearest) [receiver, nearest] = [at, gap];
    });
    this.change({ receiver });
  }

  listen() {
    const { canvas, eye } = this;
    const held = new Map(); // where each pointer that is down was last
    let travel = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      travel = held.size ? Infinity : 0;
      held.set(event.pointerId, [event.clientX, event.clientY]);
    };
    canvas.onpointermove = (event) => {
      if (!held.has(event.pointerId)) return;
      const [earlier, now] = [held.get(event.pointerId), [event.clientX, event.clientY]];
      const [across, down] = [now[0] - earlier[0], now[1] - earlier[1]];
      const finger = [...held].find(([id]) => id !== event.pointerId)?.[1];
      held.set(event.pointerId, now);
      travel += Math.hypot(across, down);
      if (finger) {
        const gap = ([x, y]) => Math.max(Math.hypot(x - finger[0], y - finger[1]), 1);
        eye.magnify(gap(now) / gap(earlier));
        eye.move(across / 2, down / 2);
      } else if (event.buttons === 1 && !event.shiftKey) eye.turn(across, down);
      else eye.move(across, down);
      this.redraw();
    };
    canvas.onpointerup = (event) => {
      const isClick = held.delete(event.pointerId) && travel <= CLICK_SLACK_PIXELS && event.button === 0;
      if (isClick && this.data.receivers) this.pick(event.offsetX, event.offsetY);
    };
    canvas.onpointercancel = (event) => held.delete(event.pointerId);
    canvas.oncontextmenu = (event) => event.preventDefault();
    const zoom = (event) => {
      if (document.activeElement !== canvas) return; // the reader is scrolling past
      event.preventDefault();
      eye.magnify(1.15 ** clamp(-event.deltaY / (event.deltaMode ? 3 : 100), -2, 2));
      this.redraw();
    };
    canvas.addEventListener("wheel", zoom, { passive: false });
    canvas.onkeydown = (event) => this.press(event);
    // A browser takes the context away from old canvases, as in a notebook with many.
    canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    canvas.addEventListener("webglcontextrestored", () => {
      this.renderer = Renderer.on(canvas);
      this.change({});
    });
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  press({ key, ctrlKey, metaKey }) {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
    if (ctrlKey || metaKey) return;
    if (key === "Escape") this.change({ receiver: null });
    else if (key === "r") this.look(this.data.frame.camera);
    else if (key === "t") this.look([-90, 90]);
    else if (step && this.data.receivers) {
      const places = this.data.receivers.names.length + 1;
      const place = ((this.state.receiver ?? -1) + 1 + step + places) % places;
      this.change({ receiver: place ? place - 1 : null });
    }
  }
}
