// What this imports does not exist.
export * from './nowhere.js';
