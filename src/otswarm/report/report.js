// Fills the page: two scenes and the charts, joined by one clock.

const byId = (id) => document.getElementById(id);
const recording = new Recording(JSON.parse(byId("data").textContent));
const { cycles } = recording;
const [BLUE, ORANGE, GREEN, RED, SLATE] = ["#2563eb", "#ea580c", "#059669", "#b91c1c", "#64748b"];
const MOST_MARKED_EPOCHS = 40; // more would hide the lines
const TRAIL_SHARE = 0.1; // of the frames
const REPLAY_SECONDS = 20; // the default speed plays the whole run in about this time

const gathered = recording.gatheredFrame();
let now = recording.start;
let playback = null;

const figure = (value) => (value === null ? "unknown" : Number(value.toPrecision(4)));

function describeCycle(i) {
  const [lower, upper] = [cycles.w2Lower[i], figure(cycles.w2[i])];
  const w2 = lower === null ? `${upper} m` : `${figure(lower)} to ${upper} m (certified interval)`;
  const walking = cycles.walkingW2[i] === null ? "" : ` · walking W₂ ${figure(cycles.walkingW2[i])} m`;
  return `cycle ${cycles.numbers[i]} · epoch ${cycles.epochs[i]} · at its start, √Ψ ${figure(cycles.rootPsi[i])} m · W₂ ${w2}${walking}`;
}

const replay = new Scene(byId("replay"), recording, (scene) => {
  const frame = recording.frameAt(now);
  const positions = recording.positionsAt(now);
  scene.drawTarget(recording.targetAt(frame));
  scene.drawObstacles(frame);
  const tail = Math.max(0, frame - Math.ceil(TRAIL_SHARE * recording.times.length));
  if (byId("show-trails").checked) scene.drawPaths(tail, frame, 0.4, positions);
  if (byId("show-goals").checked) scene.drawGoals(frame);
  scene.drawRobots(positions, frame);
});

new Scene(byId("paths"), recording, (scene) => {
  const last = recording.frameAt(recording.end);
  scene.drawTarget(recording.targetAt(last));
  scene.drawObstacles(last);
  scene.drawPaths(0, last, 0.65);
  scene.drawRobots(recording.framePositions(gathered), recording.firstAssigned, { hollow: true });
  scene.drawRobots(recording.framePositions(last), last);
});

function makeCharts() {
  const epochStarts = cycles.epochs.flatMap((epoch, i) => (i && epoch !== cycles.epochs[i - 1] ? [i] : []));
  const markedEpochs = epochStarts.length <= MOST_MARKED_EPOCHS ? epochStarts : [];
  const epochsAlong = (x) => markedEpochs.map((i) => ({ x: x[i], label: `epoch ${cycles.epochs[i]}` }));
  const where = (flags, y) => y.map((value, i) => (flags[i] ? (value ?? 1) : null));
  const byCycle = {
    x: cycles.numbers,
    times: cycles.times,
    xLabel: "cycle",
    whole: true,
    epochs: epochsAlong(cycles.numbers),
  };
  const failed = { label: "ρ ≥ 1, outside Theorem 1", colour: SLATE, symbol: "▼", lift: 5 };
  const { separation, clearance, toDiscs, charges } = recording;
  const gaps = [separation, clearance].find(({ times }) => times.length) ?? toDiscs;
  const specs = {
    distance: {
      ...byCycle,
      yLabel: "m",
      lines: [
        { label: "W₂", colour: BLUE, y: cycles.w2.map((y, i) => (cycles.w2Lower[i] === null ? y : null)) },
        { label: "walking W₂", colour: GREEN, y: cycles.walkingW2 },
        { label: "√Ψ", colour: ORANGE, y: cycles.rootPsi, dashed: true },
        { label: "bound for moved goals", colour: SLATE, y: cycles.w2Limit, dashed: true },
      ],
      band: { label: "W₂, certified interval", colour: BLUE, low: cycles.w2Lower, high: cycles.w2 },
      marks: [
        { label: "a theorem broke", colour: RED, symbol: "◯", lift: -4, y: where(cycles.theoremBroke, cycles.rootPsi) },
      ],
      describe: describeCycle,
    },
    ways: {
      ...byCycle,
      yLabel: "m",
      lines: [
        { label: "farthest robot", colour: BLUE, y: cycles.farthest },
        { label: "root mean square", colour: SLATE, y: cycles.typical },
      ],
      describe: (i) => `cycle ${cycles.numbers[i]} · farthest ${figure(cycles.farthest[i])} m`,
    },
    separation: {
      x: gaps.times,
      times: gaps.times,
      xLabel: "time (s)",
      yLabel: "m",
      epochs: epochsAlong(cycles.times),
      lines: [
        { label: "robot to robot", colour: BLUE, x: separation.times, y: separation.gaps },
        { label: "robot to wall", colour: SLATE, x: clearance.times, y: clearance.gaps },
        { label: "moving robot to obstacle", colour: recording.colours.obstacle, x: toDiscs.times, y: toDiscs.gaps },
      ],
      limit: recording.radii.some((radius) => radius > 0) ? { label: "contact", y: 0 } : null,
      describe: (i) => `${gaps.times[i]} s · ${figure(gaps.gaps[i])} m`,
    },
    contraction: {
      ...byCycle,
      yLabel: "ρ",
      lines: [{ label: "ρ", colour: BLUE, y: cycles.rho }],
      limit: { label: "Theorem 1 assumes less", y: 1 },
      marks: [{ ...failed, y: where(cycles.contractionFailed, cycles.rho) }],
      describe: (i) => `cycle ${cycles.numbers[i]} · ρ ${figure(cycles.rho[i])}`,
    },
    solves: {
      ...byCycle,
      yLabel: "ms",
      lines: [{ label: "assignment", colour: BLUE, y: cycles.solveMilliseconds }],
      describe: (i) =>
        `cycle ${cycles.numbers[i]} · ${figure(cycles.solveMilliseconds[i])} ms` +
        (cycles.optimal[i] ? " · certified optimal" : ""),
    },
  };
  byId("charges").parentElement.hidden = !charges;
  byId("solves").parentElement.classList.toggle("wide", !charges);
  if (charges) {
    specs.charges = {
      x: charges.times,
      times: charges.times,
      xLabel: "time (s)",
      yLabel: "%",
      lines: [
        ...charges.each.map((y) => ({ colour: SLATE, y, faint: true })),
        { label: "mean", colour: BLUE, y: charges.mean },
        { label: "least", colour: ORANGE, y: charges.least },
      ],
      describe: (i) => `${charges.times[i]} s · least ${figure(charges.least[i])}% · mean ${figure(charges.mean[i])}%`,
    };
  }
  return Object.fromEntries(Object.entries(specs).map(([id, spec]) => [id, new Chart(byId(id), spec, seek)]));
}

const charts = makeCharts();

function show(time) {
  now = Math.min(recording.end, Math.max(recording.start, time));
  byId("scrub").value = now;
  byId("clock").textContent = `${now.toFixed(1)} s`;
  const started = cycles.times.length && cycles.times[0] <= now;
  byId("readout").textContent = started ? describeCycle(lastAtMost(cycles.times, now)) : "";
  for (const chart of Object.values(charts)) chart.follow(now);
  replay.draw();
}

function pause() {
  cancelAnimationFrame(playback);
  playback = null;
  byId("play").textContent = "Play";
}

function seek(time) {
  pause();
  show(time);
}

function play() {
  if (now >= recording.end) show(recording.start);
  byId("play").textContent = "Pause";
  let previous = null;
  const advance = (stamp) => {
    // A hidden tab gets no frames, and should not skip ahead when it is shown again.
    const seconds = Math.min(0.25, (stamp - (previous ?? stamp)) / 1000);
    previous = stamp;
    show(now + seconds * Number(byId("speed").value));
    if (now < recording.end) playback = requestAnimationFrame(advance);
    else pause();
  };
  playback = requestAnimationFrame(advance);
}

function connectControls() {
  const duration = recording.end - recording.start;
  const speeds = [0.25, 1, 2, 5, 10, 30, 100, 300, 1000, 5000];
  const usual = speeds.find((speed) => speed >= Math.max(1, duration / REPLAY_SECONDS)) ?? speeds.at(-1);
  for (const speed of speeds.filter((speed) => speed <= 10 * usual)) {
    byId("speed").add(new Option(`${speed}×`, speed, false, speed === usual));
  }
  Object.assign(byId("scrub"), { min: recording.start, max: recording.end, disabled: duration === 0 });
  byId("scrub").oninput = (event) => seek(Number(event.target.value));
  byId("play").disabled = duration === 0;
  byId("play").onclick = () => (playback === null ? play() : pause());
  byId("show-goals").onchange = byId("show-trails").onchange = () => replay.draw();
  for (const button of document.querySelectorAll("[data-time]")) {
    button.onclick = () => {
      seek(Number(button.dataset.time));
      byId("replay").scrollIntoView({ block: "nearest" });
    };
  }
  const drag = recording.dimension === 3 ? "Drag to turn, Shift-drag to move" : "Drag to move";
  byId("gestures").textContent = `${drag}, Ctrl-scroll to zoom, double-click to reset.`;

  const inView = ({ sets }) => Object.keys(sets).length > 0;
  byId("obstacle-key").hidden = ![recording.seen, ...recording.discs].some(inView);

  const distances = cycles.rootPsi.filter((value) => value > 0);
  const logScale = byId("log-scale");
  logScale.checked = charts.distance.spec.log = Math.max(...distances) > 8 * Math.min(...distances);
  logScale.onchange = () => {
    charts.distance.spec.log = logScale.checked;
    charts.distance.draw();
  };
}

connectControls();
show(recording.times[gathered] ?? 0);
