// The baseline of the cell's view: a greedy scheduler with equal power, as in examples/cell_loop.py.

import { allocate } from "./api.js";
import { sum } from "./figures.js";

const GAP = 1.4, MOST_BITS = 5.55; // a rough real code, up to the fastest MCS

/** Return each group's user, if any: the best weighted rate takes a group, until its backlog is covered. */
function owners({ gamma, resources, group_size: size, weights, backlog }) {
  const bits = gamma.map((row) => Array.from({ length: row.length / size }, (_, group) =>
    resources * sum(row.slice(group * size, (group + 1) * size).map((gain) => Math.min(Math.log2(1 + gain / GAP), MOST_BITS)))));
  const left = [...backlog], owner = bits[0].map(() => null);
  for (;;) {
    const offers = bits.flatMap((row, user) => row.map((own, group) => ({
      user, group, worth: owner[group] === null ? weights[user] * Math.min(own, left[user]) * (1 + 1e-9 * own) : 0,
    })));
    const { user, group, worth } = offers.reduce((best, offer) => (offer.worth > best.worth ? offer : best));
    if (worth <= 0) return owner;
    owner[group] = user;
    left[user] -= bits[user][group];
  }
}

/** Return max-rate's reply for the blocks that each user gets, with those as `resources`. */
export async function greedily(cell) {
  const { gamma, symbols, group_size: size } = cell, owner = owners(cell);
  const resources = gamma.map((row, user) => row.map((_, block) => (owner[Math.floor(block / size)] === user ? cell.resources : 0)));
  return { ...await allocate("max-rate", { gamma, resources, symbols, scheme: "uniform" }), resources };
}
