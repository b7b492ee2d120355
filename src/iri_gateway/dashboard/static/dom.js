// Builds elements, and updates them in place. Text only ever becomes text nodes.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

/** Asks for the page to be drawn again, from the data and the choices as they then are. */
export const redraw = () => window.dispatchEvent(new Event("redraw"));

let timer = null;

/** Redraws after a short delay, so that answers that arrive together cause one drawing. */
export function redrawSoon() {
  timer ??= setTimeout(() => {
    timer = null;
    redraw();
  }, 30);
}

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export function element(tag, { vars = {}, onclick = null, ...attributes } = {}, ...children) {
  const node = tag === "svg" || tag === "path" ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(vars)) node.style.setProperty(`--${name}`, value);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.onclick = onclick;
  node.append(...shown(children));
  return node;
}

export const button = (attributes, ...children) => element("button", { type: "button", ...attributes }, ...children);
export const hint = (...children) => element("p", { class: "soft" }, ...children);

export function outsideLink(address, text) {
  const isWeb = /^https?:\/\//i.test(address ?? "");
  return isWeb && element("a", { href: address, rel: "noreferrer" }, text);
}

/** Makes the parent's children like these, keeping the nodes that stay, and so their focus. */
export function show(parent, ...children) {
  const wanted = shown(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const spare = Map.groupBy(parent.childNodes, identity);
  const nodes = wanted.map((child) => {
    const old = spare.get(identity(child))?.shift();
    return old ? updated(old, child) : child;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** Runs `update`, and scrolls so that what the reader was looking at has not moved. */
export function withScrollAnchoring(update) {
  const focused = document.activeElement;
  const anchors = window.scrollY > 0 ? anchorsInView() : [];
  update();
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
  // Follow the focused element, or else the median anchor, since any single anchor may be what moved.
  const kept = anchors.filter(([node]) => node.isConnected);
  const inFocus = kept.filter(([node]) => node === focused);
  const shifts = (inFocus.length ? inFocus : kept).map(([node, top]) => node.getBoundingClientRect().top - top);
  if (shifts.length) window.scrollBy(0, shifts.sort((a, b) => a - b)[shifts.length >> 1]);
}

function anchorsInView() {
  return [...document.querySelectorAll("main :focus, main h2, main [data-key]")]
    .map((node) => [node, node.getBoundingClientRect().top])
    .filter(([node, top]) => node.offsetParent && top >= 0 && top < window.innerHeight);
}

const shown = (children) => children.flat(Infinity).filter((child) => child || child === 0);
const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function updated(old, wanted) {
  if (old instanceof Text) return old.data === wanted.data ? old : Object.assign(old, { data: wanted.data });
  old.onclick = wanted.onclick;
  for (const name of new Set([...old.getAttributeNames(), ...wanted.getAttributeNames()])) {
    if (name === "open" || (name === "tabindex" && old === document.activeElement)) continue; // not set by drawing
    if (old.getAttribute(name) === wanted.getAttribute(name)) continue;
    if (name === "style")
      old.style.cssText = wanted.style.cssText; // the policy forbids the attribute
    else if (wanted.hasAttribute(name)) old.setAttribute(name, wanted.getAttribute(name));
    else old.removeAttribute(name);
  }
  show(old, ...wanted.childNodes);
  return old;
}
