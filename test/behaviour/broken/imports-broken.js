// The fault is in what this imports.
export * from './syntax-error.js';
