// Unpacks what page_data.py packed. Points are flat x, y, z triples in metres from the scene's
// low corner, with NaN for a robot that is absent.

const ABSENT = 0xffff;

function unpackWords(base64) {
  const bytes = atob(base64);
  const words = new Uint16Array(bytes.length / 2);
  for (let i = 0; i < words.length; i++) {
    words[i] = bytes.charCodeAt(2 * i) | (bytes.charCodeAt(2 * i + 1) << 8);
  }
  return words;
}

/** The last index of a sorted list whose value is at most `value`; 0 if there is none. */
function lastAtMost(sorted, value) {
  let low = 0;
  let high = sorted.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

/** Round values about `count` of which span low to high. */
function roundTicks(low, high, count, leastStep = 0) {
  const rough = Math.max((high - low) / count, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

function mapValues(object, convert) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, convert(value)]));
}

class Recording {
  constructor(data) {
    Object.assign(this, data);
    this.times = data.frames.times;
    this.start = this.times[0] ?? 0;
    this.end = this.times.at(-1) ?? 0;
    this.firstAssigned = Math.max(0, data.frames.cycles.findIndex((row) => row >= 0));
    this.positions = this.unpackPoints(data.frames.positions);
    this.targets = mapValues(data.targets, (target) => ({
      points: this.unpackPoints(target.points),
      areas: Float32Array.from(unpackWords(target.areas), (hundredths) => hundredths / 100),
    }));
    for (const sightings of [this.seen, ...this.discs]) {
      sightings.sets = mapValues(sightings.sets, (set) => ({ ...set, points: this.unpackPoints(set.points) }));
    }
    this.goals = mapValues(data.goals, (goals) => ({
      positions: this.unpackPoints(goals.positions),
      blocks: unpackWords(goals.blocks),
    }));
  }

  unpackPoints(base64) {
    const words = unpackWords(base64);
    const points = new Float32Array((words.length / this.dimension) * 3);
    words.forEach((word, i) => {
      const axis = i % this.dimension;
      const value = word === ABSENT ? NaN : (word / (ABSENT - 1)) * this.size[axis];
      points[((i - axis) / this.dimension) * 3 + axis] = value;
    });
    return points;
  }

  frameAt(time) {
    return lastAtMost(this.times, time);
  }

  framePositions(frame) {
    const length = 3 * this.names.length;
    return this.positions.subarray(frame * length, (frame + 1) * length);
  }

  /** The first frame with the fleet that the swarm started with. On a live graph it gathers. */
  gatheredFrame() {
    const present = (frame) => this.framePositions(frame).filter((value) => !isNaN(value)).length;
    const fleet = present(this.firstAssigned);
    return Math.max(0, this.times.findIndex((_, frame) => present(frame) >= fleet));
  }

  positionsAt(time) {
    const frame = this.frameAt(time);
    const before = this.framePositions(frame);
    const share = (time - this.times[frame]) / (this.times[frame + 1] - this.times[frame]);
    if (!(share > 0)) return before;
    const after = this.framePositions(frame + 1);
    return before.map((value, i) => (isNaN(after[i]) ? value : value + share * (after[i] - value)));
  }

  targetAt(frame) {
    const target = this.targets[this.frames.targets[frame] ?? 0];
    const shift = this.frames.shifts[frame];
    return shift ? { ...target, points: target.points.map((value, i) => value + (shift[i % 3] ?? 0)) } : target;
  }

  goalsAt(frame) {
    return this.goals[this.frames.goals[frame]];
  }

  colourAt(frame, robot) {
    const block = this.goalsAt(frame)?.blocks[robot] ?? ABSENT;
    const { blocks, noBlock } = this.colours;
    return block === ABSENT ? noBlock : blocks[block % blocks.length];
  }
}
