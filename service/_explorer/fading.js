// Random channels, as linear power gains with a mean of 1.

/** Return the size and the phase of a complex Gaussian number of unit power. */
const rayleigh = (random) => [Math.sqrt(-Math.log(1 - random())), 2 * Math.PI * random()];

export const independent = (blocks) => Array.from({ length: blocks }, () => rayleigh(Math.random)[0] ** 2);

const RESOURCE_BLOCK = 360e3; // Hz, with subcarriers 30 kHz apart
const TAPS = 36, TAPS_A_SPREAD = 6;

/** Return the gains of NR's resource blocks, under Rayleigh taps whose power decays exponentially. */
export function multipath(blocks, random, delaySpread = 30e-9) {
  const taps = Array.from({ length: TAPS }, (_, tap) => {
    const [size, phase] = rayleigh(random), delay = (tap * delaySpread) / TAPS_A_SPREAD;
    return { size: size * Math.exp(-delay / delaySpread / 2), phase, turn: 2 * Math.PI * RESOURCE_BLOCK * delay };
  });
  const gains = Array.from({ length: blocks }, (_, block) => {
    const part = (wave) => taps.reduce((sum, { size, phase, turn }) => sum + size * wave(phase - turn * block), 0);
    return part(Math.cos) ** 2 + part(Math.sin) ** 2;
  });
  const total = gains.reduce((a, b) => a + b);
  return gains.map((gain) => (gain * blocks) / total);
}

/** Return a repeatable Math.random: Lehmer's generator, for a seed between 0 and 1. */
export function seeded(seed) {
  const modulus = 2 ** 31 - 1;
  let state = 1 + Math.floor(seed * (modulus - 1));
  return () => (state = (state * 48271) % modulus) / modulus;
}

/** Return a row of gains for each codeword. Each block's h is a first-order Gauss-Markov process. */
export function correlated({ codewords, blocks, correlation, seed }) {
  const random = seeded(seed);
  let row = Array(blocks).fill([0, 0]);
  return Array.from({ length: codewords }, (_, time) => {
    const old = time ? correlation : 0, fresh = Math.sqrt(1 - old ** 2);
    row = row.map(([real, imaginary]) => {
      const [size, phase] = rayleigh(random);
      return [old * real + fresh * size * Math.cos(phase), old * imaginary + fresh * size * Math.sin(phase)];
    });
    return row.map(([real, imaginary]) => real ** 2 + imaginary ** 2);
  });
}
