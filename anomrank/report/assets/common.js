"use strict";
// The page's data, and the only ways in which it enters the document: as text nodes, never as markup.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const nameTag = (name) => html("span", { class: "name" }, data.names[name]);

function shortened(text, limit) {
  const letters = [...text];
  if (letters.length <= limit) return text;
  const tail = Math.floor(limit / 2);
  return letters.slice(0, limit - tail - 1).join("") + "\u2026" + letters.slice(-tail).join("");
}

function unpacked(text, Kind) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

const SEVERITIES = ["none", "low", "medium", "high"];
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const severityTag = (severity) => severity !== "none" && html("span", { class: `severity ${severity}` }, severity);
const groupTag = ({ group }) => group >= 0 && html("span", {}, "in ", nameTag(group));

function button(attributes, action, ...children) {
  const node = html("button", attributes, ...children);
  node.onclick = () => action(node);
  return node;
}

// The least of `digits` times a power of ten that reaches `value`.
function roundUp(value, digits = [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10]) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * digits.find((digit) => digit * unit >= value);
}

// A column whose title starts with "#" holds figures.
function table(kind, titles, rows) {
  const cell = (tag) => (content, i) => html(tag, titles[i][0] === "#" ? { class: "figure" } : {}, content);
  return html("table", { class: kind },
    html("thead", {}, html("tr", {}, titles.map((title) => title.replace("#", "")).map(cell("th")))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map(cell("td"))))));
}

// The sentence with the leading node's name set off, where that name stands as a word of its own.
function sentenceOf({ sentence, nodes }) {
  const name = nodes.length ? data.names[nodes[0].name] : "";
  const at = name ? ` ${sentence} `.indexOf(` ${name} `) : -1;
  return at < 0 ? [sentence] : [sentence.slice(0, at), nameTag(nodes[0].name), sentence.slice(at + name.length)];
}
