import type { Handlers } from '../../rpc/endpoint.ts';
import type { ScalingRequests } from '../../wire/requests.ts';
import type { Leadership } from '../leadership.ts';
import { createReplicas, listReplicas, scaleReplicas } from './replica-requests.ts';

export function scalingRequests(lead: Leadership): Handlers<keyof ScalingRequests> {
  return {
    createReplicas: (request, from) => createReplicas(lead, request, from),
    scaleReplicas: ({ id, count }) => scaleReplicas(lead, id, count),
    replicas: (request, from) => listReplicas(lead, request, from),
    backlog: ({ id, calls, workMs }, from) => lead.sets.need(id).listing.reportBacklog(from.address, calls, workMs),
    events: ({ after }) => lead.events.read(after),
    creatorClosed: (_, from) => lead.creators.clientClosed(from),
  };
}
