// Draws the frames of chapter_sketches.slider into `element`, at the width that it has.
function (element, scene) {
  const add = (parent, tag, style, text) => {
    const child = parent.appendChild(document.createElement(tag));
    child.style.cssText = style;
    child.textContent = text || "";
    return child;
  };
  const box = add(element, "div", "max-width:720px;font:13px sans-serif;color:#333;background:#fff");
  box.className = "halfseen-slider";
  const chart = add(box, "div", "");
  const legend = add(box, "div", "display:flex;flex-wrap:wrap;gap:2px 14px;justify-content:center");
  const control = add(box, "label", "display:block;margin-top:8px;text-align:center");
  const input = add(control, "input", "display:block;width:90%;margin:auto;accent-color:#0072B2");
  const setting = add(control, "strong", "display:block");
  const reading = add(box, "output", "display:block;text-align:center;min-height:2.6em");
  const last = scene.frames.length - 1;
  Object.assign(input, { type: "range", min: 0, max: last, value: (last + 1) >> 1 });

  const mark = (kind, colour, x, y, r) => {
    const tip = kind === "up" ? -r : r;
    if (kind === "up" || kind === "down")
      return `<path d="M${x - r},${y - tip}h${2 * r}L${x},${y + tip}z" fill="${colour}"/>`;
    const fill = kind === "rings" ? "none" : colour;
    return `<circle cx="${x}" cy="${y}" r="${0.7 * r}" fill="${fill}" stroke="${colour}"/>`;
  };
  const shape = ({ kind, colour }, xs, ys, tops) => {
    const path = (heights) => xs.map((x, i) => `${x},${heights[i]}`);
    if (kind === "band")
      return `<polygon points="${[...path(ys), ...path(tops).reverse()]}" fill="${colour}" opacity="0.25"/>`;
    if (kind === "sticks")
      return `<path d="${xs.map((x, i) => `M${x},${ys[i]}V${tops[i]}`).join("")}" stroke="${colour}"/>`;
    const stroke = { line: 'stroke-width="2.5"', dashed: 'stroke-dasharray="5 4"' }[kind];
    if (stroke) return `<polyline points="${path(ys)}" fill="none" stroke="${colour}" ${stroke}/>`;
    return xs.map((x, i) => mark(kind, colour, x, ys[i], xs.length < 30 ? 5 : 3)).join("");
  };

  const draw = () => {
    const frame = scene.frames[input.value], layers = frame.layers.map((k) => scene.layers[k]);
    const width = box.clientWidth || 640, height = Math.max(250, width / 2);
    const left = 52, across = width - left - 12, tall = height - 50;
    const x = (v) => (across * v) / scene.steps, y = (v) => tall * (1 - v / scene.steps);
    const text = (at, words, anchor) =>
      `<text transform="${at}" text-anchor="${anchor}" fill="#333">${words}</text>`;
    chart.innerHTML = `<svg width="100%" height="${height}" role="img"><g transform="translate(${left},8)">
      <svg width="${across}" height="${tall}">
        ${layers.map((l) => shape(l, l.x.map(x), l.y.map(y), l.top.map(y))).join("")}</svg>
      <path d="M0,0V${tall}H${across}${scene.x.at.map((v) => `M${x(v)},${tall}v4`).join("")}
        ${scene.y.at.map((v) => `M0,${y(v)}h-4`).join("")}" fill="none" stroke="#333"/>
      ${scene.x.at.map((v, i) => text(`translate(${x(v)},${tall + 17})`, scene.x.ticks[i], "middle"))}
      ${scene.y.at.map((v, i) => text(`translate(-7,${y(v) + 4})`, scene.y.ticks[i], "end"))}
      ${text(`translate(${across / 2},${tall + 36})`, scene.x.label, "middle")}
      ${text(`translate(-39,${tall / 2}) rotate(-90)`, scene.y.label, "middle")}</g></svg>`;
    chart.firstChild.setAttribute("aria-label", scene.description);
    legend.replaceChildren();
    for (const layer of layers.filter((l) => l.label)) {
      const key = { line: [[0, 20], [7, 7]], dashed: [[0, 20], [7, 7]], band: [[0, 20], [2, 2]], sticks: [[10], [1]] };
      const [xs, ys] = key[layer.kind] || [[10], [7]], entry = add(legend, "span", "");
      entry.innerHTML = `<svg width="24" height="13">${shape(layer, xs, ys, [12, 12])}</svg>`;
      entry.append(layer.label);
    }
    setting.textContent = frame.setting;
    reading.textContent = frame.reading;
    input.setAttribute("aria-valuetext", frame.setting);
  };
  input.addEventListener("input", draw);
  // JupyterLab would take the focus, and use the arrow keys to move between cells.
  input.dataset.lmSuppressShortcuts = "true";
  for (const kind of ["mousedown", "keydown"]) input.addEventListener(kind, (e) => e.stopPropagation());
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(control);
  draw();
}
