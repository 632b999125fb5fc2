// These are the NATS client's settings. Its own types are not named, since they fail under `exactOptionalPropertyTypes`.

/** How a client uses TLS. */
export interface TlsOptions {
  /** The path of the authorities to trust, in PEM form. Default: the system's. */
  caFile?: string;
  /** The same, as text. Default: none. */
  ca?: string;
  /** The path of a client certificate. Default: none. */
  certFile?: string;
  /** The same, as text. Default: none. */
  cert?: string;
  /** The path of that certificate's private key. Default: none. */
  keyFile?: string;
  /** The same, as text. Default: none. */
  key?: string;
  /** Starts TLS before the server's greeting, for a server that is set up that way. Default: `false`. */
  handshakeFirst?: boolean;
  /** With `false`, any certificate is accepted, so anyone can pose as the server. Default: `true`. */
  rejectUnauthorized?: boolean;
}
