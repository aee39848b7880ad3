((figure) => {
  const find = (selector) => figure.querySelector(selector);
  const data = JSON.parse(find('[type="application/json"]').textContent);
  const [canvas, slider, plans] = ["canvas", '[type="range"]', '[type="checkbox"]'].map(find);
  const context = canvas.getContext("2d");
  const [left, right, bottom, top] = data.extent;
  const [rows, columns] = data.shape;
  const hazards = data.hazards.map(
    (text) => new Uint16Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer),
  );
  const field = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const fingers = new Map();
  const view = { x: 0, y: 0, width: 1 }; // the middle, and the km across
  let pointed = null;

  // The hazard is steady within a frame, so its sum grows in a straight line.
  const probability = (cell) => {
    const codes = hazards[plans?.checked ? 1 : 0];
    const hazard = (frame) => (frame < 0 ? 0 : Math.exp(codes[frame * rows * columns + cell] / data.code[1] + data.code[0]));
    const time = data.stops[slider.valueAsNumber];
    const frame = data.frames.findIndex((end) => end >= time - 1e-9);
    const since = data.frames[frame - 1] ?? 0;
    const share = (time - since) / (data.frames[frame] - since);
    return codes[cell] ? -Math.expm1(-(1 - share) * hazard(frame - 1) - share * hazard(frame)) : null;
  };
  const zoom = () => canvas.clientWidth / view.width;
  const onScreen = (x, y) => [canvas.clientWidth / 2 + (x - view.x) * zoom(), canvas.clientHeight / 2 - (y - view.y) * zoom()];
  const onGround = (event) => {
    const box = canvas.getBoundingClientRect();
    const [across, down] = [event.clientX - box.left - box.width / 2, event.clientY - box.top - box.height / 2];
    return [view.x + across / zoom(), view.y - down / zoom()];
  };

  const paint = () => {
    const pen = field.getContext("2d");
    pen.clearRect(0, 0, columns, rows);
    for (let cell = 0; cell < rows * columns; cell++) {
      const value = probability(cell);
      const band = data.bands.findLastIndex((least) => value >= least);
      if (band < 0) continue;
      pen.fillStyle = data.colours[band];
      pen.fillRect(cell % columns, rows - 1 - Math.floor(cell / columns), 1, 1);
    }
  };
  const trace = (points) => {
    const path = new Path2D();
    for (let at = 0; at < points.length; at += 2) {
      if (points[at] !== null) path[at && points[at - 2] !== null ? "lineTo" : "moveTo"](...onScreen(points[at], points[at + 1]));
    }
    return path;
  };
  const stroke = (points, colour, width, dashes = []) => {
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.setLineDash(dashes);
    context.stroke(trace(points ?? []));
  };
  const write = (text, x, y) => {
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 3, lineJoin: "round", fillStyle: "#1f2933" });
    context.strokeText(text, x, y);
    context.fillText(text, x, y);
  };
  const nameTowns = () => {
    const taken = [];
    for (const [name, ...at] of data.towns) {
      const [x, y] = onScreen(...at);
      const width = context.measureText(name).width;
      const crowded = taken.some(([a, b, c]) => x < a + c + 36 && a < x + width + 36 && Math.abs(y - b) < 44);
      if (crowded || x < 4 || y < 12 || x + width > canvas.clientWidth - 58 || y > canvas.clientHeight - 36) continue;
      taken.push([x, y, width]);
      write(name, x + 6, y + 4);
      context.strokeRect(x - 2, y - 2, 4, 4);
      context.fillRect(x - 2, y - 2, 4, 4);
    }
  };
  const drawScale = () => {
    const power = 10 ** Math.floor(Math.log10(view.width / 4));
    const size = power * [5, 2, 1].find((step) => step * power <= view.width / 3.999);
    write(`${+size.toPrecision(1)} km`, 12, canvas.clientHeight - 17);
    context.fillRect(12, canvas.clientHeight - 12, size * zoom(), 2);
  };
  const draw = () => {
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    context.scale(devicePixelRatio, devicePixelRatio);
    const whole = [...onScreen(left, top), (right - left) * zoom(), (top - bottom) * zoom()];
    context.fillStyle = "#e9eaec";
    context.fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    context.fillStyle = data.ground.sea;
    context.fillRect(...whole);
    context.save();
    if (data.coast) context.clip(trace(data.coast), "evenodd");
    Object.assign(context, { fillStyle: data.ground.land, imageSmoothingEnabled: false });
    context.fillRect(...whole);
    context.drawImage(field, ...whole);
    context.restore();
    stroke(data.coast, "#aab1ba", 0.8);
    stroke(data.lines.rivers, "#3f8fd0", 1);
    stroke(data.lines.borders, "#6b4e8a", 1.3, [6, 2, 1, 2]);
    stroke(data.obstacles, "#1f2933", 2);
    data.cases.forEach((points, isRecent) => {
      context.fillStyle = isRecent ? "#111" : "#8a939e";
      for (let at = 0; at < points.length; at += 2) {
        context.beginPath();
        context.arc(...onScreen(points[at], points[at + 1]), isRecent ? 2 : 1.5, 0, 2 * Math.PI);
        context.fill();
      }
    });
    context.font = "13px Arial, sans-serif";
    nameTowns();
    drawScale();
  };

  const read = () => {
    if (!pointed) return;
    const [x, y] = pointed;
    const [row, column] = [((y - bottom) / (top - bottom)) * rows, ((x - left) / (right - left)) * columns].map(Math.floor);
    const value = row >= 0 && row < rows && column >= 0 && column < columns ? probability(row * columns + column) : null;
    const away = ([, east, north]) => Math.hypot(east - x, north - y);
    const town = data.towns.reduce((best, each) => (away(each) < away(best) ? each : best), data.towns[0]);
    const place = town ? `${+away(town).toPrecision(2)} km from ${town[0]}` : `at x = ${x.toFixed(1)}, y = ${y.toFixed(1)} km`;
    const chance = value > 0.99 ? "Over 99%" : value < 0.001 ? "Under 0.1%" : `${+(100 * value).toPrecision(2)}%`;
    find(".reading").textContent = value === null ? "There is no forecast here." : `${chance} in this square, ${place}.`;
  };
  const move = (east, north) => {
    view.x = Math.min(Math.max(view.x + east, left), right);
    view.y = Math.min(Math.max(view.y + north, bottom), top);
    draw();
  };
  const magnify = (factor, [x, y] = [view.x, view.y]) => {
    const before = view.width;
    view.width = Math.min(Math.max(before / factor, (4 * (right - left)) / columns), 2 * Math.max(right - left, top - bottom));
    move((x - view.x) * (1 - view.width / before), (y - view.y) * (1 - view.width / before));
  };
  const reset = () => {
    const [west, south, east, north] = data.focus;
    const width = 1.25 * Math.max(east - west, ((north - south) * canvas.clientWidth) / canvas.clientHeight);
    Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, width });
    magnify(1);
  };
  const change = () => {
    find("output").textContent = data.captions[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", data.captions[slider.valueAsNumber]);
    paint();
    draw();
    read();
  };

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, event);
    pointed = onGround(event);
    read();
  });
  canvas.addEventListener("pointermove", (event) => {
    const last = fingers.get(event.pointerId);
    const other = [...fingers.values()].find((each) => each.pointerId !== event.pointerId);
    const apart = (one) => Math.max(Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY), 1);
    if (last && other) magnify(apart(event) / apart(last), onGround(other));
    else if (last) move((last.clientX - event.clientX) / zoom(), (event.clientY - last.clientY) / zoom());
    if (last) fingers.set(event.pointerId, event);
    pointed = onGround(event);
    read();
  });
  for (const name of ["pointerup", "pointercancel"]) canvas.addEventListener(name, (event) => fingers.delete(event.pointerId));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    magnify(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 300, 0.4)), onGround(event));
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    if (!way) return;
    event.preventDefault();
    move(...way.map((sign) => (sign * view.width) / 10));
    pointed = [view.x, view.y];
    read();
  });
  const [closer, further, home] = find(".zoom").children;
  closer.addEventListener("click", () => magnify(1.6));
  further.addEventListener("click", () => magnify(1 / 1.6));
  home.addEventListener("click", reset);
  find(".controls").addEventListener("input", change);
  new ResizeObserver(draw).observe(canvas);
  paint();
  reset();
})(document.currentScript.parentElement);
