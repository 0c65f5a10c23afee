// How the service's numbers are put into words.

const LOWEST_MEASURED_BLER = 0.001;

export const decibels = (ratio) => 10 * Math.log10(ratio);
export const sum = (values) => values.reduce((a, b) => a + b, 0);
export const mean = (values) => sum(values) / values.length;
export const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0) || 1;

export const inDecibels = (power) => `${decibels(power).toFixed(2)}\u00a0dB`;
export const percent = (share) => `${(100 * share).toFixed(1)}\u00a0%`;

/** Give no digits where the decoder's model only extrapolates. */
export const errorRate = (bler) => (bler < LOWEST_MEASURED_BLER ? `<\u00a0${LOWEST_MEASURED_BLER}` : bler.toPrecision(2));
