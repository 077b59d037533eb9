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
