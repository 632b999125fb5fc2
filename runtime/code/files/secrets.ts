import { readFileSync, realpathSync, statSync } from 'node:fs';
import { relative } from 'node:path';

const SECRET_FOLDER = /(^|[/\\])\.(git|ssh|aws|gnupg|kube|docker)([/\\]|$)/i;
const SECRET_NAME =
  /(^|[/\\])(\.env[^/\\]*|\.npmrc|\.netrc|\.pgpass|\.git-credentials|id_(rsa|dsa|ecdsa|ed25519))([/\\]|$)|\.(env|key|p12|pfx|jks|keystore|creds|nk)$/i;
const SECRET_TEXT = /-----BEGIN [A-Z ]*(PRIVATE KEY|NKEY SEED)[A-Z ]*-----(\\[rn]|\s)+[\w+/:-]{8}/;

/** Larger files are not searched for a key. */
const MAX_KEY_FILE_BYTES = 64 * 1024;

/** Whether a file of the project at `root` looks like a secret: by its name, by that of a link's target, or by its text. */
export function isSecret(path: string, root: string): boolean {
  const names = [path, realpathSync(path)].map((each) => relative(root, each));
  if (names.some((name) => SECRET_FOLDER.test(name) || SECRET_NAME.test(name))) return true;
  return statSync(path).size <= MAX_KEY_FILE_BYTES && SECRET_TEXT.test(readFileSync(path, 'latin1'));
}
