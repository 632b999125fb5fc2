// Sets up the real OpenTelemetry SDK, and appends each span to the file that SPANS_FILE names.
import { appendFileSync } from 'node:fs';
import { SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';

const exporter = {
  export(spans, done) {
    for (const span of spans) {
      const { name, kind, attributes, parentSpanContext } = span;
      const line = {
        name,
        kind,
        attributes,
        ...span.spanContext(),
        parent: parentSpanContext?.spanId,
        pid: process.pid,
      };
      appendFileSync(process.env.SPANS_FILE, `${JSON.stringify(line)}\n`);
    }
    done({ code: 0 });
  },
  shutdown: async () => {},
};

new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
