// A small drawing of an incident's edges: senders beside receivers, or a ring if nodes are both.

function drawSubgraph(incident) {
  const WIDTH = 380, LETTER = 6.8;
  const { edges } = incident, lead = incident.nodes[0]?.name;
  const senders = [...new Set(edges.map((edge) => edge.src))], receivers = [...new Set(edges.map((edge) => edge.dst))];
  const everyone = [...new Set(edges.flatMap((edge) => [edge.src, edge.dst]))];
  const inColumns = everyone.length === senders.length + receivers.length;
  const label = (name) => shortened(data.names[name], 17);
  const room = (names) => 16 + LETTER * Math.max(...names.map((name) => label(name).length));
  const places = new Map(); // of each node: x, y, and the direction in which its label lies
  let height;

  if (inColumns) {
    height = Math.max(110, 21 * Math.max(senders.length, receivers.length) + 14);
    for (const [names, side] of [[senders, -1], [receivers, 1]]) {
      const alone = names.length === 1 && edges.length === 1;
      const inset = alone ? room(names) / 2 + 10 : room(names);
      const gap = Math.min(36, (height - 14) / names.length);
      names.forEach((name, i) => places.set(name, {
        x: side < 0 ? inset : WIDTH - inset, y: height / 2 + (i - (names.length - 1) / 2) * gap,
        dx: alone ? 0 : side, dy: alone ? 1 : 0,
      }));
    }
  } else {
    // A large ring has evenly spaced rows instead of angles, so that labels at its top and bottom do not collide.
    const rows = Math.ceil(everyone.length / 2), across = Math.min(100, WIDTH / 2 - room(everyone));
    height = Math.max(everyone.length > 2 ? 210 : 110, 21 * rows + 16);
    everyone.forEach((name, i) => {
      const side = i < rows ? -1 : 1, count = side < 0 ? rows : everyone.length - rows;
      const row = side < 0 ? i : everyone.length - 1 - i; // down the left and up the right, so that a chain goes round
      const share = (row + 0.5) / count, level = rows > 6 ? 2 * share - 1 : -Math.cos(Math.PI * share);
      const x = WIDTH / 2 + side * across * Math.sqrt(1 - level ** 2);
      places.set(name, { x, y: height / 2 + level * (height / 2 - 8), dx: side, dy: 0 });
    });
  }

  const radius = (name) => (name === lead ? 7 : 4.5);
  const heaviest = Math.max(...edges.map((edge) => edge.size)) || 1;
  const even = edges.length > 1 && edges.every((edge) => edge.size === heaviest);
  const toneOf = (edge) => (edge.usual === null ? "structure" : edge.heavier ? "weight" : "records");

  function arrow(edge) {
    const a = places.get(edge.src), b = places.get(edge.dst);
    const thickness = even ? 1.4 : 1 + 2.5 * Math.sqrt(edge.size / heaviest);
    const group = svg("g", { class: toneOf(edge) });
    const stroke = (d) => group.append(svg("path", { class: "edge", d, "stroke-width": thickness }));
    if (a === b) {
      stroke(`M${a.x} ${a.y}c${-44 * a.dx} -30 ${-44 * a.dx} 30 0 0`);
      return group;
    }
    // In a ring each edge bends to its own right, which keeps the two directions of a pair apart.
    const bend = inColumns
      ? { x: (a.x + b.x) / 2, y: b.y }
      : { x: (a.x + b.x) / 2 - (b.y - a.y) * 0.08, y: (a.y + b.y) / 2 + (b.x - a.x) * 0.08 };
    const angle = Math.atan2(b.y - bend.y, b.x - bend.x), head = data.directed ? 5 + 1.5 * thickness : 0;
    const back = (distance) => `${b.x - distance * Math.cos(angle)} ${b.y - distance * Math.sin(angle)}`;
    const end = back(radius(edge.dst) + 1 + head);
    stroke(`M${a.x} ${a.y}${inColumns ? `C${bend.x} ${a.y} ` : "Q"}${bend.x} ${bend.y} ${end}`);
    const transform = `translate(${end}) rotate(${(angle * 180) / Math.PI})`;
    if (head) group.append(svg("path", { class: "head", d: `M0 ${-head / 2.2}L${head} 0L0 ${head / 2.2}z`, transform }));
    return group;
  }

  function node(name) {
    const { x, y, dx, dy } = places.get(name), anchor = ["end", "middle", "start"][dx + 1];
    return svg("g", { class: name === lead ? "node lead" : "node" },
      svg("title", {}, data.names[name]),
      svg("circle", { cx: x, cy: y, r: radius(name) }),
      svg("text", { class: "name", x: x + dx * (radius(name) + 5), y: y + 4 + 19 * dy, "text-anchor": anchor }, label(name)));
  }

  const key = (tone, text) =>
    edges.some((edge) => toneOf(edge) === tone) && html("span", { class: tone }, html("i"), text);
  return html("figure", {},
    svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": "A drawing of the leading edges" },
      edges.map(arrow).reverse(), everyone.map(node)),
    html("figcaption", {},
      html("span", {}, edges.length === 1 ? "The leading edge" : `The ${edges.length} leading edges`),
      key("structure", "new"), key("weight", "heavier"), key("records", "seen before")));
}
