import { z } from 'zod';
import { anyFields, host, objectName, type Validation } from './fields.ts';

const enabled = z.boolean().default(true);

const tls = z.object({
  enabled: enabled.describe('Whether TLS is on. Once on, it cannot be turned off.'),
  secretName: objectName
    .optional()
    .describe('A Secret with tls.crt, tls.key and ca.crt. Default: the operator makes and renews a certificate.'),
  hosts: z.array(host).max(32).optional().describe("More names or addresses for the operator's certificate."),
});

const peers = z.array(anyFields).max(32).optional();

const networkPolicy = z.object({
  enabled: enabled.describe('Whether the operator makes NetworkPolicies.'),
  clients: peers.describe(
    "Who may reach the two Services, as in a NetworkPolicy's from. " +
      "Default: the namespace's pods for a ClusterIP Service, and anyone for another type.",
  ),
  monitors: peers.describe('Who may read the metrics, beside the operator. Default: the pods of every namespace.'),
});

export const securityFields = {
  tls: tls.optional().describe("TLS for clients, the web port and NATS's routes."),
  networkPolicy: networkPolicy.optional().describe('NetworkPolicies that close each port to all who do not need it.'),
  tokenSecretName: objectName
    .optional()
    .describe(
      'Your Secret with the key token, which can be replaced under load. ' +
        'A second key, previousToken, stays valid too. Default: the operator makes a token.',
    ),
};

const usesTls = (spec: string): string => `(has(${spec}.tls) && ${spec}.tls.enabled)`;

export const securityRules: Validation[] = [
  {
    rule: `!${usesTls('oldSelf')} || ${usesTls('self')}`,
    message: 'tls cannot be turned off. Restore a backup into a new ActorCluster',
  },
  {
    rule: `!${usesTls('self')} || !has(self.nats.tlsSecretName)`,
    message: 'give tls or nats.tlsSecretName, not both',
  },
  {
    rule: `!${usesTls('self')} || !has(oldSelf.nats.tlsSecretName)`,
    message: 'tls cannot take the place of nats.tlsSecretName in a running cluster. Restore a backup into a new one',
  },
  {
    rule: '!has(self.tokenSecretName) || !has(self.nats.url)',
    message: 'tokenSecretName is for the NATS that the operator runs. With nats.url, give nats.secretName',
  },
];
