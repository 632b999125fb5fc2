/** Stands for a service that a test has to mock. */
export async function fetchRate(_currency: string): Promise<number> {
  throw new Error('The service was not mocked.');
}
