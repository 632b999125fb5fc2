import type { InferenceSession } from 'onnxruntime-node';

export type Device = 'cpu' | 'cuda';

/** One ONNX model with one input and one output, both of floats. */
export interface Model {
  run(input: Float32Array, shape: number[]): Promise<{ data: Float32Array; dims: readonly number[] }>;
  release(): Promise<void>;
}

export async function loadModel(path: string, device: Device): Promise<Model> {
  // ONNX Runtime sends usage data unless this is set before it loads. So it is imported here, and not at the top.
  process.env.ORT_DISABLE_TELEMETRY = '1';
  const ort = await import('onnxruntime-node');
  // Each pool has one core's worth of work, and more pools use more cores.
  const options: InferenceSession.SessionOptions = { executionProviders: [device], intraOpNumThreads: 1 };
  const session = await ort.InferenceSession.create(path, options);
  return {
    async run(input, shape) {
      const outputs = await session.run({ [session.inputNames[0]!]: new ort.Tensor('float32', input, shape) });
      const { data, dims } = outputs[session.outputNames[0]!]!;
      return { data: data as Float32Array, dims };
    },
    release: () => session.release(),
  };
}
