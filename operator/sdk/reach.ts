import { ActorError, messageOf } from '../../runtime/actor/errors.ts';
import { API_VERSION } from '../api/identity.ts';
import { findAccess, type KubeConfig } from '../kube/access.ts';
import { Api, hasStatus } from '../kube/api.ts';
import { NO_OPERATOR } from './wait.ts';

/** The API of a Kubernetes that knows ActorClusters. */
export async function reachKubernetes(kubeConfig: string | KubeConfig | undefined): Promise<Api> {
  const api = new Api(await findAccess(kubeConfig));
  if (await api.get(`/apis/${API_VERSION}`)) return api;
  throw new ActorError('UNAVAILABLE', `No operator is installed in Kubernetes at ${api.access.server}. ${NO_OPERATOR}`);
}

/** Gives a failure of Kubernetes one of the runtime's codes. */
export async function withErrorCodes<T>(work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    if (cause instanceof ActorError) throw cause;
    const refused = hasStatus(cause, 400, 409, 422) ? 'INVALID_OPTION' : 'UNAVAILABLE';
    throw new ActorError(hasStatus(cause, 401, 403) ? 'UNAUTHORIZED' : refused, messageOf(cause), { cause });
  }
}
