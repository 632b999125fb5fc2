import { get } from 'node:https';

/** The status code of the HTTP API's answer, over a connection that trusts `ca` alone. */
export function webStatus(webEndpoint: string, ca: string, token: string): Promise<number | undefined> {
  return new Promise((resolve, reject) => {
    const options = { ca, agent: false, headers: { authorization: `Bearer ${token}` } };
    get(`${webEndpoint}/api/pools`, options, (response) => resolve(response.resume().statusCode)).on('error', reject);
  });
}
