// The behaviour of a `Cluster`, written once. Each transport's test file imports this and names its transport.
import './calls.ts';
import './hooks.ts';
import './batches.ts';
import './streams.ts';
import './cancellation.ts';
import './shared-calls.ts';
import './wait-options.ts';
import './call-limits.ts';
import './values.ts';
import './directory.ts';
import './placement.ts';
import './options.ts';
import './moves.ts';
import './overlaps.ts';
import './crashes.ts';
import './durable.ts';
import './debugging.ts';
