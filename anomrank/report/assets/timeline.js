// The score over time. A pixel shows the highest of its windows, so no spike is lost and drawing costs little.

function makeTimeline(onPick) {
  const lanes = [
    { key: "score", name: "Score", height: 130, Kind: Float32Array },
    { key: "structure", name: "Structure", height: 28, Kind: Float32Array },
    { key: "weight", name: "Weight", height: 28, Kind: Float32Array },
    { key: "linked", name: "Linked", height: 28, Kind: Float32Array },
    { key: "slow", name: "Slow", height: 28, Kind: Float32Array },
    { key: "records", name: "Records", height: 26, Kind: Uint32Array },
  ].filter(({ key }) => key in data.timelines[0]); // not every method has every lane
  // Every group's line has the same points, so a change of group keeps the zoom.
  const { stride } = data.timelines[0], points = Math.ceil(data.axis.windows / stride);
  const pointOf = (place) => Math.floor(place / stride);
  const plot = byId("plot"), chart = byId("chart"), tip = byId("tip"), brush = byId("brush"), cursor = byId("cursor");
  const TOP = 26, AXIS = 22, CLOSEST = Math.min(points, 10), PINS = 12, NAMED_PINS = 5;
  let from = 0, to = points, chosen = null, left = 0, width = 0, dragStart = null;
  let warmup, score, severity, leader, incidents;

  function use(line) {
    for (const lane of lanes) lane.values = unpacked(line[lane.key], lane.Kind);
    warmup = line.warmup.map((place) => place / stride);
    score = lanes[0].values;
    severity = unpacked(line.severity, Uint8Array); // 0 where there is no alert
    leader = unpacked(line.leader, Int32Array);
    incidents = data.incidents.filter(({ group }) => line.group < 0 || group === line.group);
  }

  const xOf = (point) => left + ((point - from) / (to - from)) * width;
  const pointAt = (x) => from + (clamp(x - left, 0, width) / width) * (to - from);
  const timeText = (point) => axis.text(point * stride);
  const plain = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

  // For each column of the picture: its edges, and the highest value among its windows, its alerts and the rest.
  function columnsOf(values) {
    const count = Math.min(to - from, Math.floor(width)), columns = [];
    for (let column = 0; column < count; column++) {
      const first = from + Math.floor((column * (to - from)) / count);
      const stop = from + Math.floor(((column + 1) * (to - from)) / count);
      let calm = 0, alerted = -1, worst = 0;
      for (let i = first; i < stop; i++) {
        worst = Math.max(worst, severity[i]);
        if (!severity[i]) calm = Math.max(calm, values[i]);
        else alerted = Math.max(alerted, values[i]);
      }
      columns.push({ x: left + (column * width) / count, size: width / count, high: Math.max(calm, alerted), calm, alerted, worst });
    }
    return columns;
  }

  function drawLane(lane) {
    const { top, height, columns, ceiling } = lane, base = top + height;
    // Record counts span orders of magnitude, and are here to show the rhythm of the traffic.
    lane.yOf = (value) => base - height * (value / ceiling) ** (lane.key === "records" ? 0.5 : 1);
    const bar = ({ x, size }, value, least = 0, floor = 0) => {
      const thick = Math.max(least, size > 5 ? size - 1 : size);
      const [foot, head] = [floor, value].map((v) => lane.yOf(v).toFixed(1));
      return `M${(x + (size - thick) / 2).toFixed(2)} ${foot}V${head}h${thick.toFixed(2)}V${foot}z`;
    };
    const group = svg("g", { class: lane.key });
    const main = lane.key === "score";
    for (const value of main ? [0, ceiling / 2, ceiling] : [0]) {
      const y = lane.yOf(value);
      group.append(svg("line", { class: "grid", x1: left, x2: left + width, y1: y, y2: y }));
      if (main) group.append(svg("text", { x: left + width + 6, y: y + 4 }, compact.format(value)));
    }
    if (!main) group.append(svg("text", { x: left + width + 6, y: top + 6 }, compact.format(ceiling)));
    group.append(svg("path", { class: "series", d: columns.map((c) => (c.high ? bar(c, c.high) : "")).join("") }));
    if (main) {
      const alerts = columns.filter((c) => c.alerted >= 0);
      // Where a column holds many windows, only what rises above the calm ones is in colour, or all would be.
      const crowded = to - from > 4 * width, r = alerts.length > 60 ? 1.3 : 2.5;
      for (const name of SEVERITIES.slice(1)) {
        const own = alerts.filter((c) => SEVERITIES[c.worst] === name);
        const d = own.map((c) => bar(c, c.alerted, 1.5, crowded ? Math.min(c.calm, c.alerted) : 0)).join("");
        const dot = ({ x, size, alerted }) => size < 2 * r && svg("circle", { cx: x + size / 2, cy: lane.yOf(alerted), r });
        group.append(svg("g", { class: `alerts ${name}` }, svg("path", { d }), own.map(dot)));
      }
    }
    const y = left ? top + height / 2 + 4 : top - 2;
    if (left || !main) group.append(svg("text", { class: "lane-name", x: 0, y }, lane.name));
    return group;
  }

  // The ranks of the worst incidents in view, and their leaders' names where there is room.
  function drawPins() {
    const taken = [], pins = [];
    const claim = (x1, x2, y) =>
      taken.every((box) => x2 < box.x1 || x1 > box.x2 || Math.abs(y - box.y) > 19) && taken.push({ x1, x2, y });
    for (const incident of new Set([...(chosen ? [chosen] : []), ...incidents])) {
      const point = pointOf(incident.peak);
      if (point < from || point >= to || pins.length === PINS) continue;
      const x = clamp(xOf(point + 0.5), 11, left + width - 8), y = lanes[0].yOf(score[point]) - 14;
      if (claim(x - 10, x + 10, y)) pins.push({ incident, x, y });
    }
    return pins.map(({ incident, x, y }, order) => {
      const pin = svg("g", { class: `pin ${incident.severity}${incident === chosen ? " selected" : ""}`, "data-rank": incident.rank },
        svg("circle", { cx: x, cy: y, r: incident.rank > 99 ? 13 : 9 }),
        svg("text", { class: "rank", x, y: y + 4, "text-anchor": "middle" }, incident.rank));
      if (order >= NAMED_PINS || !incident.nodes.length) return pin;
      // A bare number would pass for a rank or a score.
      const name = shortened(data.names[incident.nodes[0].name].replace(/^\d+$/, "node $&"), 22);
      const room = 7 * name.length + 15, clear = room + 24; // beside another pin, a name would seem to be that pin's
      const after = x + room < left + width && claim(x + 11, x + clear, y);
      if (after || (x - room > left && claim(x - clear, x - 11, y))) {
        const place = { x: x + (after ? 14 : -14), y: y + 4, "text-anchor": after ? "start" : "end" };
        pin.append(svg("text", { class: "name", ...place }, name));
      }
      return pin;
    });
  }

  function draw() {
    left = plot.clientWidth < 560 ? 0 : 74;
    const gap = left ? 13 : 20; // without a margin, the lanes' names go between them
    width = Math.max(1, plot.clientWidth - left - 36);
    let top = TOP;
    for (const lane of lanes) {
      lane.columns = columnsOf(lane.values);
      lane.ceiling = roundUp(Math.max(...lane.columns.map((c) => c.high)) || 1);
      lane.top = top;
      top += lane.height + gap;
    }
    // The parts of the score share a scale, so that the tallest is the cause.
    const causes = lanes.filter(({ key }) => key !== "score" && key !== "records");
    const shared = Math.max(...causes.map((lane) => lane.ceiling));
    for (const lane of causes) lane.ceiling = shared;
    const bottom = top - gap, parts = [];
    const band = (kind, first, stop, least) => {
      if (stop <= from || first >= to) return 0;
      const x = xOf(Math.max(first, from)), size = xOf(Math.min(stop, to)) - x, pad = Math.max(0, least - size) / 2;
      parts.push(svg("rect", { class: kind, x: x - pad, y: 0, width: size + 2 * pad, height: bottom }));
      return size;
    };
    if (band("warmup", ...warmup, 0) > 60) parts.push(svg("text", { x: xOf(Math.max(from, warmup[0])) + 6, y: 15 }, "warm-up"));
    if (chosen) band(`chosen ${chosen.severity}`, pointOf(chosen.first), pointOf(chosen.last) + 1, 8);
    parts.push(...axis.draw(from * stride, to * stride, { left, width, top: TOP, bottom }));
    chart.setAttribute("height", bottom + AXIS);
    chart.replaceChildren(...parts, ...lanes.map(drawLane), ...drawPins());

    const all = to - from === points;
    const pooling = stride > 1 ? ` Each bar is the highest of ${stride.toLocaleString("en")} windows.` : "";
    byId("range").textContent = (all ? "Drag to zoom." : `Showing ${timeText(from)} to ${timeText(to)}.`) + pooling;
    byId("zoom-all").disabled = byId("zoom-out").disabled = all;
    byId("zoom-in").disabled = to - from <= CLOSEST;
    byId("earlier").disabled = from === 0;
    byId("later").disabled = to === points;
  }

  function show(first, stop) {
    const span = clamp(Math.round(stop - first), CLOSEST, points);
    from = clamp(Math.round((first + stop - span) / 2), 0, points - span);
    to = from + span;
    tip.hidden = cursor.hidden = true;
    if (points) draw();
  }
  const inView = (incident) => incident && pointOf(incident.peak) >= from && pointOf(incident.peak) < to;
  const zoom = (factor, around = inView(chosen) ? pointOf(chosen.peak) + 0.5 : (from + to) / 2) =>
    show(around - (around - from) * factor, around + (to - around) * factor);
  const move = (share) => show(from + (to - from) * share, to + (to - from) * share);

  // The highest window within a few pixels, because a spike one pixel wide is hard to point at.
  function pointNear(x) {
    let best = Math.min(Math.floor(pointAt(x)), to - 1);
    if (width / (to - from) > 6) return best;
    for (let i = Math.floor(pointAt(x - 4)); i < pointAt(x + 4); i++) if (score[i] > score[best]) best = i;
    return best;
  }

  function describe(point) {
    const row = (label, value) => html("p", {}, html("span", {}, label), html("span", {}, value));
    const value = ({ key, values }) => (key === "records" ? values[point].toLocaleString("en") : plain.format(values[point]));
    filled(tip, {}, [
      html("b", {}, timeText(point)),
      severity[point] ? html("b", { class: `raised ${SEVERITIES[severity[point]]}` }, " alert") : "",
      lanes.map((lane) => row(lane.name, value(lane))),
      leader[point] >= 0 && row("Led by", nameTag(leader[point])),
    ]);
    const x = xOf(point + 0.5);
    cursor.style.left = `${x}px`;
    tip.style.left = `${Math.max(0, x + 226 < plot.clientWidth ? x + 16 : x - 226)}px`;
    tip.hidden = cursor.hidden = false;
  }

  const pointerX = (event) => event.clientX - plot.getBoundingClientRect().left;
  plot.onpointerdown = (event) => {
    if (event.button) return;
    const pin = event.target.closest(".pin");
    if (pin) return onPick(data.incidents[pin.dataset.rank - 1]);
    dragStart = pointerX(event);
    plot.setPointerCapture(event.pointerId);
  };
  plot.onpointermove = (event) => {
    const x = clamp(pointerX(event), left, left + width);
    tip.replaceChildren();
    if (dragStart === null) return describe(pointNear(x));
    tip.hidden = cursor.hidden = true;
    brush.hidden = false;
    Object.assign(brush.style, { left: `${Math.min(x, dragStart)}px`, width: `${Math.abs(x - dragStart)}px` });
  };
  plot.onpointerup = (event) => {
    const start = dragStart, x = pointerX(event);
    plot.onpointercancel();
    if (start === null) return;
    if (Math.abs(x - start) > 5) return show(pointAt(Math.min(x, start)), pointAt(Math.max(x, start)));
    const point = pointNear(x);
    const hit = incidents.find((incident) => pointOf(incident.first) <= point && point <= pointOf(incident.last));
    if (hit) onPick(hit);
  };
  plot.onpointercancel = () => { dragStart = null; brush.hidden = true; };
  plot.onpointerleave = () => { tip.hidden = cursor.hidden = true; };
  plot.addEventListener("wheel", (event) => {
    if (event.ctrlKey || event.metaKey) zoom(event.deltaY > 0 ? 1.25 : 0.8, pointAt(pointerX(event)));
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) move(event.deltaX / width);
    else return; // the plain wheel still scrolls the page
    event.preventDefault();
  }, { passive: false });

  const controls = [
    ["earlier", ["ArrowLeft"], () => move(-0.5)],
    ["later", ["ArrowRight"], () => move(0.5)],
    ["zoom-in", ["+", "="], () => zoom(0.5)],
    ["zoom-out", ["-"], () => zoom(2)],
    ["zoom-all", ["0", "Escape"], () => show(0, points)],
  ];
  for (const [id, , action] of controls) byId(id).onclick = action;
  plot.ondblclick = () => show(0, points);
  plot.onkeydown = (event) => {
    const control = controls.find(([, keys]) => keys.includes(event.key));
    if (!control || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    control[2]();
  };
  use(data.timelines[0]);
  for (const entry of document.querySelectorAll("[data-lane]")) entry.hidden = !(entry.dataset.lane in data.timelines[0]);
  byId("timeline").hidden = !points;
  if (points) new ResizeObserver(draw).observe(byId("timeline").firstElementChild);

  return {
    use,
    choose(incident) {
      chosen = incident;
      const shift = !incident || inView(incident) ? 0 : pointOf(incident.peak) - (from + to) / 2;
      show(from + shift, to + shift);
    },
    zoomTo(incident) {
      const first = pointOf(incident.first), stop = pointOf(incident.last) + 1, margin = Math.max(24, stop - first);
      show(first - margin, stop + margin);
      byId("timeline").scrollIntoView({ block: "nearest" });
    },
  };
}
