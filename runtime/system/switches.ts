/** Reads the usual spellings of true and false, in any letter case. Any other text gives `undefined`. */
export function readSwitch(text: string | undefined): boolean | undefined {
  if (text === undefined) return undefined;
  if (/^\s*(1|true|t|yes|y|on|enabled?)\s*$/i.test(text)) return true;
  if (/^\s*(0|false|f|no|n|off|disabled?)\s*$/i.test(text)) return false;
  return undefined;
}
