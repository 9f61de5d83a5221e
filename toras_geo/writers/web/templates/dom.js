// Building elements. Text always goes in as text, so that no name is ever read as markup.
const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(3).filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const signed = (value, digits) => (value > 0 ? "+" : value < 0 ? "−" : "") + Math.abs(value).toFixed(digits);
const thousands = (value) => Math.round(value).toLocaleString("en");
const percent = (share) =>
  share > 0 && share < 0.005 ? "<1%" : share < 1 && share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;

function levelBadge(level) {
  const style = `background:${data.levels[level - 1].colour};color:${level > 2 ? "#fff" : "#1e2229"}`;
  return html("span", { class: "level", style, title: `Level ${level} of 5` }, level);
}

// Show which of the buttons inside `group` is chosen. They are told apart by a data attribute.
function press(group, key, value) {
  for (const button of group.children) button.setAttribute("aria-pressed", button.dataset[key] === value);
}

// The buttons inside `group` as one choice among them.
function choice(group, key, first, chosen) {
  const choose = (value) => {
    press(group, key, value);
    chosen(value);
  };
  for (const button of group.children) button.onclick = () => choose(button.dataset[key]);
  choose(first ?? group.children[0].dataset[key]);
}

// Near enough for placing labels; Chinese characters are about twice as wide as letters.
const textWidth = (text, letter) => [...text].reduce((sum, c) => sum + (c > "\u2e7f" ? 1.8 * letter : letter), 0);
