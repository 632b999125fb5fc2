import type { Platform } from '../../system/platform.ts';
import type { ShippingRequests } from '../../wire/requests/shipping.ts';
import type { Leadership } from '../leadership.ts';

type Answer = ReturnType<ShippingRequests['offerFiles']>;

function platformsOf(
  workers: Iterable<{ name: string; codeUpload: boolean; platform?: Platform }>,
): Answer['platforms'] {
  const distinct = new Map<string, [string, Platform]>();
  for (const { name, platform, codeUpload } of workers) {
    if (platform && codeUpload) distinct.set(JSON.stringify(platform), [name, platform]);
  }
  return [...distinct.values()];
}

export async function offerFiles(lead: Leadership, keys: string[]): Promise<Answer> {
  const missing = await lead.blobs.missing(keys);
  // An older supervisor would take the parts for unused, and delete them.
  if (missing.length > 0) await lead.versions.require(2, 'Shipping files');
  return { missing, platforms: platformsOf(lead.membership.workers.values()) };
}
