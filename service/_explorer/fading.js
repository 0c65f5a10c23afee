// Random channels, as linear power gains with a mean of 1.

/** Return the size and the phase of a complex Gaussian number of unit power. */
const rayleigh = (random) => [Math.sqrt(-Math.log(1 - random())), 2 * Math.PI * random()];

/** Return the gains of the subcarriers of a channel with equally strong taps. */
export function multipath(carriers, taps) {
  const paths = Array.from({ length: taps }, () => rayleigh(Math.random));
  return Array.from({ length: carriers }, (_, k) => {
    const part = (wave) => paths.reduce((sum, [size, phase], delay) => sum + size * wave(phase - (2 * Math.PI * k * delay) / carriers), 0);
    return (part(Math.cos) ** 2 + part(Math.sin) ** 2) / taps;
  });
}

/** Return a repeatable Math.random: Lehmer's generator, for a seed between 0 and 1. */
function seeded(seed) {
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
